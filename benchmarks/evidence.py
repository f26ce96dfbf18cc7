"""Prints the tables of docs/evidence.md.

Usage: python benchmarks/evidence.py MARKET.parquet LARGE_CAPS.csv [WORKERS]
"""

import sys
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from statistics import median

import pandas as pd

import robustpairs as rp
from robustpairs.data import load_universe
from robustpairs.reports.document import show
from robustpairs.settings.studies import BootstrapSettings
from robustpairs.settings.trading import RatioSettings
from robustpairs.stats.significance import clustered_mean, interval, resampled_sharpes

FILTERS = ("ols", "kalman", "bcot")
FITS = ("changes", "levels")


def table(header: str, rows: Iterable[list[str]]) -> None:
    print(f"\n| {header} |\n" + "|---" * (header.count("|") + 1) + "|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def with_interval(value: float, bounds: list[float], kind: str = "signed") -> str:
    return f"{show(value, kind)} ({show(bounds, kind)})"


def sharpe(record: dict) -> str:
    return with_interval(record["metrics"]["sharpe"], record["sharpe_interval"])


def variance_left(record: dict) -> str:
    return with_interval(record["variance_left"], record["variance_left_interval"], "percent")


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
        rows.append([name, on, sharpe(record), variance_left(record), f"{scan.metrics.entries:,}"])
    for on, rival in product(FITS, ("kalman", "ols")):
        robust, plain = scans[on, "bcot"], scans[on, rival]
        curves = [robust.equity.to_numpy(), plain.equity.to_numpy()]
        draws = resampled_sharpes(curves, RatioSettings(periods_per_year=252), BootstrapSettings())
        gaps = robust.pairs["variance_left"] - plain.pairs["variance_left"]
        earned = with_interval(
            robust.metrics.sharpe - plain.metrics.sharpe, interval(draws[:, 0] - draws[:, 1])
        )
        hedged = with_interval(*clustered_mean(gaps, plain.pairs["start"], BootstrapSettings()), "percent")
        rows.append([f"bcot less {rival}", on, earned, hedged, ""])
    table("Filter | On | Sharpe | Variance left | Entries", rows)


def by_ranking(scans: dict) -> None:
    rows = []
    for name, scan in scans.items():
        record = scan.to_dict()
        figures = f"{len(scan.pairs):,}", show(scan.pairs["correlation"].median(), "ratio")
        rows.append([name, *figures, sharpe(record), show(record["terms"][2]["sharpe"], "signed")])
    table("Ranked by | Pairs | Median correlation | Sharpe | At estimated costs", rows)


def against_reference(scan, file: Path) -> None:
    picks = pd.read_csv(file, parse_dates=["start"], keep_default_na=False)
    same = picks.merge(scan.pairs, on=["start", "y", "x"])
    last = scan.windows.set_index("start").loc[picks["start"].max(), "end"]
    excess = scan.equity[:last].pct_change()[1:] - 0.02 / 252
    print(
        f"\n{len(same):,} of the {len(picks):,} picks in {file.name}. On its windows, the Sharpe ratio is "
        f"{excess.mean() / excess.std() * 252**0.5:.3f}."
    )


def market(file: Path, workers: int | None) -> None:
    universe = load_universe(file)

    def scan(**options):
        return rp.scan(universe, preset="statarb", workers=workers, **options)

    scans = {
        (on, name): scan(filter=name, on=on, placebos=19 if on == "changes" else 0)
        for on, name in product(FITS, FILTERS)
    }
    preset = scans["changes", "bcot"]
    print(
        preset.windows[["symbols", "trials", "passed", "traded"]].agg(["min", "max", "sum"]), preset.metrics
    )
    if (reference := file.with_name("picks.csv")).exists():
        against_reference(preset, reference)
    on_each_terms({name: scans["changes", name].to_dict() for name in FILTERS})
    by_filter(scans)
    rivals = {
        "distance, all pairs": {"rank_by": "distance", "neighbours": 0},
        "correlation, `--fdr 1`": {"rank_by": "correlation", "fdr": 1},
        "cointegration": {"rank_by": "cointegration"},
    }
    by_ranking(
        {"reversion": preset} | {name: scan(placebos=0, **options) for name, options in rivals.items()}
    )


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
    asked = int(sys.argv[3]) if len(sys.argv) > 3 else None
    market(Path(sys.argv[1]), asked)
    large_caps(Path(sys.argv[2]), asked)
