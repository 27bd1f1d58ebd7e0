"""The Jacobian of per-capita growth against ln B: as a matrix, or only its diagonal.

Rows and columns are by state: the species, then the lags. A lag's are for its Z, and not the log.
"""

from timlab.engine.compiling import inner, shared
from timlab.engine.diets import END, SHARED
from timlab.engine.packing import Floats, Packed
from timlab.engine.references import Ref
from timlab.engine.scratch import (
    BUSY,
    GAIN,
    LOSS,
    MODULATED,
    RELAXING,
    RELIEF,
    SENSED,
    Scratch,
)
from timlab.engine.slopes import linearise

__all__ = ["jacobian_diagonal", "linearise", "log_jacobian"]


@inner
def jacobian_diagonal(web: Ref[Packed], work: Ref[Scratch], out: Floats) -> None:
    """For a preconditioner: the diagonal of the last `linearise`, with every μ held still."""
    species, diets, slopes = web[0].species, web[0].diets, work[0].slopes
    by, size = slopes.link, slopes.own.size
    for i in range(size):
        out[i] = slopes.own[i]
    for k in range(slopes.effect.size):
        if species.effect_source[k] == species.effect_target[k]:
            out[species.effect_target[k]] += slopes.effect[k]
    for c in range(diets.consumer.size):
        j = diets.consumer[c]
        for p in range(diets.bounds[c, SHARED], diets.bounds[c, END]):
            out[diets.resource[p]] += by[p, RELIEF] * by[p, BUSY]
            if diets.resource[p] == j:
                out[j] += by[p, LOSS] + by[p, GAIN] + slopes.slowing[j] * by[p, BUSY]
    for k in range(work[0].cues.lagged.size):
        out[size + k] = -slopes.kind[k, RELAXING]


@shared
def log_jacobian(web: Ref[Packed], work: Ref[Scratch], out: Floats) -> None:
    """Set out[i, k] = ∂(dB_i/dt / B_i) / ∂ ln B_k, where `per_capita` was last called.

    `out` needs a further row for each lag that is not at rest, and a further column for each TIM
    that is not plain.
    """
    linearise(web, work)
    packed, slopes = web[0], work[0].slopes
    species, links, tims, diets = packed.species, packed.links, packed.tims, packed.diets
    by, handling = slopes.link, packed.responses.handling
    for i in range(out.shape[0]):
        for k in range(out.shape[1]):
            out[i, k] = 0.0
    for i in range(slopes.own.size):
        out[i, i] = slopes.own[i]
    for k in range(slopes.effect.size):
        out[species.effect_target[k], species.effect_source[k]] += slopes.effect[k]
    # The terms are the links, and then the TIMs.
    for term in range(handling.size + tims.slot.size):
        if term < handling.size:
            p = diets.position[term]
            i, j, k = links.resource[term], links.consumer[term], links.resource[term]
            out[i, j] += by[p, LOSS]
            gain, busy, saturates = by[p, GAIN], by[p, BUSY], handling[term] > 0.0
        else:
            t = term - handling.size
            e = tims.link[t]
            i, j, k = links.resource[e], links.consumer[e], tims.column[t]
            out[i, k] += slopes.tim[t, LOSS]
            gain, busy, saturates = slopes.tim[t, GAIN], slopes.tim[t, BUSY], handling[e] > 0.0
        out[j, k] += gain
        if saturates:  # Whatever keeps a consumer busy slows its feeding on every resource.
            out[j, k] += slopes.slowing[j] * busy
            for q in range(diets.bounds[diets.diet[j], SHARED], diets.bounds[diets.diet[j], END]):
                out[diets.resource[q], k] += by[q, RELIEF] * busy
    if packed.kinds.tim.size:
        _spread_columns(web, work, out)


@inner
def _spread_columns(web: Ref[Packed], work: Ref[Scratch], out: Floats) -> None:
    """Pass each TIM's own column on to what it depends on, and write the rows of the lags."""
    kinds, modifier, slopes = web[0].kinds, web[0].tims.modifier, work[0].slopes
    size = slopes.own.size
    for k in range(kinds.tim.size):
        own, m, relaxing = size + k, kinds.modulation[k], slopes.kind[k, RELAXING]
        for i in range(size):
            if m:
                out[i, modifier[m]] += out[i, own] * slopes.kind[k, MODULATED]
            out[i, own] = out[i, own] * slopes.kind[k, SENSED]
        for c in range(kinds.cue_bounds[k], kinds.cue_bounds[k + 1]):
            source = kinds.cue_species[c]
            if relaxing > 0.0:
                out[own, source] = slopes.cue[c] * relaxing
            else:
                for i in range(size):
                    out[i, source] += out[i, own] * slopes.cue[c]
        if relaxing > 0.0:
            out[own, own] = -relaxing
        else:
            for i in range(size):
                out[i, own] = 0.0
