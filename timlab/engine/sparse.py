"""The Jacobian for large webs, in memory that grows with the links."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from timlab.engine.packing import Floats, Packed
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


class SparseJacobian(NamedTuple):
    """J = direct + slowed @ busy, which has one inner dimension for each consumer that saturates.

    Multiplied out, it would join every two resources of such a consumer.
    """

    direct: csr_array  # With each consumer's saturation held still.
    slowed: csr_array  # By (state, consumer): the slope against that saturation.
    busy: csr_array  # By (consumer, state): the slope of that saturation.

    def times(self, vectors: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self.direct @ vectors + self.slowed @ (self.busy @ vectors))

    def transposed(self) -> "SparseJacobian":
        return SparseJacobian(self.direct.T.tocsr(), self.busy.T.tocsr(), self.slowed.T.tocsr())

    def multiplied_out(self) -> csr_array:
        return csr_array(self.direct + self.slowed @ self.busy)

    def bound(self) -> "SparseJacobian":
        """A matrix that is nowhere less than |J|."""
        return SparseJacobian(*map(abs, self))

    def among(self, kept: NDArray[np.intp], scale: Floats | None = None) -> "SparseJacobian":
        """Some rows and columns, with each of those states in units of its `scale`."""
        direct, slowed, busy = self.direct[kept][:, kept], self.slowed[kept], self.busy[:, kept]
        if scale is None:
            return SparseJacobian(direct, slowed, busy)
        rows, columns = diags_array(1 / scale), diags_array(scale)
        parts = rows @ direct @ columns, rows @ slowed, busy @ columns
        return SparseJacobian(*map(csr_array, parts))


def sparse_jacobian(packed: Packed, scratch: Scratch) -> SparseJacobian:
    """That of the last `linearise`, for every species and for the lags that are not at rest."""
    links, tims, slopes = packed.links, packed.tims, scratch.slopes
    species, lags = np.arange(slopes.own.size), np.arange(scratch.cues.lagged.size)
    size, count = species.size + lags.size, tims.slot.size
    i, j, by = links.resource, links.consumer, slopes.link[packed.diets.position]
    relaxing = slopes.kind[:, RELAXING]
    kind = np.repeat(np.arange(relaxing.size), np.diff(packed.kinds.cue_bounds))
    late = relaxing[kind] > 0
    direct = _matrix(
        (size, size),
        (species, species, slopes.own),
        (packed.species.effect_target, packed.species.effect_source, slopes.effect),
        (i, j, by[:, LOSS]),
        (j, i, by[:, GAIN]),
        (species.size + lags, species.size + lags, -relaxing[lags]),
        _where(late, species.size + kind, packed.kinds.cue_species, slopes.cue * relaxing[kind]),
    )
    slowed = _matrix((size, size), (i, j, by[:, RELIEF]), (species, species, slopes.slowing))
    busy = _matrix((size, size), (j, i, by[:, BUSY]))
    if count:
        each, i, j, by = np.arange(count), i[tims.link], j[tims.link], slopes.tim
        moved = _tim_inputs(packed, scratch, kind, size)
        direct += _matrix((size, count), (i, each, by[:, LOSS]), (j, each, by[:, GAIN])) @ moved
        busy += _matrix((size, count), (j, each, by[:, BUSY])) @ moved
    saturating = np.flatnonzero(np.diff(busy.indptr))
    return SparseJacobian(direct, slowed[:, saturating], busy[saturating])


def _tim_inputs(packed: Packed, scratch: Scratch, kind: NDArray[np.intp], size: int) -> csr_array:
    """By (TIM, state): the slope of a plain TIM's ln X, and of any other's μ."""
    kinds, modifier, slopes = packed.kinds, packed.tims.modifier, scratch.slopes
    count, sensed = packed.tims.slot.size, slopes.kind[:, SENSED]
    plain, late = np.setdiff1d(np.arange(count), kinds.tim), slopes.kind[:, RELAXING] > 0
    return _matrix(
        (count, size),
        (plain, modifier[plain], np.ones(plain.size)),
        (kinds.tim, modifier[kinds.modulation], slopes.kind[:, MODULATED]),
        _where(late, kinds.tim, slopes.own.size + np.arange(late.size), sensed),
        _where(~late[kind], kinds.tim[kind], kinds.cue_species, sensed[kind] * slopes.cue),
    )


def _where(kept: NDArray[np.bool_], *arrays: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    return tuple(array[kept] for array in arrays)


def _matrix(shape: tuple[int, int], *entries: tuple[NDArray[Any], ...]) -> csr_array:
    """The sum of some (rows, columns, values)."""
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    rows, columns, values = _where(values != 0, rows, columns, values)
    return csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape)
