"""Distributionally robust Kalman filters, for a pair or for any linear state-space model."""

from typing import TYPE_CHECKING

from robustpairs.lazy import loader

if TYPE_CHECKING:
    from robustpairs.filters.check import check_tracker
    from robustpairs.filters.estimate import Estimate
    from robustpairs.filters.factory import make_tracker
    from robustpairs.filters.models.em import fit_noise
    from robustpairs.filters.models.state_space import robust_filter
    from robustpairs.filters.solver.primal import bcot_distance, kl_divergence, ot_distance
    from robustpairs.filters.solver.update import robust_update
    from robustpairs.filters.tracker import RegressionTracker

__all__ = [
    "Estimate",
    "RegressionTracker",
    "bcot_distance",
    "check_tracker",
    "fit_noise",
    "kl_divergence",
    "make_tracker",
    "ot_distance",
    "robust_filter",
    "robust_update",
]

# Each is imported when first used, so that a pair's tracker loads no general model.
_HOMES = {
    "check_tracker": "check",
    "Estimate": "estimate",
    "make_tracker": "factory",
    "fit_noise": "models.em",
    "robust_filter": "models.state_space",
    "bcot_distance": "solver.primal",
    "kl_divergence": "solver.primal",
    "ot_distance": "solver.primal",
    "robust_update": "solver.update",
    "RegressionTracker": "tracker",
}

if not TYPE_CHECKING:
    __getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
