"""Time series of abundance."""
