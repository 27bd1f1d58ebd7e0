"""Ready-made webs, each with its `citation`."""

from timlab.generate.motifs import (
    apparent_competition,
    chain,
    disconnected,
    exploitative_competition,
    omnivory,
    partly_connected,
)
from timlab.generate.published import (
    aphid_parasitoid,
    bean_aphid_lacewing,
    cycling_chain,
    linear_chain,
    saturating_chain,
)

__all__ = [
    "aphid_parasitoid",
    "apparent_competition",
    "bean_aphid_lacewing",
    "chain",
    "cycling_chain",
    "disconnected",
    "exploitative_competition",
    "linear_chain",
    "omnivory",
    "partly_connected",
    "saturating_chain",
]
