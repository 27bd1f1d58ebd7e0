"""A web's Jacobian in the form that suits its size, and what is asked of either form."""

import numpy as np
from scipy.sparse import csr_array

from timlab.engine.packing import Floats
from timlab.engine.sparse import SparseJacobian
from timlab.engine.system import System

Matrix = Floats | SparseJacobian

LARGE = 500  # States. With fewer, dense methods are as quick.


def linearised(system: System, biomass: Floats) -> tuple[Floats, Matrix]:
    if biomass.size >= LARGE and system.free.sum() >= LARGE:
        return system.sparse_linearise(biomass)
    return system.linearise(biomass)


def stability_matrix(system: System, biomass: Floats) -> Matrix:
    if system.free.sum() + system.packed.kinds.lag.size >= LARGE:
        return system.sparse_stability_matrix(biomass)
    return system.stability_matrix(biomass)


def size_of(matrix: Matrix) -> int:
    return len(matrix) if isinstance(matrix, np.ndarray) else int(matrix.direct.shape[0])


def is_large(matrix: Matrix) -> bool:
    return size_of(matrix) >= LARGE


def as_dense(matrix: Matrix) -> Floats:
    if isinstance(matrix, np.ndarray):
        return matrix
    return np.asarray(matrix.multiplied_out().toarray())


def as_sparse(matrix: Matrix) -> SparseJacobian:
    if not isinstance(matrix, np.ndarray):
        return matrix
    size = len(matrix)
    return SparseJacobian(csr_array(matrix), csr_array((size, 0)), csr_array((0, size)))


def diagonal(matrix: Matrix) -> Floats:
    if isinstance(matrix, np.ndarray):
        return matrix.diagonal()
    return np.asarray(matrix.direct.diagonal() + (matrix.slowed * matrix.busy.T).sum(axis=1))


def row_sums(matrix: Matrix) -> Floats:
    """Of the magnitudes. In the sparse form, terms that cancel within an entry both count."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.abs(matrix).sum(axis=1))
    return matrix.bound().times(np.ones(size_of(matrix)))


def jacobian(system: System, biomass: Floats) -> Floats:
    """As `System.jacobian`, without a large web's dense intermediates."""
    if system.free.sum() < LARGE:
        return system.jacobian(biomass)
    rates, matrix = system.sparse_linearise(biomass)
    found = as_dense(matrix.among(np.arange(rates.size), 1 / biomass[system.free]))
    found[np.diag_indices(rates.size)] += rates
    return found
