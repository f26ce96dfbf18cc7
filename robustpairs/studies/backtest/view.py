"""The report of one backtest."""

from typing import Any

from robustpairs.reports.document import (
    HEADLINE,
    Block,
    Chart,
    Panel,
    Report,
    Series,
    Table,
    Text,
    figures,
    frame_table,
    metrics_table,
    show,
    warnings,
)
from robustpairs.reports.equity import drawdown_panel, equity_panel, monthly_table, rolling_sharpe_panel
from robustpairs.stats.metrics import Metrics
from robustpairs.strategies.book import is_ruined
from robustpairs.studies.backtest.findings import Findings
from robustpairs.studies.request import has_opens
from robustpairs.studies.simulation import later_fills
from robustpairs.studies.wording import FILL_WORDS, assumptions, pair_title, period, reproduction

ACCOUNT_LINES = {
    "closed_trades": "Closed trades, before costs",
    "open_trade": "Open trade, before costs",
    "commission": "Commission by value",
    "share_commission": "Commission by share",
    "slippage": "Slippage",
    "borrow_fee": "Borrow fee",
    "debt_interest": "Interest on debt",
    "cash_interest": "Interest on cash",
    "short_rebate": "Interest on short proceeds",
}
COMMISSIONS_IN_BP = (0, 1, 5, 10, 25)


def describe(found: Findings, cautions: tuple[str, ...]) -> Report:
    pair, settings = found.request.prices, found.request.settings
    names = {"kalman": "kalman", "hold_y": f"hold {pair.y_name}", "hold_x": f"hold {pair.x_name}"}
    rows = [
        (settings.tracker.name, found.metrics),
        *((f"  at {FILL_WORDS[fill]}", metrics) for fill, metrics in found.later.items()),
        *_with_costs(found),
        *((names[name], metrics) for name, (_, metrics) in found.baselines.items()),
    ]
    curves = {settings.tracker.name: found.ledger.bars["equity"]}
    curves |= {names[name]: equity for name, (equity, _) in found.baselines.items()}
    return Report(
        f"{pair_title(pair)}, {settings.tracker.label}",
        period(found.ledger.bars.index, settings),
        [
            metrics_table(rows),
            assumptions(settings),
            *warnings(cautions),
            _in_sample(found),
            Text(found.verdict, style="verdict"),
            _chart(found, equity_panel(curves)),
            *_fragility(found),
            monthly_table(found.ledger.bars["equity"]),
            *_account(found),
            *_rounding(found),
            _trades(found),
            _status(found),
            reproduction("backtest", found.request),
        ],
        found.metrics,
    )


def _with_costs(found: Findings) -> list[tuple[str, Metrics]]:
    """A run that trades for nothing is shown beside one that does not."""
    costs = found.request.settings.costs
    if costs.commission or costs.commission_per_share or costs.slippage:
        return []
    return [("  at 5 bp a side", found.simulation.metrics(commission=0.0005))]


def _in_sample(found: Findings) -> Table:
    pair = found.in_sample
    columns = [
        ("Correlation", "ratio"),
        ("Cointegration p", "small"),
        ("Half-life", "ratio"),
        ("Variance ratio", "ratio"),
        ("Gain", "ratio"),
        ("Cost", "ratio"),
    ]
    in_points = (None if amount is None else amount * 1e4 for amount in (pair.gain, pair.cost))
    return Table(
        f"Is it a pair? In sample, on all {len(found.request.prices):,} bars",
        columns,
        [[pair.correlation, pair.p_value, pair.half_life, pair.variance_ratio, *in_points]],
        "Half-life is in bars. The spread's variance ratio is 1 for a random walk. Its gain, and the "
        "estimated cost of one side, are in basis points.",
    )


def _chart(found: Findings, equity: Panel) -> Chart:
    bars, pair, settings = found.ledger.bars, found.request.prices, found.request.settings
    times, z = bars.index, bars["zscore"]
    side = bars["shares_y"].pipe(lambda shares: (shares > 0).astype(int) - (shares < 0).astype(int))
    changed = side != side.shift(fill_value=0)
    marks: Any = (("buy Y", side > 0, "up"), ("sell Y", side < 0, "down"), ("exit", side == 0, "cross"))
    solvent = bars["equity"].where(bars["equity"] > 0)
    value_y, value_x = (bars[f"shares_{leg}"] * bars[leg] / solvent for leg in "yx")
    gross, net = value_y.abs() + value_x.abs(), value_y + value_x
    exposure = "Exposure, as a share of equity"
    if (gross > 0).any():
        unhedged = show((net.abs() / gross)[gross > 0].mean(), "percent")
        exposure += f". While a position is held, net is on average {unhedged} of gross"
    panels = [
        equity,
        drawdown_panel(bars["equity"]),
        Panel(
            "Prices",
            [Series(pair.y_name, times, bars["y"]), Series(pair.x_name, times, bars["x"], on_right=True)],
        ),
        Panel(
            "Hedge ratio and intercept",
            [Series("β", times, bars["beta"]), Series("α", times, bars["alpha"], on_right=True)],
        ),
        Panel(
            "z-score, its thresholds, and the bars on which trades filled",
            [
                Series("z", times, z),
                *(
                    Series(name, times[changed & on], z[changed & on].fillna(0), style)
                    for name, on, style in marks
                ),
            ],
            "ratio",
            levels=_thresholds(found),
            tall=True,
        ),
        Panel(
            exposure, [Series("gross", times, gross, "step"), Series("net", times, net, "step")], "percent"
        ),
        rolling_sharpe_panel(bars["equity"], settings.ratios.risk_free, settings.ratios.bars_a_year),
    ]
    return Chart("Through time", panels, note="Drag across a plot to zoom them all. Double-click to reset.")


