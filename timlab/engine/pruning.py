"""Dropping the links and TIMs that extinctions have made idle, so that a long run speeds up."""

import numpy as np
from numpy.typing import NDArray

from timlab.engine.diets import only_links
from timlab.engine.packing import PAIRWISE, Packed, PackedTIMs
from timlab.engine.scratch import Scratch, scratch_for
from timlab.model.forms import LN_ZERO


def prune(packed: Packed, scratch: Scratch) -> tuple[Packed, Scratch]:
    """A web with the same rates for the species that are still alive, and its scratch arrays."""
    links, tims, alive = packed.links, packed.tims, scratch.state.ln_biomass > LN_ZERO
    ends = alive[links.resource], alive[links.consumer]
    # As a pairwise effect, a TIM goes on acting on one end of a link when the other has died.
    active = ends[0] | ends[1] if tims.combine == PAIRWISE else ends[0] & ends[1]
    if active[packed.diets.link].all():
        return packed, scratch
    if not packed.kinds.tim.size:  # Lags and cues refer to TIMs by number.
        tims = _only(tims, np.flatnonzero(active[tims.link]))
    linear, curved = links.linear, packed.responses.curved
    packed = packed._replace(
        links=links._replace(linear=linear[active[linear]]),
        responses=packed.responses._replace(curved=curved[active[curved]]),
        tims=tims,
        diets=only_links(packed.diets, active),
    )
    return packed, scratch_for(packed)._replace(state=scratch.state, cues=scratch.cues)


def _only(tims: PackedTIMs, kept: NDArray[np.intp]) -> PackedTIMs:
    return tims._replace(
        modifier=tims.modifier[kept],
        column=tims.column[kept],
        link=tims.link[kept],
        slot=tims.slot[kept],
        constants=np.ascontiguousarray(tims.constants[:, kept]),
        form_bounds=np.searchsorted(kept, tims.form_bounds).astype(np.uint32),
        start_mu=tims.start_mu[kept],
    )
