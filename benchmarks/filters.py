"""A bar of each tracker against other libraries' plain filters, and one step against a conic solver."""

import json
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pykalman
from conic import solve_conic
from filterpy.kalman import KalmanFilter
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter as StateSpace
from timing import best_times, check, closes

import robustpairs as rp
from robustpairs.data import load_universe
from robustpairs.filters import robust_update
from robustpairs.filters.lanes import paths_in_lanes
from robustpairs.settings.filtering import FILTERS, FilterSettings

YS, XS = rp.load_pair().prices[["y", "x"]].to_numpy().T
START = np.polyfit(XS[:100], YS[:100], 1)[::-1]
ROWS = np.c_[np.ones_like(XS), XS][100:, None, :]


def ours(name: str, ys: np.ndarray = YS, xs: np.ndarray = XS, **options: Any) -> Any:
    tracker = rp.make_tracker(name, **options)
    tracker.start(ys[:100], xs[:100])
    return tracker.run(ys[100:], xs[100:]).beta[-1]


def stepped(name: str, ys: np.ndarray, xs: np.ndarray, **options: Any) -> None:
    tracker = rp.make_tracker(name, **options)
    tracker.start(ys[:100], xs[:100])
    for y, x in zip(ys[100:].tolist(), xs[100:].tolist(), strict=True):
        tracker.update(y, x)


def with_filterpy(ys: np.ndarray = YS, rows: np.ndarray = ROWS, start: np.ndarray = START) -> float:
    peer = KalmanFilter(len(start), 1)
    peer.x = start.copy()
    for y, row in zip(ys[100:], rows, strict=True):
        peer.predict()
        peer.update(y, H=row)
    return peer.x[-1]


def with_pykalman() -> float:
    peer = pykalman.KalmanFilter(
        np.eye(2), ROWS, initial_state_mean=START, initial_state_covariance=2 * np.eye(2)
    )
    return peer.filter(YS[100:])[0][-1, 1]


def statsmodels_model(ys: np.ndarray = YS, rows: np.ndarray = ROWS, start: np.ndarray = START) -> StateSpace:
    peer = StateSpace(k_endog=1, k_states=len(start))
    peer.bind(ys[100:].copy())
    peer.design, peer.obs_cov = np.moveaxis(rows, 0, -1), np.eye(1)
    peer.transition = peer.selection = peer.state_cov = np.eye(len(start))
    peer.initialize_known(start, 2 * np.eye(len(start)))
    return peer


def per_bar() -> None:
    model = statsmodels_model()  # built once, which favours it; our times include set-up and the warm-up
    peers = {
        "filterpy": with_filterpy,
        "pykalman": with_pykalman,
        "statsmodels": lambda: model.filter().filtered_state[1, -1],
    }
    assert np.allclose([peer() for peer in peers.values()], ours("kalman")), "the peers must do the same job"
    jobs = {name: partial(ours, name) for name in FILTERS}
    jobs["student, returns"] = partial(ours, "student", on="changes", log=True)
    times = {name: took / len(ROWS) for name, took in best_times(jobs | peers).items()}
    slow = partial(ours, "bcot", YS[:130], XS[:130], solver="interior-point")
    times["interior-point"] = best_times({"": slow}, 1)[""] / 30
    print(f"AMZN on GOOG, {len(ROWS)} bars: µs a bar, and times filterpy's speed")
    for name, took in times.items():
        print(f"  {name:18}{took * 1e6:12,.2f}{times['filterpy'] / took:12,.4g}")
    for name, least in (("bcot", 10), ("kl", 10), ("ot", 1)):
        check(f"{name}'s speed over filterpy's", times["filterpy"] / times[name], at_least=least)
    for name in ("bcot", "student", "student, returns"):
        check(f"{name}: speed over statsmodels'", times["statsmodels"] / times[name], at_least=1)


