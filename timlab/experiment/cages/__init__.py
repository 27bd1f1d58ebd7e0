"""Cages, counted at the start and the end."""
