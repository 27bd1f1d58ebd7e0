"""Fitting feeding trials and time series."""
