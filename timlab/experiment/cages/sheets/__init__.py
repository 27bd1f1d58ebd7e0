"""Data sheets, in and out."""
