"""Webs and rates made from little data."""
