"""The designer's steps for cages."""
