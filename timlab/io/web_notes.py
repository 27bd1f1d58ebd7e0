"""Which of a reader's notes a user should check."""

from timlab.notes import as_note

# These report what the file itself settles. Any other note reports a guess or a loss.
ROUTINE = frozenset(
    {
        "columns-recognised",
        "diet-shares-from-weights",
        "ecopath-detritus-biomass",
        "ecopath-estimated",
        "ecopath-fleets",
        "ecopath-imports",
        "labels-dropped",
        "names-merged",
        "labels-matched-loosely",
        "labels-unmatched",
        "masses-converted",
        "negatives-ignored",
        "non-feeding-flows",
        "non-feeding-rows",
        "outside-web",
        "repeated-links",
        "sheet-chosen",
    }
)


def needs_attention(note: str) -> bool:
    return as_note(note).code not in ROUTINE
