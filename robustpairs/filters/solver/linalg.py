"""Linear algebra for matrices so small that a LAPACK call would cost more than the work."""

import numpy as np

from robustpairs.compiled import Array, allocating, jitable


@jitable
def cholesky(matrix: Array, size: int) -> bool:
    """Overwrite the lower triangle with its factor, whose diagonal is stored inverted.

    Returns False if the matrix is not positive definite.
    """
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = total * matrix[j, j]
            elif total > 0.0:
                matrix[i, i] = 1.0 / np.sqrt(total)
            else:
                return False
    return True


@jitable
def cholesky_solve(factor: Array, vector: Array, size: int) -> None:
    """Overwrite `vector` with matrix⁻¹·vector, given the `factor` that `cholesky` made of the matrix."""
    for i in range(size):
        total = vector[i]
        for k in range(i):
            total -= factor[i, k] * vector[k]
        vector[i] = total * factor[i, i]
    for i in range(size - 1, -1, -1):
        total = vector[i]
        for k in range(i + 1, size):
            total -= factor[k, i] * vector[k]
        vector[i] = total * factor[i, i]


@jitable
def triangulate(matrix: Array, rows: int) -> None:
    """Rotate the columns until the first `rows` rows are lower triangular; M·Mᵀ is unchanged.

    Givens rotations keep each row's relative accuracy, however different the rows' sizes.
    """
    height, width = matrix.shape
    for i in range(min(rows, width)):
        for j in range(i + 1, width):
            if matrix[i, j] == 0.0:
                continue
            length = np.sqrt(matrix[i, i] ** 2 + matrix[i, j] ** 2)
            if length > 0.0:
                cos, sin = matrix[i, i] / length, matrix[i, j] / length
                for k in range(i + 1, height):
                    left, right = matrix[k, i], matrix[k, j]
                    matrix[k, i], matrix[k, j] = cos * left + sin * right, cos * right - sin * left
            matrix[i, i], matrix[i, j] = length, 0.0


@jitable
def multiply(left: Array, right: Array, out: Array) -> None:
    """out = left · right."""
    for i in range(left.shape[0]):
        for j in range(right.shape[1]):
            total = 0.0
            for k in range(right.shape[0]):
                total += left[i, k] * right[k, j]
            out[i, j] = total


@jitable
def copy(source: Array, out: Array) -> None:
    """Slice assignment, without the seconds that numba takes to compile its broadcasting."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            out[i, j] = source[i, j]


@jitable
def clear(matrix: Array) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0.0


@allocating
def product(left: Array, right: Array) -> Array:
    out = np.empty((left.shape[0], right.shape[1]))
    multiply(left, right, out)
    return out


@allocating
def transposed(matrix: Array) -> Array:
    out = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[j, i] = matrix[i, j]
    return out


@allocating
def weighted_sum(left: Array, weight: float, right: Array) -> Array:
    """left + weight · right."""
    out = np.empty(left.shape)
    for i in range(left.shape[0]):
        for j in range(left.shape[1]):
            out[i, j] = left[i, j] + weight * right[i, j]
    return out


@allocating
def solve(matrix: Array, right: Array) -> tuple[Array, float]:
    """matrix⁻¹ · right, and log |det matrix|, for a covariance that rounding may have left indefinite."""
    size, log_determinant = len(matrix), 0.0
    reduced, out = np.empty(matrix.shape), np.empty(right.shape)
    copy(matrix, reduced)
    copy(right, out)
    for i in range(size):
        pivot = reduced[i, i]
        if pivot == 0.0:
            raise np.linalg.LinAlgError
        log_determinant += np.log(abs(pivot))
        for k in range(i + 1, size):
            ratio = reduced[k, i] / pivot
            for j in range(i + 1, size):
                reduced[k, j] -= ratio * reduced[i, j]
            for j in range(right.shape[1]):
                out[k, j] -= ratio * out[i, j]
    for i in range(size - 1, -1, -1):
        for j in range(right.shape[1]):
            for k in range(i + 1, size):
                out[i, j] -= reduced[i, k] * out[k, j]
            out[i, j] /= reduced[i, i]
    return out, log_determinant
