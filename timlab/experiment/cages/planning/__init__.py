"""Designs, and what they can be expected to find."""
