"""Tuple arithmetic shared by the two-state kernels, which keep everything in registers.

The kernels work in the basis where the observation is C = (κ, 0), κ = √(1 + x²): the first state is
the one that this bar reveals, and the second is the one that it does not.
"""

from robustpairs.compiled import jitable

Vector = tuple[float, float, float]
# The lower triangle (l11, l21, l22) of a covariance's factor.
Root = tuple[float, float, float]
# Variance of the first state, slope of the second on it, and the second's remaining variance.
Prediction = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)

# Evaluations after which a kernel hands the bar to the general solver.
BUDGET = 24
# Squares of the general solver's tolerance on Newton's last move, and its tolerance on the distance.
STILL, ON_EDGE = 1e-12, 1e-9


@jitable
def dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@jitable
def times(a: float, u: Vector) -> Vector:
    return a * u[0], a * u[1], a * u[2]


@jitable
def plus(u: Vector, a: float, v: Vector) -> Vector:
    """u + a·v."""
    return u[0] + a * v[0], u[1] + a * v[1], u[2] + a * v[2]


@jitable
def barely_moved(now: Vector, before: Vector) -> bool:
    change = plus(now, -1.0, before)
    return dot(change, change) <= STILL * dot(now, now)


@jitable
def root_rows(root: Root) -> tuple[Vector, Vector]:
    return (root[0], 0.0, 0.0), (root[1], root[2], 0.0)


@jitable
def predict(e1: Vector, e2: Vector, w1: Vector, w2: Vector) -> Prediction:
    """The covariance of e + w from the rows of their factors, with no difference of large variances."""
    variance = dot(e1, e1) + dot(w1, w1)
    slope = (dot(e1, e2) + dot(w1, w2)) / variance
    e, w = plus(e2, -slope, e1), plus(w2, -slope, w1)
    return variance, slope, dot(e, e) + dot(w, w)


@jitable
def kalman_gain(prediction: Prediction, noise: float, kappa: float) -> tuple[float, float, float]:
    """The share of the innovation that the update leaves (1 − κg₁, to full precision), and the gain."""
    scale = 1.0 / (kappa * kappa * prediction[0] + noise)
    gain = kappa * prediction[0] * scale
    return noise * scale, gain, prediction[1] * gain


@jitable
def solve3(diagonal: Vector, below: Vector, right: Vector) -> Vector:
    """Solve a positive definite system, given its diagonal and its entries 21, 31 and 32."""
    i1 = 1.0 / diagonal[0]
    l21, l31 = below[0] * i1, below[1] * i1
    i2 = 1.0 / (diagonal[1] - l21 * below[0])
    m32 = below[2] - l31 * below[0]
    l32 = m32 * i2
    y2 = right[1] - l21 * right[0]
    x3 = (right[2] - l31 * right[0] - l32 * y2) / (diagonal[2] - l31 * below[1] - l32 * m32)
    x2 = y2 * i2 - l32 * x3
    return right[0] * i1 - l21 * x2 - l31 * x3, x2, x3
