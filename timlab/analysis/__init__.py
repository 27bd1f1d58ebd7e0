"""One module per question asked of one web."""
