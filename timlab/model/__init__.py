"""Food webs as immutable values."""
