"""Prints the tables of docs/evidence.md.

Usage: python benchmarks/evidence.py MARKET_WITH_VOLUME.parquet OTHER_MARKET.parquet LARGE_CAPS.csv [WORKERS]
"""

import sys
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from statistics import median

import pandas as pd
from timing import check

import robustpairs as rp
from robustpairs.data import load_universe
from robustpairs.reports.document import show
from robustpairs.settings.studies import BootstrapSettings
from robustpairs.settings.trading import RatioSettings
from robustpairs.stats.significance import clustered_mean, interval, resampled_sharpes

FILTERS = ("ols", "kalman", "bcot")
BEST_HEDGES = ("student", "weighted-ols", "bcot")
FITS = ("changes", "levels")
LIQUID = "`liquid`"
AT_A_MILLION = "`statarb`, $1 million"
SCREENS = {
    LIQUID: {"preset": "liquid"},
    "`statarb`, no floor": {"preset": "statarb"},
    AT_A_MILLION: {"preset": "statarb", "min_value": 1e6},
    "`statarb`, $10 million": {"preset": "statarb", "min_value": 1e7},
}
# The Sharpe ratio of each screen with the plain filter, in a ledger that shares no code with this project.
SEPARATE_LEDGER = (0.63, 0.48, 0.26, -0.11)


