"""The settings of a tracker that was pickled before format 3, and so did not keep them.

They are read off its wrappers and its core, by the names of classes and attributes that those pickles hold.
A value at its default counts as not given.
"""

import math
from typing import Any

import numpy as np

from robustpairs.filters.solver.layout import AMBIGUITY_SETS
from robustpairs.settings.filtering import FilterSettings


def recover_settings(tracker: Any) -> dict[str, Any]:
    """Return the keywords of `make_tracker` that give this tracker, or none if it did not come from there."""
    keywords: dict[str, Any] = {"zscore": "forecast" if tracker._forecasts else None}
    if tracker._given:
        alpha, keywords["initial_beta"] = tracker._given
        keywords["initial_alpha"] = alpha or None  # beside β it is 0 by default
    core = tracker
    while hasattr(core, "_inner"):
        keywords |= _of_wrapper(core)
        core = core._inner
    keywords |= _of_core(core)
    if "filter" not in keywords:
        return {}
    if hasattr(core, "_calibrate"):
        keywords |= _of_kalman(core, keywords)
    defaults = FilterSettings().keywords() | {"filter": None}
    return {name: value for name, value in keywords.items() if value not in (None, defaults[name])}


def _of_wrapper(wrapper: Any) -> dict[str, Any]:
    match type(wrapper).__name__:
        case "Rebased":
            return {"rebase": True}
        case "Logged":
            return {"log": True, "rebase": wrapper._centred}
        case "OnChanges":
            return {"on": "changes"}
        case "PredictionSpread":
            return {"spread": "prediction"}
    return {}


def _of_core(core: Any) -> dict[str, Any]:
    match type(core).__name__:
        case "KalmanTracker":
            return {"filter": next(name for name, code in AMBIGUITY_SETS.items() if code == core._ball)}
        case "InteriorPointTracker":
            return {
                "filter": core._divergence,
                "solver": "interior-point",
                "max_iterations": core._iterations,
            }
        case "StudentTracker":
            return {"filter": "student", "memory": core._memory, "tails": core._tails}
        case "FixedLeastSquares":
            return {"filter": "ols"}
        case "RollingLeastSquares":
            return {"filter": "rolling-ols", "lookback": core._lookback}
        case "WeightedLeastSquares":
            return {"filter": "weighted-ols", "memory": round(-1 / math.log(core._decay), 6)}
        case "PriceRatio":
            return {"filter": "ratio", "log": core._log}
        case "Adopted":
            return {"filter": core._own}
    return {}


def _of_kalman(core: Any, keywords: dict[str, Any]) -> dict[str, Any]:
    """Return the fewest keywords that give an old Kalman tracker's radius and noise.

    Their defaults depend on the warm-up, which was not stored, so each possible warm-up is tried.
    """
    stored: dict[str, float] = {"radius": core._radius}
    given: dict[str, Any] = {}
    noise = core._calibrate
    if hasattr(noise, "state_noise"):
        stored["alpha_noise"], stored["beta_noise"] = np.broadcast_to(noise.state_noise, 2).tolist()
        stored["observation_noise"] = noise.observation_noise
        stored["initial_variance"] = noise.prior_variance
    else:
        given["noise"] = "em"

    choices = []
    for warmup in _possible_warmups(stored, FilterSettings(**keywords).usual_variance):
        settings = FilterSettings(**keywords, warmup=warmup)
        usual = settings.noise_used | {"radius": settings.radius_used}
        unusual = {name: value for name, value in stored.items() if not math.isclose(value, usual[name])}
        if "alpha_noise" in unusual and unusual["alpha_noise"] == unusual.get("beta_noise"):
            unusual["state_noise"] = unusual.pop("alpha_noise")
            del unusual["beta_noise"]
        choices.append(unusual | ({} if warmup == FilterSettings.warmup else {"warmup": warmup}))
    return given | min(choices, key=len)  # the fewest keywords are the likeliest to have been typed


def _possible_warmups(stored: dict[str, float], usual_variance: float) -> list[int]:
    """List the default warm-up, and those whose default state noise or initial variance is the one stored."""
    lengths = []
    if stored.get("alpha_noise"):
        lengths.append(math.sqrt(usual_variance / stored["alpha_noise"]))
    if stored.get("initial_variance"):
        lengths.append(1 / stored["initial_variance"])
    return [FilterSettings.warmup, *(round(length) for length in lengths if 2 <= length < 1e9)]
