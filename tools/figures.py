"""Draw the manual's figures, from the bundled sample and from seeded simulations. `make figures` runs this.

Each has no background, and only mid tones, so that one file serves a light page and a dark one.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import robustpairs as rp
from robustpairs.studies.paper.tracking import paper_tracking

FOLDER = Path(__file__).parents[1] / "docs" / "figures"
SAMPLE = ["AAPL", "AMZN", "GOOG", "META", "NFLX", "NVDA"]
GREY, BLUE, ORANGE, GREEN, PURPLE = "#7d828a", "#2f86d6", "#dd7420", "#22a06b", "#b067c9"
STYLE = {
    **dict.fromkeys(["text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"], GREY),
    "axes.prop_cycle": mpl.cycler(color=[BLUE, ORANGE, GREEN, PURPLE]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 12,
    "date.converter": "concise",
    "figure.constrained_layout.use": True,
    "figure.figsize": (7.5, 3.2),
    "font.size": 11,
    "legend.frameon": False,
    "svg.fonttype": "none",  # Text stays text, which keeps the files small.
    "svg.hashsalt": "robustpairs",  # The same figure gives the same file.
}


def bands(figure: Figure) -> None:
    panels = figure.subplots(1, 3, sharey=True)
    for panel, name, colour in zip(
        panels, ("student", "bcot", "weighted-ols"), (BLUE, ORANGE, GREEN), strict=True
    ):
        fit = rp.track("AMZN", "GOOG", data="sample", filter=name)
        weekly = slice(None, None, 5)
        beta, error = (frame.loc["2019":, "GOOG"].iloc[weekly] for frame in (fit.beta, fit.beta_se))
        panel.fill_between(
            beta.index, beta - 1.96 * error, beta + 1.96 * error, color=colour, alpha=0.25, lw=0
        )
        panel.plot(beta, color=colour)
        panel.set_title(name, color=colour)
        panel.set_xticks(pd.to_datetime(["2019", "2021", "2023"]))
    panels[0].set_ylabel("β ± 1.96 standard errors")
    figure.suptitle("AMZN on GOOG, in log returns")


def bad_tick(figure: Figure) -> None:
    prices = rp.load_pair().prices
    spoilt = prices["x"].copy()
    spoilt["2021-06-01"] *= 1.25
    panel = figure.subplots()
    for name in ("student", "bcot", "weighted-ols", "rolling-ols"):
        beta = rp.track(prices["y"], spoilt, filter=name).beta
        panel.plot(beta.loc["2021-03":"2021-12"].squeeze(), label=name)
    panel.set(
        title="AMZN on GOOG, with GOOG's close of 1 June 2021 made 25% too high", ylabel="β, in log returns"
    )
    figure.legend(loc="outside lower center", ncols=4)


def radius(figure: Figure) -> None:
    rng = np.random.default_rng(0)
    bars = np.arange(600)
    true_beta = np.where(bars < 250, 1.0, 1.5)
    x_returns = rng.normal(0, 0.015, len(bars))
    y_returns = true_beta * x_returns + rng.normal(0, 0.01, len(bars))
    y, x = 100 * np.exp(np.cumsum([y_returns, x_returns], axis=1))
    panel = figure.subplots()
    for size, colour, width in ((1e-3, ORANGE, 0.9), (1e-5, GREEN, 1.5), (0, BLUE, 1.5)):
        beta = rp.track(y, x, filter="bcot", radius=size).beta
        panel.plot(
            beta.squeeze(), color=colour, lw=width, label=f"radius {size:g}" if size else "radius 0: kalman"
        )
    panel.plot(bars[100:], true_beta[100:], color=GREY, ls="--", label="true β")
    panel.set(
        title="bcot on simulated log returns: a larger radius is quicker, and noisier",
        xlabel="Bar",
        ylabel="β",
    )
    figure.legend(loc="outside lower center", ncols=4)


def tracking(figure: Figure) -> None:
    rows = paper_tracking().rows
    for panel, (quantity, of_quantity) in zip(figure.subplots(1, 2), rows.groupby("quantity"), strict=True):
        for method, own in of_quantity.groupby("method", sort=False):
            (line,) = panel.plot(own["radius"], own["mean"], marker="o", ms=4, label=method)
            panel.plot(own["radius"], own["published_mean"], color=line.get_color(), ls=":")
        panel.axhline(0, color=GREY, lw=0.8)
        panel.set(title=f"RMSE in {quantity}, less EM's", xlabel="Radius")
    panel.plot([], [], color=GREY, ls=":", label="as published")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def instruments(figure: Figure) -> None:
    """Hedge each stock with the others, taken in the order of their correlation with it in the first year."""
    closes = pd.DataFrame({name: rp.read_prices("sample", name)["close"] for name in SAMPLE})
    correlations = closes.iloc[:252].pct_change().corr()
    peers = {y: correlations[y].drop(y).sort_values(ascending=False).index for y in SAMPLE}

    def residual_variance(count: int, **settings: Any) -> float:
        fits = [rp.track(closes[y], closes[peers[y][:count]], warmup=252, **settings) for y in SAMPLE]
        return 100 * np.mean([1 - fit.effectiveness["variance_removed"].iloc[0] for fit in fits])

    counts = range(1, len(SAMPLE))
    panel = figure.subplots()
    for name, colour in (("student", BLUE), ("weighted-ols", GREEN), ("rolling-ols", PURPLE)):
        panel.plot(
            counts, [residual_variance(k, filter=name) for k in counts], "o-", color=colour, label=name
        )
    panel.set(title="Each sample stock hedged with its peers, 2014 to 2023: the mean of six", xticks=counts)
    panel.set(xlabel="Instruments", ylabel="Residual variance, % of Y's")
    panel.legend()


def placebos(figure: Figure) -> None:
    found = rp.scan("sample", preset="statarb", top=3, workers=1)._found
    fortnightly = slice(None, None, 10)
    draws = found.placebos.equity.sub(found.cash, axis=0).iloc[fortnightly]
    panel = figure.subplots()
    first, *_ = panel.plot(draws, color=GREY, alpha=0.45, lw=0.8)
    first.set_label(f"{draws.shape[1]} placebos")
    panel.plot((found.at_stated_costs.equity - found.cash).iloc[fortnightly], lw=2, label="the scan")
    panel.set(
        title="The sample's scan among random picks from its candidates", ylabel="Equity in excess of cash"
    )
    panel.legend(loc="upper left")


FIGURES: dict[str, Callable[[Figure], None]] = {
    "bands": bands,
    "bad-tick": bad_tick,
    "radius": radius,
    "tracking": tracking,
    "instruments": instruments,
    "placebos": placebos,
}


def draw_all(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with mpl.rc_context(STYLE):
        for name, draw in FIGURES.items():
            figure = Figure()
            draw(figure)
            figure.savefig(folder / f"{name}.svg", transparent=True, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    draw_all(FOLDER)
