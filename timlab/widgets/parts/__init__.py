"""Pieces that the widgets share."""
