"""Statistics that know no kind of experiment: fits, the optimiser and intervals."""
