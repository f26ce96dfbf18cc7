"""What a ball is for: filtering a system whose dynamics are not quite the ones that the filter assumes.

This is the experiment of Shafieezadeh-Abadeh, Nguyen, Kuhn and Mohajerin Esfahani, "Wasserstein
distributionally robust Kalman filtering" (2018). One entry of A is off by c·Δ, where Δ is uniform on
[−1, 1], fixed in each run and unknown to the filter. For c = 0.99 they report a steady error of about
37.6 dB for Kalman and 20.6 dB for the robust filter, at the best ρ of 0.10 to 0.20.
"""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from robustpairs.filters import robust_update

A = np.array([[0.9802, 0.0196], [0.0, 0.9802]])
C = np.array([[1.0, -1.0]])
Q = np.array([[1.9608, 0.0195], [0.0195, 1.9605]])
MODEL = {"transition": A, "observation": C, "state_noise": Q, "observation_noise": 1.0}
RHOS = np.linspace(0.10, 0.20, 11)


def steady_gain(rho: float) -> np.ndarray:
    """The gain does not depend on the observations. Our radius bounds the squared distance, so it is ρ²."""
    covariance = np.eye(2)
    for _ in range(1000):
        step = robust_update("wasserstein", **MODEL, covariance=covariance, radius=rho**2)
        covariance = step.covariance
    return step.gain


def steady_error(gain: np.ndarray, c: float) -> float:
    """The mean square error in dB, worked out exactly for each Δ and then averaged."""
    kept, zero, total = np.eye(2) - gain @ C, np.zeros((2, 2)), 0.0
    shocks = np.block([[np.eye(2), np.zeros((2, 1))], [kept, -gain]])  # (w, v) to (state, error)
    noise = shocks @ np.block([[Q, np.zeros((2, 1))], [np.zeros(2), 1.0]]) @ shocks.T
    for delta, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):  # exact for a quadratic
        fault = np.array([[0.0, c * delta], [0.0, 0.0]])
        joint = solve_discrete_lyapunov(np.block([[A + fault, zero], [kept @ fault, kept @ A]]), noise)
        total += weight / 2 * joint[2:, 2:].trace()
    return 10 * np.log10(total)


if __name__ == "__main__":
    plain, robust = steady_gain(0.0), {rho: steady_gain(rho) for rho in RHOS}
    for c, case in ((0.99, "A is far off"), (0.099, "A is a little off"), (0.0, "A is right")):
        error, rho = min((steady_error(gain, c), rho) for rho, gain in robust.items())
        kalman = steady_error(plain, c)
        print(f"{case} (c = {c}): Kalman {kalman:.1f} dB, robust {error:.1f} dB at ρ = {rho:.2f}")
