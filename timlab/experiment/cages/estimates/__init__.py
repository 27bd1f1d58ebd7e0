"""From cages to interaction strengths."""
