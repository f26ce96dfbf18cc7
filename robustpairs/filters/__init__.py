"""Distributionally robust Kalman filters, for a pair or for any linear state-space model."""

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
