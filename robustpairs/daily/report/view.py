"""The report of a watched day. It leads with what needs the user: orders, then questions, then the rest."""

from typing import Literal

from robustpairs.daily.account import Order
from robustpairs.daily.connection.sending import Delivery
from robustpairs.daily.pairs.trading import PairDay
from robustpairs.daily.report.findings import WatchFindings
from robustpairs.daily.report.real_view import describe_loose_ends, describe_real
from robustpairs.daily.tickets.ticket import tickets_for
from robustpairs.reports.document import (
    Block,
    Chart,
    Panel,
    Report,
    Series,
    Table,
    Text,
    frame_table,
    show,
    warnings,
)
from robustpairs.runs.cautions import by_pair
from robustpairs.spelling import for_caller
from robustpairs.wording import count

RECENT_BARS = 60
# A browser is slow to draw more.
MOST_CHARTS = 200
# Every order and every pair is shown.
ALL_ROWS = 1_000_000
PLAIN_RULE = (
    "With no calendar, a session is taken to open at 09:00 on each weekday, by this computer's clock. Set "
    'calendar = "XNYS" in the list, or your exchange\'s code, to allow for holidays.'
)


def describe(found: WatchFindings, cautions: tuple[str, ...]) -> Report:
    evening = found.evening
    blocks = [
        Text(found.verdict, style="verdict"),
        *_orders(found),
        *_questions(found),
        *warnings([*_undecided(found), *cautions]),
        *(Text(line) for line in by_pair(found.events)),
        *_holdings(found),
        *_pairs(found),
        _what_was_fitted(found),
        *_forward_record(found),
        *describe_loose_ends(evening.real),
    ]
    if panels := [panel for pair_day in evening.pairs[:MOST_CHARTS] for panel in _zscore_panel(pair_day)]:
        note = "Dotted lines are the entry and exit thresholds."
        blocks.append(Chart("Recent z-scores", panels, note=note))
    title = f"Watching {count(len(evening.pairs), 'pair')}"
    return Report(title, f"As of {show(evening.time, 'time')}", blocks)


def _orders(found: WatchFindings) -> list[Block]:
    evening, orders = found.evening, found.evening.orders
    blocks: list[Block] = []
    if found.delivery:
        blocks += _at_the_broker(found, found.delivery)
    elif orders.to_cancel:
        note = "These were given earlier, and are withdrawn. Cancel each once, if it is open at your broker."
        blocks.append(_order_table("Cancel", found, orders.to_cancel, note))
    if orders.to_place:
        ordered = [each for each in evening.symbols if each.position.pending_order in orders.to_place]
        is_plain = any(each.position.schedule.exchange is None for each in ordered)
        blocks.append(_order_table("Orders", found, orders.to_place, PLAIN_RULE if is_plain else ""))
    if found.brokers_files.advice:
        blocks.append(Text(found.brokers_files.advice))
    if orders.waiting:
        note = "An earlier evening gave these, for a session that is still to come. Do not place them twice."
        blocks.append(_order_table("Given before", found, orders.waiting, note))
    return blocks


def _at_the_broker(found: WatchFindings, delivery: Delivery) -> list[Block]:
    blocks: list[Block] = []
    if delivery.exposed:
        columns = {
            "symbol": ("Symbol", "text"),
            "shares": ("You will hold", "number"),
            "wanted": ("Pairs want", "number"),
            "value": ("Value of the gap", "money"),
        }
        note = "These are the shares once every order that may be open at Alpaca has filled."
        blocks.append(frame_table("Exposed", found.exposed, columns, note, terminal_rows=ALL_ROWS))
    if delivery.cancelled:
        rows = [(order.symbol, order.shares, order.client_id) for order in delivery.cancelled]
        headings = [("Symbol", "text"), ("Shares", "number"), ("Id", "text")]
        blocks.append(Table("Cancelled at Alpaca", headings, rows, terminal_rows=ALL_ROWS))
    return blocks


def _order_table(title: str, found: WatchFindings, orders: list[Order], note: str) -> Table:
    """Show orders as a table of tickets. Repeats are marked, and those to cancel are shown with their ids."""
    tickets = tickets_for(orders)
    shown = found.table_of_tickets(tickets)
    new = found.evening.orders.new
    if new and not found.delivery and orders is found.evening.orders.to_place:
        repeats = [ticket.order not in new for ticket in tickets]
        shown.loc[repeats, "reasons"] = "given before; " + shown.loc[repeats, "reasons"]
    columns = {
        "action": ("", "text"),
        "quantity": ("Shares", "number"),
        "symbol": ("Symbol", "text"),
        "price": ("Last", "number"),
        "session": ("Session", "text"),
        "when": ("When", "text"),
        "reasons": ("Why", "text"),
    }
    if orders is found.evening.orders.to_cancel:  # A new ticket may be for the very same shares.
        del columns["reasons"]
        columns["id"] = ("Id", "text")
    return frame_table(title, shown, columns, note, terminal_rows=ALL_ROWS)


