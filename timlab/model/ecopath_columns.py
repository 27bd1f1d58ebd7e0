"""The columns in which a species keeps the numbers of its Ecopath group.

The rates are per unit of biomass and per year, so they hold whatever units the web is put in.
"""

from timlab.model.parts import Species

PB = "P/B (/year)"
QB = "Q/B (/year)"
EE = "EE"
UNASSIMILATED = "unassimilated share"
FISHING = "fishing mortality (/year)"
IMPORTED = "imported share of diet"
SELF_MADE = "self-made share of production"


def column_number(one: Species, column: str) -> float | None:
    value = one.columns.get(column)
    return value if isinstance(value, float) and value >= 0 else None
