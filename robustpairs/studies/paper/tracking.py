"""The paper's target-tracking experiment: robust filters around a model that EM fitted to ten samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.filters import fit_noise, robust_filter
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.settings.studies import TrackingSettings, WorkerSettings
from robustpairs.studies.paper.published import METHODS, TRACKING, TRACKING_RADII
from robustpairs.studies.paper.view import describe_tracking
from robustpairs.workers.parallel import run_tasks

STEPS, TRAINING_STEPS = 100, 10
# Two positions, then two velocities, sampled once a second.
SYSTEM = {"transition": np.kron([[1.0, 1.0], [0.0, 1.0]], np.eye(2)), "observation": np.eye(2, 4)}
STATE_NOISE = 10.0 * np.kron([[1 / 3, 1 / 2], [1 / 2, 1.0]], np.eye(2))
OBSERVATION_NOISE = 50.0 * np.array([[1.0, 0.5], [0.5, 1.0]])
FILTERS = ("kalman", *METHODS)


@dataclass(frozen=True, eq=False, repr=False)
class TrackingResult(Result):
    """The outcome of the target-tracking experiment.

    `rows` has each method's error less EM's, by radius, and `overall` the same over all radii. `differences`
    has bcot's error less each rival's, by step.
    """

    _study = "paper"

    rows: pd.DataFrame
    overall: pd.DataFrame
    differences: pd.DataFrame
    settings: TrackingSettings

    def _record(self) -> dict[str, Any]:
        tables = {"rows": self.rows.to_dict("records"), "overall": self.overall.to_dict("records")}
        return {"experiment": "tracking", "settings": self.settings.keywords(), **tables}

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"rows": self.rows, "differences": self.differences}

    def _describe(self) -> Report:
        return describe_tracking(self.rows, self.overall, self.differences, self.settings)


def paper_tracking(**keywords: Any) -> TrackingResult:
    """Track simulated targets, and set each robust filter against the plain one, and bcot against all."""
    settings = TrackingSettings(**keywords)
    tasks = list(product(range(len(TRACKING_RADII)), range(settings.instances)))
    # By target, filter, quantity and step. Targets are independent, so intervals are taken across them.
    errors = np.array(run_tasks(_track_target, settings.seed, tasks, WorkerSettings(), "Tracking"))
    rows, overall, differences = [], [], []
    for place, quantity in enumerate(TRACKING):
        by_filter = {name: errors[:, number, place] for number, name in enumerate(FILTERS)}
        for method, method_errors in by_filter.items():
            if method != "bcot":
                gap = _mean_and_interval(by_filter["bcot"] - method_errors)
                steps = range(1, STEPS + 1)
                differences.append(
                    pd.DataFrame({"quantity": quantity, "rival": method, "step": steps, **gap})
                )
            if method != "kalman":
                names = {"quantity": quantity, "method": method}
                gaps = method_errors - by_filter["kalman"]
                means, deviations = TRACKING[quantity][method]
                overall.append(
                    names | _mean_and_interval(gaps.mean(axis=1)) | {"published_mean": np.mean(means)}
                )
                rows += [names | figures for figures in _by_radius(gaps, means, deviations)]
    return TrackingResult(pd.DataFrame(rows), pd.DataFrame(overall), pd.concat(differences), settings)


def _by_radius(gaps: Array, means: Sequence[float], deviations: Sequence[float]) -> list[dict[str, Any]]:
    """Sum up the (targets × steps) `gaps` of each radius, beside the paper's `means` and `deviations`."""
    parts = np.split(gaps, len(TRACKING_RADII))
    return [
        {
            "radius": radius,
            "mean": ours.mean(),
            "std": ours.std(),
            "published_mean": mean,
            "published_std": deviation,
        }
        for radius, ours, mean, deviation in zip(TRACKING_RADII, parts, means, deviations, strict=True)
    ]


def simulate(steps: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw a target's true states and their observations. It starts at rest at the origin."""
    state = np.zeros(4)
    states, observations = [], []
    for step in range(1, steps + 1):
        swing = np.cos(np.pi * step / STEPS)  # the true noise drifts over the run
        state_root = np.linalg.cholesky((6.5 + 0.5 * swing) * STATE_NOISE)
        observation_root = np.linalg.cholesky((0.1 + 0.05 * swing) * OBSERVATION_NOISE)
        state = SYSTEM["transition"] @ state + state_root @ rng.normal(size=4)
        states.append(state)
        observations.append(state[:2] + observation_root @ rng.normal(size=2))
    return np.array(states), np.array(observations)


def _track_target(seed: int, task: tuple[int, int]) -> Array:
    """Simulate one target. Return each filter's error, by filter, quantity (position, velocity) and step."""
    radius_number, instance = task
    rng = np.random.default_rng([seed, radius_number, instance])
    guess = {  # where EM starts
        "state_noise": np.eye(4),
        "observation_noise": np.eye(2),
        "initial_state": np.zeros(4),
        "initial_covariance": np.eye(4),
    }
    _, training = simulate(TRAINING_STEPS, rng)
    fit = fit_noise(training, **SYSTEM, **guess, iterations=10)
    model = SYSTEM | {name: getattr(fit, name) for name in guess}
    states, observations = simulate(STEPS, rng)
    errors = [
        robust_filter(name, observations, radius=TRACKING_RADII[radius_number], **model).states - states
        for name in FILTERS
    ]
    by_axis = np.reshape(errors, (len(FILTERS), STEPS, 2, 2))  # filter, step, quantity, axis of the plane
    return np.linalg.norm(by_axis, axis=3).transpose(0, 2, 1)


def _mean_and_interval(values: Array) -> dict[str, Any]:
    """Average over targets, which are the first axis, with the ends of a 95% confidence interval."""
    mean = values.mean(axis=0)
    half = 1.96 * values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return {"mean": mean, "low": mean - half, "high": mean + half}
