"""The views of the results explorer."""
