"""Feeding trials, at several prey densities."""
