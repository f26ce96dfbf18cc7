"""Prints the tables of docs/evidence.md.

Usage: python benchmarks/evidence.py UNIVERSE.csv
"""

import sys
from itertools import product

import robustpairs as rp
from robustpairs.reports.document import show
from robustpairs.settings.studies import BootstrapSettings
from robustpairs.stats.significance import clustered_mean, interval, resampled_sharpes

if __name__ == "__main__":
    for fdr in (0.1, 1):
        grid = list(product(("levels", "changes"), ("ols", "rolling-ols", "kalman", "bcot")))
        scans = {
            (on, name): rp.scan(sys.argv[1], preset="realistic", filter=name, on=on, fdr=fdr)
            for on, name in grid
        }
        first = scans[grid[0]]
        print(f"\n--fdr {fdr}: {first.windows[['trials', 'passed', 'traded']].sum().to_dict()}\n")
        print(
            "| Filter | On | Sharpe | 95% interval | Variance left | 95% interval | Entries |\n"
            + "|---" * 7
            + "|"
        )
        for (on, name), scan in scans.items():
            record = scan.to_dict()
            cells = [
                *(show(value, "signed") for value in (scan.metrics.sharpe, record["sharpe_interval"])),
                *(show(record[key], "percent") for key in ("variance_left", "variance_left_interval")),
            ]
            print(f"| {name} | {on} | {' | '.join(cells)} | {scan.metrics.entries:,} |")
        for on in ("levels", "changes"):
            robust, plain = scans[on, "bcot"], scans[on, "kalman"]
            draws = resampled_sharpes(
                [robust.equity.to_numpy(), plain.equity.to_numpy()],
                first._found.request.settings.ratios,
                BootstrapSettings(),
            )
            gaps = robust.pairs["variance_left"] - plain.pairs["variance_left"]
            cells = [
                *(
                    show(value, "signed")
                    for value in (
                        robust.metrics.sharpe - plain.metrics.sharpe,
                        interval(draws[:, 0] - draws[:, 1]),
                    )
                ),
                *(
                    show(value, "percent")
                    for value in clustered_mean(gaps, plain.pairs["start"], BootstrapSettings())
                ),
            ]
            print(f"| bcot less kalman | {on} | {' | '.join(cells)} | |")
