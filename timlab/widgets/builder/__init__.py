"""The web builder."""
