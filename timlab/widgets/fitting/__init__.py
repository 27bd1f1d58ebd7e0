"""The steps of the designer for feeding trials and time series."""
