"""Traced kernels give the same bits as plain Python, alone, and in vector lanes."""

from functools import partial

import numpy as np
import pytest

from robustpairs.filters.kernels import loops
from robustpairs.filters.lanes import paths_in_lanes
from robustpairs.settings.filtering import KALMAN_FILTERS, ROBUST_FILTERS, FilterSettings
from tests.filters.support import rows, started, track

HARD = {"state_noise": 1e-4, "observation_noise": 1e-3}


@pytest.fixture
def pairs():
    """Of unlike lengths and prices, so that the lanes need unlike numbers of iterations."""
    rng, found = np.random.default_rng(0), []
    for bars, level in ((160, 0.5), (130, 3000), (101, 20), (200, 80), (150, 2), (140, 400)):
        xs = level * np.exp(rng.normal(0, 0.02, bars).cumsum())
        found.append((2 * xs + level * rng.normal(0, 0.02, bars), xs))
    found[0][0][120] = found[3][1][50] = found[3][1][150] = np.nan
    return found


@pytest.mark.parametrize("options", [{}, HARD], ids=str)
@pytest.mark.parametrize("name", KALMAN_FILTERS)
def test_compiled_kernels_do_what_their_source_does_in_python(name, options, pairs):
    ys, xs = (leg[:103] for leg in pairs[3])
    ys[101] = np.nan
    tracker, bars = started(ys, xs, name, **options), np.array([ys, xs, ys, xs])
    memory = tracker._memory.copy()
    with np.errstate(all="ignore"):
        for bar in range(100, 103):
            assert loops.take_bar(memory, bars, bar, partial(loops._solve, tracker._ball, memory))
    # NumPy's log1p, which kl takes, may differ from the C library's in the last bit.
    np.testing.assert_allclose(tracker.run(ys[100:], xs[100:]), bars[:3, 100:], rtol=1e-13 * (name == "kl"))


@pytest.mark.parametrize(
    "options",
    [
        {},
        HARD,
        {"on": "changes", "rebase": True, "spread": "prediction"},
        {"log": True, "rebase": True, "zscore": "forecast", "initial_beta": 1},
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ROBUST_FILTERS)
def test_each_lane_gives_what_its_pair_gives_alone(name, options, pairs):
    paths = paths_in_lanes(FilterSettings(filter=name, **options), pairs)
    for path, legs in zip(paths, pairs, strict=True):
        np.testing.assert_array_equal(rows(path), rows(track(*legs, name, **options)))


@pytest.mark.parametrize(
    ("options", "bars", "price"), [({}, 110, 1e200), ({}, slice(100), 5.0), ({"log": True}, 110, -1.0)]
)
def test_a_failure_leaves_only_its_own_group_to_run_alone(options, bars, price, pairs):
    pairs[1][1][bars] = price
    paths = paths_in_lanes(FilterSettings(**options), pairs)
    assert [path is None for path in paths] == [True] * 4 + [False] * 2


@pytest.mark.parametrize(
    "options",
    [
        {"filter": "ols"},
        {"filter": "student"},
        {"filter": "weighted-ols"},
        {"radius": 0},
        {"solver": "interior-point"},
    ],
    ids=str,
)
def test_other_trackers_are_left_to_run_alone(options, pairs):
    assert list(paths_in_lanes(FilterSettings(**options), pairs)) == [None] * 6
