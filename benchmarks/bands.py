"""How often β ± 1.96 standard errors covers the true β, on simulated returns with the noise right and wrong.

Usage: python benchmarks/bands.py

Three X have a daily deviation of 1.4% and a correlation of 0.5, and each true β is a random walk. The stated
noise is R = 0.01² and the Q at which `student` expects β to drift. Nothing is timed.
"""

from typing import Any

import numpy as np

import robustpairs as rp

PATHS, BARS, WARMUP, SETTLED, K = 200, 1000, 100, 300, 3
X_VARIANCE, R = 2e-4, 1e-4
Q = R / (K * X_VARIANCE * 60**2)
# The true Q and R as multiples of the stated ones, and the errors' degrees of freedom.
WORLDS = {
    "Right": (1, 1, np.inf),
    "Fixed β": (0, 1, np.inf),
    "Q × 4": (4, 1, np.inf),
    "R × 4": (1, 4, np.inf),
    "Fat tails": (1, 1, 4),
}
# They are given the returns themselves, so the noise is in those units.
STATED = {"state_noise": Q, "observation_noise": R}
FILTERS: dict[str, dict[str, Any]] = {
    "`student`": {"filter": "student"},
    "`kalman`": {"filter": "kalman", **STATED},
    "`bcot`, radius Q/1000": {"filter": "bcot", "radius": Q / 1000, **STATED},
    "`bcot`, radius Q/100": {"filter": "bcot", "radius": Q / 100, **STATED},
    "`weighted-ols`": {"filter": "weighted-ols"},
    "`rolling-ols`, 252 bars": {"filter": "rolling-ols", "lookback": 252},
    "`ols`": {"filter": "ols"},
}


def simulate(seed: int, q_times: float, r_times: float, freedom: float) -> tuple[np.ndarray, ...]:
    rng = np.random.default_rng(seed)
    xs = (rng.normal(size=(BARS, 1)) + rng.normal(size=(BARS, K))) * np.sqrt(X_VARIANCE / 2)
    betas = 0.3 + rng.normal(0, np.sqrt(q_times * Q), (BARS, K)).cumsum(axis=0)
    errors = rng.normal(size=BARS)
    if freedom < np.inf:  # a t law with the same variance
        errors *= np.sqrt((freedom - 2) / rng.chisquare(freedom, BARS))
    return (betas * xs).sum(axis=1) + np.sqrt(r_times * R) * errors, xs, betas


def coverage(options: dict[str, Any], world: tuple[float, float, float]) -> float:
    tracker = rp.make_tracker(**options, intercept=False)
    covered = []
    for seed in range(PATHS):
        ys, xs, betas = simulate(seed, *world)
        tracker.start(ys[:WARMUP], xs[:WARMUP])
        path = tracker.run(ys[WARMUP:], xs[WARMUP:])
        covered.append((abs(path.beta - betas[WARMUP:]) < 1.96 * path.beta_se)[SETTLED - WARMUP :].mean())
    return float(np.mean(covered))


if __name__ == "__main__":
    print(f"| Filter | {' | '.join(WORLDS)} |\n" + "|---" * (1 + len(WORLDS)) + "|")
    for name, options in FILTERS.items():
        print(f"| {name} | {' | '.join(f'{coverage(options, world):.0%}' for world in WORLDS.values())} |")
