"""The report of one backtest."""

from typing import Any

import numpy as np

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
from robustpairs.runs.request import has_opens
from robustpairs.runs.simulation import later_fills
from robustpairs.runs.wording import FILL_WORDS, assumptions, pair_title, period, reproduction
from robustpairs.settings.trading import FlatTime
from robustpairs.stats.metrics import Metrics
from robustpairs.strategies.book import is_ruined
from robustpairs.strategies.day_end import is_late
from robustpairs.studies.backtest.findings import BacktestFindings
from robustpairs.wording import count

ACCOUNT_LINES = {
    "closed_trades": "Closed trades, before costs",
    "open_trade": "Open trade, before costs",
    "commission": "Commission by value",
    "share_commission": "Commission by share",
    "min_commission": "Top-ups to the least fee",
    "buy_tax": "Tax on purchases",
    "sell_tax": "Tax on sales",
    "slippage": "Slippage",
    "borrow_fee": "Borrow fee",
    "debt_interest": "Interest on debt",
    "cash_interest": "Interest on cash",
    "short_rebate": "Interest on short proceeds",
}
COMMISSIONS_IN_BP = (0, 1, 5, 10, 25)


def describe(findings: BacktestFindings, cautions: tuple[str, ...]) -> Report:
    pair = findings.request.prices
    settings = findings.request.settings
    names = {"kalman": "kalman", "hold_y": f"hold {pair.y_name}", "hold_x": f"hold {pair.x_name}"}
    rows = [
        (settings.tracker.name, findings.metrics),
        *((f"  at {FILL_WORDS[fill]}", metrics) for fill, metrics in findings.with_later_fills.items()),
        *_with_costs(findings),
        *((names[name], metrics) for name, (_, metrics) in findings.baselines.items()),
    ]
    curves = {settings.tracker.name: findings.ledger.bars["equity"]}
    curves |= {names[name]: equity for name, (equity, _) in findings.baselines.items()}
    return Report(
        f"{pair_title(pair)}, {settings.tracker.label}",
        period(findings.ledger.bars.index, settings),
        [
            metrics_table(rows),
            assumptions(settings),
            *warnings(cautions),
            _in_sample(findings),
            Text(findings.verdict, style="verdict"),
            _chart(findings, equity_panel(curves)),
            *_fragility(findings),
            monthly_table(findings.ledger.bars["equity"]),
            *_account(findings),
            *_rounding(findings),
            _trades(findings),
            _status(findings),
            reproduction("backtest", findings.request),
        ],
        findings.metrics,
    )


def _with_costs(findings: BacktestFindings) -> list[tuple[str, Metrics]]:
    """For a run that pays nothing to trade, make a row that shows the same signals with a commission."""
    costs = findings.request.settings.costs
    if costs.one_side or costs.commission_per_share or costs.min_commission:
        return []
    return [("  at 5 bp a side", findings.simulation.metrics(commission=0.0005))]


def _in_sample(findings: BacktestFindings) -> Table:
    stats = findings.in_sample
    columns = [
        ("Correlation", "ratio"),
        ("Cointegration p", "small"),
        ("Half-life", "ratio"),
        ("Variance ratio", "ratio"),
        ("Gain", "ratio"),
        ("Cost", "ratio"),
    ]
    gain_bp, cost_bp = (None if rate is None else rate * 1e4 for rate in (stats.gain, stats.cost))
    return Table(
        f"Is it a pair? In sample, on all {len(findings.request.prices):,} bars",
        columns,
        [[stats.correlation, stats.p_value, stats.half_life, stats.variance_ratio, gain_bp, cost_bp]],
        "Half-life is in bars. The spread's variance ratio is 1 for a random walk. Its gain, and the "
        "estimated cost of one side, are in basis points.",
    )


def _chart(findings: BacktestFindings, equity: Panel) -> Chart:
    """Draw the panels through time: equity, prices, α and β, the z-score with its trades, and exposure."""
    bars = findings.ledger.bars
    pair = findings.request.prices
    settings = findings.request.settings
    times = bars.index
    z = bars["zscore"]
    rule = settings.rule
    thresholds = {sign * level for level in (rule.entry, rule.exit, rule.stop_z or 0.0) for sign in (-1, 1)}

    side = np.sign(bars["shares_y"])
    changed = side != side.shift(fill_value=0)
    kinds: Any = (("buy Y", side > 0, "up"), ("sell Y", side < 0, "down"), ("exit", side == 0, "cross"))
    marks = []
    for name, on_side, style in kinds:
        filled = changed & on_side
        marks.append(Series(name, times[filled], z[filled].fillna(0), style))

    solvent = bars["equity"].where(bars["equity"] > 0)
    value_y = bars["shares_y"] * bars["y"] / solvent
    value_x = bars["shares_x"] * bars["x"] / solvent
    gross = value_y.abs() + value_x.abs()
    net = value_y + value_x
    exposure = "Exposure, as a share of equity"
    if (gross > 0).any():
        unhedged = show((net.abs() / gross)[gross > 0].mean(), "percent")
        exposure += f". While a position is held, net is on average {unhedged} of gross"
    beta = Series.with_errors("β", times, bars["beta"], findings.beta_se)
    panels = [
        equity,
        drawdown_panel(bars["equity"]),
        Panel(
            "Prices",
            [Series(pair.y_name, times, bars["y"]), Series(pair.x_name, times, bars["x"], on_right=True)],
        ),
        Panel(
            "Hedge ratio and intercept" + (". The band is ±1.96 standard errors" if beta.bounds else ""),
            [beta, Series("α", times, bars["alpha"], on_right=True)],
        ),
        Panel(
            "z-score, its thresholds, and the bars on which trades filled",
            [Series("z", times, z), *marks],
            "ratio",
            levels=sorted(thresholds),
            tall=True,
        ),
        Panel(
            exposure, [Series("gross", times, gross, "step"), Series("net", times, net, "step")], "percent"
        ),
        rolling_sharpe_panel(bars["equity"], settings.ratios.risk_free, settings.ratios.bars_a_year),
    ]
    return Chart("Through time", panels, note="Drag across a plot to zoom them all. Double-click to reset.")


