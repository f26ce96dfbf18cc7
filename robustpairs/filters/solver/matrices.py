"""Checks on the matrices that users pass in."""

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError


def as_numbers(name: str, value: ArrayLike) -> Array:
    """A writable float copy: one memory layout means one compiled version of each kernel."""
    try:
        return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise RobustPairsError(f"{name} must be an array of numbers: {error}.") from None


def as_matrix(name: str, value: ArrayLike, rows: int | None = None, columns: int | None = None) -> Array:
    """A finite matrix of the given shape. A number counts as 1×1, and a vector as one row."""
    matrix = np.atleast_2d(as_numbers(name, value))
    wanted = (rows or matrix.shape[0], columns or matrix.shape[-1])
    if matrix.shape != wanted or not matrix.size:
        raise RobustPairsError(
            f"{name} has shape {matrix.shape}, but the model needs a non-empty matrix of shape {wanted}."
        )
    if not np.isfinite(matrix).all():
        raise RobustPairsError(f"{name} holds NaN or infinity, but every entry must be finite.")
    return matrix


def covariance_root(name: str, value: ArrayLike, size: int, singular: bool = False) -> Array:
    """A factor L with L·Lᵀ equal to the covariance, which may be semidefinite only if `singular`."""
    matrix = as_matrix(name, value, size, size)
    scale = abs(matrix).max()
    if abs(matrix - matrix.T).max() > 1e-8 * scale:
        raise RobustPairsError(f"{name} is not symmetric, as a covariance must be. Pass (M + M.T) / 2.")
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
    if singular and values[0] >= -1e-12 * scale:
        return np.ascontiguousarray(vectors * np.sqrt(values.clip(0.0)))
    raise RobustPairsError(
        f"{name} has the eigenvalue {values[0]:.3g}, but it must be positive definite. "
        "Add a small multiple of the identity."
    )
