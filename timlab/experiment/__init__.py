"""Experiments: planning them, reading their data, and the estimates that they give."""
