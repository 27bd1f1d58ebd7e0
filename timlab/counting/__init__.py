"""Counting cages on phones: the cards, their page, and the log of what was typed."""
