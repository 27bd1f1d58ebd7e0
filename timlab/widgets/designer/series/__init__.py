"""The designer's steps for time series."""
