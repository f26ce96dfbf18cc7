"""The plain Kalman filter and smoother, compiled because EM runs them many times over.

The matrices are so small that NumPy's calls cost more than their work, and take numba long to compile.
"""

import math

import numpy as np

from robustpairs.compiled import Array, allocating, compiled
from robustpairs.filters.solver.linalg import copy, product, solve, transposed, weighted_sum


@compiled
def filter_forward(
    ys: Array, transitions: Array, cs: Array, q: Array, r: Array, means: Array, covariances: Array
) -> float:
    """Fill in the means and covariances after the initial ones. Returns the log-likelihood.

    `ys` is (steps, m), `transitions` (steps, n, n), `cs` (steps, m, n), `q` (n, n) and `r` (m, m). `means` is
    (steps + 1, n, 1) and `covariances` (steps + 1, n, n), here and in `smooth_back`.
    """
    m, n = cs.shape[1], cs.shape[2]
    y = np.empty((m, 1))
    c = np.empty((m, n))
    noise = np.empty((m, m))
    identity = np.empty((n, n))
    likelihood = 0.0
    for i in range(n):
        for j in range(n):
            identity[i, j] = 1.0 if i == j else 0.0
    for step in range(len(ys)):
        for i in range(m):  # a missing component is seen as 0, with unit noise and no bearing on the state
            seen = not math.isnan(ys[step, i])
            y[i, 0] = ys[step, i] if seen else 0.0
            if seen:
                likelihood -= 0.5 * math.log(2 * math.pi)
            for j in range(n):
                c[i, j] = cs[step, i, j] if seen else 0.0
            for j in range(m):
                if seen and not math.isnan(ys[step, j]):
                    noise[i, j] = r[i, j]
                else:
                    noise[i, j] = 1.0 if i == j else 0.0
        # Predict: x = A·x and Σ = AΣAᵀ + Q. The innovation y − C·x has the variance K = CΣCᵀ + R.
        a = transitions[step]
        mean, covariance = product(a, means[step]), _add_sandwich(q, a, covariances[step])
        innovation = weighted_sum(y, -1.0, product(c, mean))
        variance = _add_sandwich(noise, c, covariance)
        weighted, log_determinant = solve(variance, innovation)
        likelihood -= 0.5 * (log_determinant + product(transposed(innovation), weighted)[0, 0])
        # Correct: G = ΣCᵀK⁻¹, x += G·innovation, and in Joseph's form Σ = (I − GC)Σ(I − GC)ᵀ + GRGᵀ.
        gain = transposed(solve(variance, product(c, transposed(covariance)))[0])
        i_minus_gc = weighted_sum(identity, -1.0, product(gain, c))
        copy(weighted_sum(mean, 1.0, product(gain, innovation)), means[step + 1])
        from_noise = product(product(gain, noise), transposed(gain))
        copy(_add_sandwich(from_noise, i_minus_gc, covariance), covariances[step + 1])
    return likelihood


@compiled
def smooth_back(transitions: Array, q: Array, means: Array, covariances: Array) -> Array:
    """Turn filtered estimates into smoothed ones, in place, as Rauch, Tung and Striebel do.

    Return EM's new Q, which is the mean of E[w·wᵀ | all observations].
    """
    steps = len(transitions)
    total = weighted_sum(q, -1.0, q)  # zeros, in the shape of Q
    for step in range(steps - 1, -1, -1):
        a, mean, covariance = transitions[step], means[step], covariances[step]
        predicted = _add_sandwich(q, a, covariance)
        mean_change = weighted_sum(means[step + 1], -1.0, product(a, mean))
        covariance_change = weighted_sum(covariances[step + 1], -1.0, predicted)
        # The smoothed noise is read off directly: as a difference of smoothed states it would cancel.
        square = weighted_sum(covariance_change, 1.0, product(mean_change, transposed(mean_change)))
        noise_gain = transposed(solve(predicted, q)[0])  # Q·predicted⁻¹
        total = weighted_sum(total, 1.0 / steps, _add_sandwich(q, noise_gain, square))
        gain = transposed(solve(predicted, product(a, covariance))[0])  # ΣAᵀ·predicted⁻¹
        copy(weighted_sum(mean, 1.0, product(gain, mean_change)), mean)
        copy(_add_sandwich(covariance, gain, covariance_change), covariance)
    return total


@allocating
def _add_sandwich(base: Array, outer: Array, middle: Array) -> Array:
    """Return base + outer · middle · outerᵀ."""
    return weighted_sum(base, 1.0, product(product(outer, middle), transposed(outer)))
