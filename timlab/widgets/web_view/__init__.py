"""A web drawn as a diagram or as a matrix."""
