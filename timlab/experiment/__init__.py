"""Cages, their data sheets and the interaction strengths they give."""
