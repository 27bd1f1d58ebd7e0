"""The four widgets, and what they share."""
