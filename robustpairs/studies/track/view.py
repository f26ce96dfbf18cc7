"""The report of a hedge: what to hold, how each β moved, and how much variance it removed."""

import numpy as np

from robustpairs.reports.document import Chart, Panel, Report, Series, Table, Text, show, warnings
from robustpairs.settings.filtering import KALMAN_FILTERS
from robustpairs.studies.track.findings import Fit
from robustpairs.wording import count

MOST_IN_TITLE = 4


def describe(fit: Fit, cautions: tuple[str, ...], command: list[Text]) -> Report:
    y, *xs = map(str, fit.table.columns)
    hedges = " and ".join(filter(None, [", ".join(xs[:-1]), xs[-1]]))
    if len(xs) > MOST_IN_TITLE:
        hedges = count(len(xs), "instrument")
    times = fit.beta.index
    return Report(
        f"{y} on {hedges}, {fit.settings.label}",
        f"{show((times[0], times[-1]), 'count')}, {count(len(times), 'bar')}",
        [
            _holdings(fit),
            _model(fit),
            *warnings(cautions),
            _effectiveness(fit),
            _verdict(fit),
            _chart(fit),
            *command,
        ],
    )


def _holdings(fit: Fit) -> Table:
    y = fit.table.columns[0]
    shares, money = fit.shares.iloc[-1], fit.money.iloc[-1]
    rows = []
    for name, beta in fit.beta.items():
        side = "short" if beta.iloc[-1] >= 0 else "long"
        figures = beta.iloc[-1], fit.beta_se[name].iloc[-1], (beta.min(), beta.max())
        rows.append([str(name), side, abs(shares[name]), abs(money[name]), *figures])
    columns = [("X", "text"), ("Side", "text"), ("Shares", "fine"), ("Value", "percent"), ("β", "fine")]
    return Table(
        f"To hedge one share of {y} that is held long, at {show(fit.beta.index[-1], 'count')}",
        [*columns, ("Std. error", "fine"), ("Range of β", "ratio")],
        rows,
        f"Value is the money in X, against that in {y}."
        + (" Returns do not tell the number of shares." if fit.are_returns else ""),
    )


def _model(fit: Fit) -> Text:
    """Say what the filter was fitted to, its last α, and the noise that it assumed or learnt."""
    settings, last = fit.settings, fit.line.iloc[-1]
    fitted = ("log returns" if settings.log else "returns") if fit.are_returns else settings.fitted
    sentences = [f"Fitted to {fitted}, so β is a ratio of {'money' if fit.is_in_money else 'shares'}."]
    if fit.line["alpha"].any():
        sentences.append(
            f"α is {last['alpha']:.4g}, with a standard error of {show(last['alpha_se'], 'small')}."
        )
    q, r = fit.noise
    if np.isfinite(r):
        is_assumed = settings.filter in KALMAN_FILTERS and settings.noise == "fixed"
        drifts = [show(variance, "small") for variance in np.diag(q)[1:] if np.isfinite(variance)]
        of_betas = f", and for β, Q = {', '.join(drifts)}" if drifts else ""
        sentences.append(f"The noise was {'assumed' if is_assumed else 'learnt'}: R = {r:.2g}{of_betas}.")
        if is_assumed:
            sentences.append("The standard errors are only as good as that assumption.")
    return Text(" ".join(sentences))


def _effectiveness(fit: Fit) -> Table:
    return Table(
        "Hedge effectiveness, out of sample",
        [("Hedge", "text"), ("Variance removed", "percent"), ("Turnover a bar", "percent")],
        list(fit.effectiveness.itertuples(name=None)),
        "Each bar's return is hedged with the β of the bar before. Turnover is the value of X that is "
        "traded to keep the hedge, as a share of Y's.",
    )


def _verdict(fit: Fit) -> Text:
    removed = fit.effectiveness["variance_removed"]
    hedged, rolling, alone = removed.iloc[0], removed.iloc[1], removed.iloc[2:]
    if np.isnan(hedged):
        return Text("There are too few bars after the warm-up to judge the hedge.", style="verdict")
    effect = f"removed {hedged:.1%} of" if hedged >= 0 else f"added {-hedged:.1%} to"
    body = f"The hedge {effect} the variance of {fit.table.columns[0]}'s returns."
    if np.isfinite(rolling):
        body += f" Rolling least squares removed {rolling:.1%}."
    if alone.notna().any():
        body += f" The best X alone, {fit.beta.columns[alone.argmax()]}, removed {alone.max():.1%}."
    return Text(body, style="verdict")


def _chart(fit: Fit) -> Chart:
    times, line = fit.beta.index, fit.line
    panels = []
    for name, beta in fit.beta.items():
        series = [Series.with_errors("β", times, beta, fit.beta_se[name])]
        if fit.rolling and fit.is_in_money:
            series.append(Series("rolling least squares", fit.rolling.beta.index, fit.rolling.beta[name]))
        panels.append(Panel(f"β of {name}", series))
    if line["alpha"].any():
        panels.append(Panel("α", [Series.with_errors("α", times, line["alpha"], line["alpha_se"])]))
    panels.append(Panel("Spread", [Series("spread", times, line["spread"])]))
    note = "A band is ±1.96 standard errors. Drag across a plot to zoom them all. Double-click to reset."
    return Chart("Through time", panels, note=note)