def five_x() -> None:
    """The sample's AMZN on its five other symbols, with the peers on the same six states."""
    table = load_universe("sample").closes.astype(float)
    ys, xs = table.pop("AMZN").to_numpy(), table.to_numpy()
    design = np.c_[np.ones(len(ys)), xs]
    start, rows = np.linalg.lstsq(design[:100], ys[:100])[0], design[100:, None, :]
    model = statsmodels_model(ys, rows, start)
    peers = {
        "filterpy": partial(with_filterpy, ys, rows, start),
        "statsmodels": lambda: model.filter().filtered_state[-1, -1],
    }
    assert np.allclose([peer() for peer in peers.values()], ours("kalman", ys, xs)[-1]), "they must agree"
    jobs = {name: partial(ours, name, ys, xs) for name in FILTERS if name not in ("ratio", "ot")}
    for name in ("student", "kalman", "bcot"):
        jobs[f"{name}, returns"] = partial(ours, name, ys, xs, on="changes", log=True)
    jobs["student, update"] = partial(stepped, "student", ys, xs, on="changes", log=True)
    times = {name: took / len(rows) for name, took in best_times(jobs | peers, 5).items()}
    times["ot"] = best_times({"": partial(ours, "ot", ys[:300], xs[:300])}, 1)[""] / 200
    print(
        f"AMZN on five X, {len(rows):,} bars, standard errors included: µs a bar, and times filterpy's speed"
    )
    for name, took in times.items():
        print(f"  {name:18}{took * 1e6:12,.2f}{times['filterpy'] / took:12,.4g}")
    for name in ("student", "student, returns", "kalman", "kalman, returns"):
        check(f"{name}: speed over statsmodels'", times["statsmodels"] / times[name], at_least=1)
    for name in ("bcot", "bcot, returns"):
        check(f"{name}: time over filterpy's", times[name] / times["filterpy"], at_most=3)
    for name in ("student", "bcot"):
        # Out and back again, so that the prices stay real ones.
        long = [np.concatenate([leg, leg[::-1]] * 5) for leg in (ys, xs)]
        took = best_times({"short": jobs[name], "long": partial(ours, name, *long)}, 2)
        check(f"{name}: time a bar at ten times the bars", took["long"] / took["short"] / 10, at_most=1.5)


def other_paths() -> None:
    ys, xs = closes("pair_KO_PEP", 2100, 2).dropna().to_numpy()[-2100:].T.copy()
    paths = {
        "bcot through update": (partial(stepped, "bcot", ys, xs), 10),
        "the same, on changes and rebased": (partial(stepped, "bcot", ys, xs, on="changes", rebase=True), 5),
        "ot through run": (partial(ours, "ot", ys, xs), 4),
        "bcot with EM's noise, the fit included": (partial(ours, "bcot", ys, xs, noise="em"), 1),
    }
    peer = partial(with_filterpy, ys, np.c_[np.ones_like(xs), xs][100:, None, :])
    times = best_times({name: job for name, (job, _) in paths.items()} | {"filterpy": peer})
    print(
        f"The last 2,100 bars of KO on PEP: times filterpy's speed ({times['filterpy'] * 500:.1f} µs a bar)"
    )
    for name, (_, least) in paths.items():
        check(f"{name} ({times[name] * 500:.1f} µs)", times["filterpy"] / times[name], at_least=least)


def lanes() -> None:
    legs = closes("universe_us_largecap", 4169, 90).to_numpy().T.copy()
    pairs, settings = list(combinations(legs, 2))[::40][:100], FilterSettings()

    def together() -> list[float]:
        return [path.beta[-1] for path in paths_in_lanes(settings, pairs)]

    def alone() -> list[float]:
        return [ours("bcot", *pair) for pair in pairs]

    assert together() == alone(), "the lanes must give the same numbers"
    times = best_times({"together": together, "alone": alone}, 3)
    print(f"bcot on 100 pairs of 4,169 bars: {times['alone']:.2f} s, or {times['together']:.2f} s in lanes")
    check("gain from the lanes", times["alone"] / times["together"], at_least=2)


def one_step() -> None:
    cases = json.loads((Path(__file__).parents[1] / "tests" / "reference" / "steps.json").read_text())
    print(
        "One bcot step through robust_update, checks and certificate included, against Clarabel's solve time"
    )
    for case in cases:
        if case["divergence"] == "bcot" and case["name"].startswith(("pair, unit", "tracking")):
            model = {
                name: np.array(value) if isinstance(value, list) else value for name, value in case.items()
            }
            del model["name"], model["divergence"], model["expected"]
            mse, theirs = min((solve_conic(model) for _ in range(9)), key=lambda solved: solved[1])
            assert np.isclose(mse, robust_update("bcot", **model).mse, rtol=1e-4), (
                "both must solve one problem"
            )
            took = best_times({"": partial(robust_update, "bcot", **model)}, 200)[""]
            print(f"  {case['name']}: {took * 1e6:,.0f} µs against {theirs * 1e6:,.0f} µs")
            if case["name"].startswith("tracking"):
                check("4 states: speed over Clarabel's", theirs / took, at_least=20)


def long_series() -> None:
    print("Time a bar at 87,840 one-minute bars, over that at 8,784")
    ys, xs = closes("intraday_1m_FIL_NEAR", 87_840, 2).to_numpy().T
    for name in ("bcot", "ot"):
        times = best_times(
            {str(bars): partial(ours, name, ys[:bars], xs[:bars]) for bars in (8_784, 87_840)}, 2
        )
        check(name, times["87840"] / times["8784"] / 10, at_most=1.5)


if __name__ == "__main__":
    per_bar()
    five_x()
    other_paths()
    lanes()
    one_step()
    long_series()
