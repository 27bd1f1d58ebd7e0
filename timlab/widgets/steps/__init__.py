"""The steps of the experiment designer, and their parts."""