def _questions(found: WatchFindings) -> list[Block]:
    blocks: list[Block] = []
    for question in found.evening.questions:
        asking = [pair_day for pair_day in found.evening.pairs if pair_day.problem == str(question)]
        undecided = [pair_day.pair.label for pair_day in asking if not pair_day.decision]
        text = question.text
        if undecided:
            text += f" Until then there is no order for {', '.join(undecided)}."
        blocks.append(Text(text, f"A question about {question.symbol}"))
        if question.answers:
            blocks.append(Text(question.lines, style="command"))
    return blocks


def _what_was_fitted(found: WatchFindings) -> Text:
    tracker = found.listing.settings.tracker
    is_overridden = any(pair.table.keys() & {"preset", *tracker.names()} for pair in found.listing.pairs)
    caveat = ", unless a pair has its own settings" if is_overridden else ""
    return Text(f"Fitted to {tracker.fitted}{caveat}.")


def _undecided(found: WatchFindings) -> list[str]:
    asked = {for_caller(str(question)) for question in found.evening.questions}
    undecided = {label: why for label, why in found.skipped.items() if why not in asked}
    return by_pair({label: [f"No new order, because {why}."] for label, why in undecided.items()})


def _holdings(found: WatchFindings) -> list[Block]:
    if found.holdings.empty:
        return []
    shown = found.holdings.assign(
        written=found.holdings["written"].replace("", "no row"),
        price=found.holdings["price"].astype(object).where(found.holdings["price"].notna(), ""),
    )
    columns = {
        "symbol": ("Symbol", "text"),
        "written": ("In your file", "text"),
        "shares": ("Shares read", "number"),
        "expected": ("Journal expects", "number"),
        "price": ("Its price", "number"),
        "close": ("Our close", "number"),
    }
    return [frame_table("Your holdings, before these orders", shown, columns, terminal_rows=ALL_ROWS)]


def _forward_record(found: WatchFindings) -> list[Block]:
    record = found.record
    latest = record.iloc[-1]
    trading, interest, equity = (
        show(latest[name], "money") for name in ("trading_profit", "interest", "equity")
    )
    so_far = (
        f"Since {show(record.index[0], 'time')}, over {count(len(record), 'day')} watched, trading has made "
        f"{trading} and cash has earned {interest} in interest. Equity is {equity}. Fills are assumed"
        f"{'' if found.delivery else ', and nothing is sent to a broker'}. The journal is {found.journal}."
    )
    blocks: list[Block] = [Text(so_far, "The forward record")]
    blocks += describe_real(found.evening.real, found.listing)
    if len(record) > 1:
        style: Literal["line", "points"] = "line" if len(record) > 30 else "points"
        series = [
            Series("trading", record.index, record["trading_profit"], style),
            Series("with interest", record.index, record["profit"], style),
        ]
        if len(real := found.evening.real.record.profits):
            series.append(Series("your fills", real.index, real, style))
        blocks.append(Chart("", [Panel("Profit", series, "money", [0.0])]))
    return blocks


def _pairs(found: WatchFindings) -> list[Block]:
    pairs = found.pairs.assign(label=[pair_day.pair.label for pair_day in found.evening.pairs])
    optional = ["trade_profit", "age", "trigger_below", "trigger_above"]
    pairs[optional] = pairs[optional].astype(object).where(pairs[optional].notna(), "")
    position_columns = {
        "label": ("Pair", "text"),
        "position": ("Position", "text"),
        "shares_y": ("Shares of Y", "number"),
        "shares_x": ("Shares of X", "number"),
        "trade_profit": ("Profit", "money"),
        "age": ("Bars held", "count"),
    }
    signal_columns = {
        "label": ("Pair", "text"),
        "beta": ("β", "fine"),
        "zscore": ("z", "signed"),
        "waiting_for": ("Waiting for", "text"),
        "trigger_below": ("Y below", "number"),
        "trigger_above": ("Y above", "number"),
    }
    opening = "Once these orders fill, the rule" if found.evening.orders.to_place else "The rule"
    note = f"{opening} acts if Y next closes beyond those prices and X is unchanged."
    is_open = pairs["position"] != "flat"
    positions = frame_table("Held at this close", pairs[is_open], position_columns, terminal_rows=ALL_ROWS)
    return [
        positions if is_open.any() else Text("Every pair was flat at this close."),
        frame_table("Signals", pairs, signal_columns, note, terminal_rows=ALL_ROWS),
    ]


def _zscore_panel(pair_day: PairDay) -> list[Panel]:
    if not (outlook := pair_day.outlook):
        return []
    rule = outlook.settings.rule
    times = outlook.market.clock[-RECENT_BARS:].astype("datetime64[ms]")
    levels = sorted({-rule.entry, -rule.exit, rule.exit, rule.entry})
    zscores = Series("z", times, outlook.signals.z[-RECENT_BARS:])
    return [Panel(pair_day.pair.label, [zscores], "ratio", levels)]
