"""Cage experiments: planning them, their data sheets, and the estimates that they give."""
