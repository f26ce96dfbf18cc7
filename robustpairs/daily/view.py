"""The report of a watched day."""

import numpy as np

from robustpairs.daily.findings import Findings, label_of
from robustpairs.daily.follower import Follower
from robustpairs.reports.document import (
    Block,
    Chart,
    Panel,
    Report,
    Series,
    Text,
    count,
    frame_table,
    show,
    warnings,
)
from robustpairs.studies.cautions import by_pair

RECENT_BARS = 60
# Every order and every pair is shown.
ALL_ROWS = 1_000_000


def describe(found: Findings, cautions: tuple[str, ...]) -> Report:
    record, followers = found.record, found.watched.followers
    skipped = by_pair({label: [f"No order, because {why}."] for label, why in found.skipped.items()})
    events = [Text(line) for line in by_pair(found.events)]
    so_far = (
        f"Since {show(record.index[0], 'time')}, over {count(len(record), 'day')} watched, the profit is "
        f"{show(record['profit'].iloc[-1], 'money')} and equity is "
        f"{show(record['equity'].iloc[-1], 'money')}. Fills are assumed, and nothing is sent to a broker. "
        f"The journal is {found.journal}."
    )
    profit = Panel(
        "Profit",
        [Series("profit", record.index, record["profit"], "line" if len(record) > 30 else "points")],
        "money",
        [0.0],
    )
    panels = [panel for each in followers for panel in _recent_z(each)]
    return Report(
        f"Watching {count(len(followers), 'pair')}",
        f"As of {show(found.watched.time, 'time')}",
        [
            Text(found.verdict, style="verdict"),
            *warnings([*skipped, *cautions]),
            *_orders(found),
            *_pairs(found),
            *events,
            Text(so_far, "The forward record"),
            *[Chart("", [profit])] * (len(record) > 1),
            *[Chart("Recent z-scores", panels, note="Dotted lines are the entry and exit thresholds.")]
            * bool(panels),
        ],
    )


def _orders(found: Findings) -> list[Block]:
    orders = found.orders
    if orders.empty:
        return []
    columns = {
        "side": ("", "text"),
        "size": ("Shares", "number"),
        "symbol": ("Symbol", "text"),
        "price": ("Last", "number"),
        "when": ("When", "text"),
        "reasons": ("Why", "text"),
    }
    shown = orders.assign(side=np.where(orders["shares"] > 0, "buy", "sell"), size=orders["shares"].abs())
    return [frame_table("Orders", shown, columns, terminal_rows=ALL_ROWS)]


def _pairs(found: Findings) -> list[Block]:
    pairs = found.pairs.assign(label=[label_of(each) for each in found.watched.followers])
    optional = ["trade_profit", "age", "trigger_below", "trigger_above"]
    pairs[optional] = pairs[optional].astype(object).where(pairs[optional].notna(), "")
    held = {
        "label": ("Pair", "text"),
        "position": ("Position", "text"),
        "shares_y": ("Shares of Y", "number"),
        "shares_x": ("Shares of X", "number"),
        "trade_profit": ("Profit", "money"),
        "age": ("Bars held", "count"),
    }
    signals = {
        "label": ("Pair", "text"),
        "beta": ("β", "fine"),
        "zscore": ("z", "signed"),
        "waiting_for": ("Waiting for", "text"),
        "trigger_below": ("Y below", "number"),
        "trigger_above": ("Y above", "number"),
    }
    note = "Once these orders fill, the rule acts if Y next closes beyond those prices and X is unchanged."
    is_open = pairs["position"] != "flat"
    positions = frame_table("Held at this close", pairs[is_open], held, terminal_rows=ALL_ROWS)
    return [
        positions if is_open.any() else Text("Every pair was flat at this close."),
        frame_table("Signals", pairs, signals, note, terminal_rows=ALL_ROWS),
    ]


def _recent_z(follower: Follower) -> list[Panel]:
    if not (outlook := follower.outlook):
        return []
    rule, times = outlook.settings.rule, outlook.market.clock[-RECENT_BARS:].astype("datetime64[ms]")
    levels = sorted({sign * level for level in (rule.entry, rule.exit) for sign in (-1, 1)})
    return [
        Panel(label_of(follower), [Series("z", times, outlook.signals.z[-RECENT_BARS:])], "ratio", levels)
    ]
