"""The lab: the work in hand, its saved file, and the code behind its results."""
