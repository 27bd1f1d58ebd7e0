"""The designer's steps for feeding trials."""
