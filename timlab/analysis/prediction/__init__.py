"""Predictions from an ensemble of webs, and what to measure next."""
