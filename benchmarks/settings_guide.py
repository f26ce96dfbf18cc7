"""The second table of docs/filters.md: how each filter setting hedges and trades on real prices."""

from typing import Any

import pandas as pd
from timing import closes

import robustpairs as rp

# Famous in hindsight, and all still listed.
NAMED = ("pair_EWA_EWC", "pair_GLD_GDX", "pair_KO_PEP", "pair_SPY_IVV")
BARS, STOCKS = 4169, 30

SETTINGS: dict[str, dict[str, Any]] = {
    "none: the paper's `bcot`": {},
    "`--filter kalman`": {"filter": "kalman"},
    "`--filter kalman --noise em`": {"filter": "kalman", "noise": "em"},
    "`--on changes`": {"on": "changes"},
    "`--on changes --log`": {"on": "changes", "log": True},
    "`--on changes --log --filter student`": {"on": "changes", "log": True, "filter": "student"},
    "`--preset statarb`": {"preset": "statarb"},
    "`--filter ols`": {"filter": "ols"},
    "`--filter ratio`": {"filter": "ratio"},
    "`--preset chan`": {"preset": "chan"},
    "`--preset chan --filter bcot --radius 1`": {"preset": "chan", "filter": "bcot", "radius": 1},
}
# The same for every row, so that only the signal differs.
RATES = ("risk_free", "commission", "slippage", "borrow_fee", "cash_rate", "debt_rate")
IDEAL = {"gross": 1, "fill": "close"} | dict.fromkeys(RATES, 0)
REAL = IDEAL | {"fill": "next-close", "commission": 0.0002, "slippage": 0.0003}


def medians(tables: list[pd.DataFrame], options: dict[str, Any]) -> list[str]:
    """Over every pair in each table: the variance left, and the Sharpe ratio on ideal and on real terms."""
    ideal, real = (
        pd.concat([rp.scan(table, all_pairs=True, **options, **terms).rows for table in tables])
        for terms in (IDEAL, REAL)
    )
    assert ideal["error"].isna().all(), "a setting must not be judged on the pairs that it survives"
    sharpes = (f"{rows['sharpe'].median():z.2f}".replace("-", "−") for rows in (ideal, real))
    return [f"{ideal['variance_left'].median():.2f}", *sharpes]


if __name__ == "__main__":
    named = [closes(name, BARS, 2).dropna().iloc[-BARS:] for name in NAMED]
    stocks = closes("universe_us_largecap", BARS, 90).iloc[:, :STOCKS]
    print(
        f"Four named pairs, then every pair of {STOCKS} stocks; {BARS:,} days to {stocks.index[-1]:%Y-%m-%d}"
    )
    print("| Options | Left | Ideal | Real | Left | Ideal | Real |\n|---|---|---|---|---|---|---|")
    for label, options in SETTINGS.items():
        print(
            "|", " | ".join([label, *medians(named, options), *medians([stocks], options)]), "|", flush=True
        )