def table(header: str, rows: Iterable[list[str]]) -> None:
    print(f"\n| {header} |\n" + "|---" * (header.count("|") + 1) + "|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def with_interval(value: float, bounds: list[float], kind: str = "signed") -> str:
    return f"{show(value, kind)} ({show(bounds, kind)})"


def sharpe(record: dict) -> str:
    return with_interval(record["metrics"]["sharpe"], record["sharpe_interval"])


def residual_variance(record: dict) -> str:
    return with_interval(record["variance_left"], record["variance_left_interval"], "percent")


def sharpe_gap(scan, rival) -> str:
    """Both curves are resampled on the same days, so the difference is paired."""
    curves = [scan.equity.to_numpy(), rival.equity.to_numpy()]
    draws = resampled_sharpes(curves, RatioSettings(periods_per_year=252), BootstrapSettings())
    return with_interval(scan.metrics.sharpe - rival.metrics.sharpe, interval(draws[:, 0] - draws[:, 1]))


def by_screen(scans: dict) -> None:
    records = {key: scan.to_dict() for key, scan in scans.items()}
    rows = []
    for (costs, at), screen in product((("5 bp", 0), ("Estimated", 2)), SCREENS):
        outcomes = [records[screen, name]["terms"][at] for name in FILTERS]
        rows.append(
            [screen, costs, *(with_interval(each["sharpe"], each["sharpe_interval"]) for each in outcomes)]
        )
    table(f"Screen | Costs | {' | '.join(FILTERS)}", rows)

    rows = []
    for screen in SCREENS:
        scan = scans[screen, "bcot"]
        thin = (scan.pairs[["y_traded_value", "x_traded_value"]] < 1e6).any(axis=1).mean()
        symbols = show((scan.windows["symbols"].min(), scan.windows["symbols"].max()), "count")
        cost = f"{scan.pairs['cost'].median() * 1e4:.1f} bp"
        rows.append([screen, symbols, f"{thin:.0%}", cost, f"${scan.capacity / 1e6:.1f} million"])
    table(
        "Screen | Symbols in a window | Picks with a leg under $1 million | Median estimated cost | Capacity",
        rows,
    )


def by_start(scans: dict, loosely_started: dict) -> None:
    """The separate ledger's filter starts with covariance I, where ours on changes has I over the warm-up."""
    rows = []
    for (screen, loose), expected in zip(loosely_started.items(), SEPARATE_LEDGER, strict=True):
        usual = scans[screen, "kalman"]
        rows.append([screen, f"{expected:+.2f}", sharpe(loose.to_dict()), sharpe_gap(usual, loose)])
        check(f"{screen}, from the same start: off by", abs(loose.metrics.sharpe - expected), at_most=0.15)
    table("Screen | Separate ledger | `--initial-variance 1` | The default, less that", rows)


def by_rule(base, changed: dict) -> None:
    rows = [[name, sharpe(scan.to_dict()), sharpe_gap(scan, base)] for name, scan in changed.items()]
    table("Added to `statarb` at $1 million | Sharpe | Change", rows)


def on_each_terms(records: dict[str, dict]) -> None:
    def row(label: str, cell) -> list[str]:
        return [label, *map(cell, records.values())]

    rows = [
        row(
            f"{terms['costs'].capitalize()} costs; short proceeds earn {terms['short_rebate']:.0%}",
            lambda record, at=at: with_interval(
                *(record["terms"][at][key] for key in ("sharpe", "sharpe_interval"))
            ),
        )
        for at, terms in enumerate(records["bcot"]["terms"])
    ]
    rows += [
        row(
            "First half, second half",
            lambda record: ", ".join(show(half["sharpe"], "signed") for half in record["halves"]),
        ),
        row("Placebos' median", lambda record: show(median(record["placebos"]["sharpes"]), "signed")),
        row("Placebos beaten", lambda record: "{beaten} of {draws}".format(**record["placebos"])),
        row("Edge", lambda record: "Yes" if record["edge"] else "No"),
    ]
    table(f"Sharpe ratio | {' | '.join(records)}", rows)


def by_filter(scans: dict) -> None:
    """All of these trade the same pairs, so their differences are paired."""
    rows = []
    for (on, name), scan in scans.items():
        record = scan.to_dict()
        rows.append([name, on, sharpe(record), residual_variance(record), f"{scan.metrics.entries:,}"])
    for on, rival in product(FITS, ("kalman", "ols")):
        robust, plain = scans[on, "bcot"], scans[on, rival]
        gaps = robust.pairs["variance_left"] - plain.pairs["variance_left"]
        hedged = with_interval(*clustered_mean(gaps, plain.pairs["start"], BootstrapSettings()), "percent")
        rows.append([f"bcot less {rival}", on, sharpe_gap(robust, plain), hedged, ""])
    table("Filter | On | Sharpe | Variance left | Entries", rows)


def by_hedge(liquid, on_returns: dict) -> None:
    """The best hedges of benchmarks/hedges.py, on the pairs that `liquid` trades."""
    rows = []
    for name, scan in on_returns.items():
        record = scan.to_dict()
        estimated = show(record["terms"][2]["sharpe"], "signed")
        rows.append([name, sharpe(record), sharpe_gap(scan, liquid), estimated, residual_variance(record)])
    table("With `--log` | Sharpe | Less `liquid`'s | At estimated costs | Variance left", rows)


def by_ranking(scans: dict) -> None:
    rows = []
    for name, scan in scans.items():
        record = scan.to_dict()
        figures = f"{len(scan.pairs):,}", show(scan.pairs["correlation"].median(), "ratio")
        rows.append([name, *figures, sharpe(record), show(record["terms"][2]["sharpe"], "signed")])
    table("Ranked by | Pairs | Median correlation | Sharpe | At estimated costs", rows)


def against_reference(scan, file: Path) -> None:
    """Hold a scan's picks against a separate ledger's, where that file is at hand."""
    if file.exists():
        picks = pd.read_csv(file, parse_dates=["start"], keep_default_na=False)
        same = picks.merge(scan.pairs, on=["start", "y", "x"])
        check(f"share of the {len(picks):,} picks in {file.name}", len(same) / len(picks), at_least=0.95)


def market(file: Path, workers: int | None) -> None:
    universe = load_universe(file)

    def scan(screen: str = LIQUID, placebos: int = 0, **options):
        return rp.scan(universe, placebos=placebos, workers=workers, **SCREENS[screen], **options)

    scans = {
        (screen, name): scan(screen, placebos=19 if screen == LIQUID else 0, filter=name)
        for screen, name in product(SCREENS, FILTERS)
    }
    liquid = scans[LIQUID, "bcot"]
    print(liquid)
    against_reference(scans[AT_A_MILLION, "bcot"], file.with_name("picks_liquid.csv"))
    by_screen(scans)
    by_start(scans, {screen: scan(screen, filter="kalman", initial_variance=1) for screen in SCREENS})
    on_each_terms({name: scans[LIQUID, name].to_dict() for name in FILTERS})
    changes = {"`--exit 0.5`": {"exit": 0.5}, "`--max-surge 3`": {"max_surge": 3}}
    by_rule(
        scans[AT_A_MILLION, "bcot"],
        {name: scan(AT_A_MILLION, **options) for name, options in changes.items()} | {"Both": liquid},
    )
    by_filter(
        {("changes", name): scans[LIQUID, name] for name in FILTERS}
        | {("levels", name): scan(filter=name, on="levels") for name in FILTERS}
    )
    by_hedge(liquid, {name: scan(filter=name, log=True) for name in BEST_HEDGES})
    rivals = {
        "distance, all pairs": {"rank_by": "distance", "neighbours": 0},
        "correlation, `--fdr 1`": {"rank_by": "correlation", "fdr": 1},
        "cointegration": {"rank_by": "cointegration"},
    }
    by_ranking({"reversion": liquid} | {name: scan(**options) for name, options in rivals.items()})


def without_volume(file: Path, workers: int | None) -> None:
    scan = rp.scan(file, preset="statarb", placebos=0, workers=workers)
    print(f"\n{file.name}: {scan.verdict}")
    against_reference(scan, file.with_name("picks.csv"))


def large_caps(file: Path, workers: int | None) -> None:
    universe, options = load_universe(file), {"preset": "realistic", "workers": workers}
    print("\n", rp.scan(universe, **options).windows[["trials", "passed", "traded"]].agg(["sum", "count"]))
    by_filter(
        {
            (on, name): rp.scan(universe, filter=name, on=on, fdr=1, **options)
            for on, name in product(FITS, FILTERS)
        }
    )
    print(rp.scan(universe, preset="statarb", workers=workers).verdict)


if __name__ == "__main__":
    asked = int(sys.argv[4]) if len(sys.argv) > 4 else None
    market(Path(sys.argv[1]), asked)
    without_volume(Path(sys.argv[2]), asked)
    large_caps(Path(sys.argv[3]), asked)
