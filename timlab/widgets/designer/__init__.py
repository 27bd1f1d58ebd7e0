"""The experiment designer."""