def _thresholds(found: Findings) -> list[float]:
    rule = found.request.settings.rule
    return sorted({sign * level for level in (rule.entry, rule.exit, rule.stop_z or 0.0) for sign in (-1, 1)})


def _fragility(found: Findings) -> list[Block]:
    simulation, costs = found.simulation, found.request.settings.costs
    fills = ["close", *later_fills("close", has_opens(found.request.prices))]
    commissions = sorted({costs.commission, *(points / 1e4 for points in COMMISSIONS_IN_BP)})
    cases: list[tuple[str, str, Any]] = [(f"{FILL_WORDS[fill]} fills", "fill", fill) for fill in fills]
    cases += [(f"{rate * 1e4:g} bp commission", "commission", rate) for rate in commissions]
    rows = [
        [name + " (this run)" * (getattr(costs, key) == value), *figures(simulation.metrics(**{key: value}))]
        for name, key, value in cases
    ]
    profits, limit = found.ledger.trades["profit"], simulation.break_even_commission()
    if profits.sum() > 0:
        best = profits[profits > 0].nlargest(5).sum()
        findings = (
            f"The five best of {len(profits):,} trades made {show(best / profits.sum(), 'percent')} of the "
            f"trades' profit. Without them it would be {show(profits.sum() - best, 'money')}."
        )
    else:
        findings = "The finished trades made no profit."
    if limit is not None:
        findings += f" Trading breaks even at a commission of {limit * 1e4:.1f} bp."
    table = Table(
        "How fragile is this?",
        [("The same signals, with", "text"), *HEADLINE.values()],
        rows,
        in_terminal=False,
    )
    return [table, Text(findings, in_terminal=False)]


def _account(found: Findings) -> list[Block]:
    rows = [(ACCOUNT_LINES[name], amount) for name, amount in found.ledger.account.items()]
    rows.append(("Change in equity", sum(found.ledger.account.values())))
    columns = [("", "text"), ("Amount", "money")]
    brief = "; ".join(
        f"{name[0].lower()}{name[1:]}: {show(amount, 'money')}" for name, amount in rows[:-1] if amount
    )
    table = Table("Profit and costs by kind", columns, rows, in_terminal=False)
    return [table, *([Text(f"{brief[0].upper()}{brief[1:]}.", in_page=False)] if brief else [])]


def _rounding(found: Findings) -> list[Block]:
    if not found.request.settings.size.lots[1] or not found.ledger.book.entries:
        return []
    mean, worst = (f"{error:.2%}" for error in found.ledger.hedge_error.values())
    return [
        Text(
            f"Rounding X to lots left a hedge error of {mean} of Y's value on average, and {worst} at worst."
        )
    ]


def _trades(found: Findings) -> Table:
    columns = {
        "entry_time": ("Entered", "time"),
        "exit_time": ("Left", "time"),
        "side": ("Side", "text"),
        "beta": ("β", "number"),
        "shares_y": ("Shares of Y", "number"),
        "shares_x": ("Shares of X", "number"),
        "gross_profit": ("Before costs", "money"),
        "profit": ("Profit", "money"),
        "reason": ("Exit", "text"),
    }
    note = "Click a heading to sort. trades.csv also has the fill prices and each cost."
    return frame_table("Trades", found.ledger.trades, columns, note, in_terminal=False)


def _status(found: Findings) -> Text:
    status, pair, settings = found.status, found.request.prices, found.request.settings
    book, rule = found.ledger.book, settings.rule

    def legs(shares: dict[str, float], words: tuple[str, str]) -> str:
        amounts = ((shares["shares_y"], pair.y_name), (shares["shares_x"], pair.x_name))
        return " and ".join(
            f"{words[size < 0]} {show(abs(size), 'number')} {name}" for size, name in amounts if size
        )

    if order := status["order"]:
        wanted = (
            f"{legs(order, ('buy', 'sell'))} at the {FILL_WORDS[settings.costs.fill]} ({order['reason']})"
        )
    elif is_ruined(book):
        wanted = "none, since the run has stopped"
    elif book.side:
        wanted = f"none; it exits when z {'≥' if book.side > 0 else '≤'} {-book.side * rule.exit:zg}"
    else:
        wanted = f"none; it enters when |z| > {rule.entry:g}" + ", once clear of the last stop" * (
            book.stop_bar >= 0
        )
    return Text(
        f"On {show(status['time'], 'time')}: β {show(status['beta'], 'number')}, z "
        f"{show(status['zscore'], 'signed')}, position {legs(status, ('long', 'short')) or 'flat'}. Next "
        f"orders: {wanted}.",
        "Where things stand",
    )
