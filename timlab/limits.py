"""The largest jobs that timlab takes on."""

from timlab.errors import TimlabError

FILE_BYTES = 50_000_000
PACKED_FILES = 10_000
JOURNAL_BYTES = 35_000_000
SPECIES = 5_000
LINKS = 500_000
TABLE_ROWS = 1_000_000
CELLS = 26_000_000
GAP_CELLS = 5_000_000
R_OBJECTS = 50_000
R_TEXTS = 1_500_000
R_DEPTH = 150
CAGES = 100_000
CARDS = 2_000
COUNTING_BYTES = 20_000_000
CANDIDATES = 2_000_000
COMBINATIONS = 4_096
PERMANENCE_SPECIES = 20
CONTRASTS = 100_000
OUTPUT_BYTES = 2_000_000_000


def check_limit(what: str, size: int, limit: int, unit: str, fix: str) -> None:
    if size > limit:
        raise TimlabError(f"{what} has {size:,} {unit}, and the limit is {limit:,}. {fix}")
