"""Results that were kept, each with its note, figures, numbers, code and web."""