def _fragility(findings: BacktestFindings) -> list[Block]:
    """Show how much the result owes to its fills, its commission and its few best trades."""
    simulation = findings.simulation
    costs = findings.request.settings.costs
    fills = ["close", *later_fills("close", has_opens(findings.request.prices))]
    commissions = sorted({costs.commission, *(points / 1e4 for points in COMMISSIONS_IN_BP)})
    rows = []
    for fill in fills:
        mark = " (this run)" if fill == costs.fill else ""
        rows.append([f"{FILL_WORDS[fill]} fills{mark}", *figures(simulation.metrics(fill=fill))])
    for rate in commissions:
        mark = " (this run)" if rate == costs.commission else ""
        rows.append([f"{rate * 1e4:g} bp commission{mark}", *figures(simulation.metrics(commission=rate))])
    profits = findings.ledger.trades["profit"]
    break_even = simulation.break_even_commission()
    if profits.sum() > 0:
        best = profits[profits > 0].nlargest(5)
        share, rest = best.sum() / profits.sum(), profits.sum() - best.sum()
        summary = (
            f"The best {len(best)} of {count(len(profits), 'trade')} made {show(share, 'percent')} of the "
            f"trades' profit. The rest made {show(rest, 'money')}."
        )
    else:
        summary = "The finished trades made no profit."
    if break_even is not None:
        summary += (
            f" Trading breaks even at a commission of {break_even * 1e4:.1f} bp, with the other costs paid."
        )
    table = Table(
        "How fragile is this?",
        [("The same signals, with", "text"), *HEADLINE.values()],
        rows,
        in_terminal=False,
    )
    return [table, Text(summary, in_terminal=False)]


def _account(findings: BacktestFindings) -> list[Block]:
    """Break down the change in equity, as a table for the page and as a sentence for the terminal."""
    lines = [(ACCOUNT_LINES[name], amount) for name, amount in findings.ledger.account.items()]
    total = ("Change in equity", sum(findings.ledger.account.values()))
    columns = [("", "text"), ("Amount", "money")]
    blocks: list[Block] = [Table("Profit and costs by kind", columns, [*lines, total], in_terminal=False)]
    brief = "; ".join(f"{name.lower()}: {show(amount, 'money')}" for name, amount in lines if amount)
    if brief:
        blocks.append(Text(f"{brief[0].upper()}{brief[1:]}.", in_page=False))
    return blocks


def _rounding(findings: BacktestFindings) -> list[Block]:
    """Say how large a hedge error came of rounding X to lots, if it was rounded."""
    _, lot_x = findings.request.settings.size.lots
    if not lot_x or not findings.ledger.book.entries:
        return []
    mean = f"{findings.ledger.hedge_error['mean']:.2%}"
    worst = f"{findings.ledger.hedge_error['worst']:.2%}"
    return [
        Text(
            f"Rounding X to lots left a hedge error of {mean} of Y's value on average, and {worst} at worst."
        )
    ]


def _trades(findings: BacktestFindings) -> Table:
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
    return frame_table("Trades", findings.ledger.trades, columns, note, in_terminal=False)


def _status(findings: BacktestFindings) -> Text:
    """Say what is held on the last bar, and what would be ordered next."""
    status = findings.status
    pair = findings.request.prices
    settings = findings.request.settings
    book = findings.ledger.book
    rule = settings.rule

    def in_words(shares: dict[str, float], positive: str, negative: str) -> str:
        phrases = []
        for size, name in ((shares["shares_y"], pair.y_name), (shares["shares_x"], pair.x_name)):
            if size:
                word = negative if size < 0 else positive
                phrases.append(f"{word} {show(abs(size), 'number')} {name}")
        return " and ".join(phrases)

    if order := status["order"]:
        next_orders = (
            f"{in_words(order, 'buy', 'sell')} at the {FILL_WORDS[settings.costs.fill]} ({order['reason']})"
        )
    elif is_ruined(book):
        next_orders = "none, since the run has stopped"
    elif pair.settlement:
        next_orders = "none, since a leg has merged or been bought out"
    elif book.side > 0:
        next_orders = f"none; it exits when z ≥ {-rule.exit:zg}"
    elif book.side < 0:
        next_orders = f"none; it exits when z ≤ {rule.exit:zg}"
    else:
        next_orders = f"none; it enters when |z| > {rule.entry:g}"
        if book.stop_bar >= 0:
            next_orders += ", once clear of the last stop"
        if rule.flat_at and is_late(FlatTime.parse(rule.flat_at), book.time):
            next_orders += ", from the next day"
    position = in_words(status, "long", "short") or "flat"
    return Text(
        f"On {show(status['time'], 'time')}: β {show(status['beta'], 'number')}, z "
        f"{show(status['zscore'], 'signed')}, position {position}. Next orders: {next_orders}.",
        "Where things stand",
    )
