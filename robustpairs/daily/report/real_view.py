"""The part of a day's report that is about the realised P&L and the execution costs."""

import pandas as pd

from robustpairs.daily.real.day import RealDay
from robustpairs.daily.real.record import FEWEST_DAYS, RealRecord
from robustpairs.daily.times import stamp
from robustpairs.daily.wording import scan_command
from robustpairs.reports.document import Block, Table, Text, frame_table, show
from robustpairs.settings.declare import flag
from robustpairs.settings.pair_list import PairList
from robustpairs.wording import count
from robustpairs.wording import listing as names_of

# The latest so many are shown. The CSV files have them all.
_SHOWN = 10
_GAP_PARTS = {
    "price": "Prices",
    "fees": "Fees and taxes",
    "never_filled": "Shares never filled or never ordered, and unpaid dividends",
    "financing": "Borrow fees and debt, which only the model counts",
}
_EQUITY_PARTS = {
    "cash": "The list's cash",
    "profit": "Realised P&L",
    "unapplied_actions": "Corporate actions that the account did not apply",
    "valuation": "Its value of the shares, less ours",
    "other": "Other money: deposits, opening positions, interest, fees",
}
# The measured commission has these in it already.
_OTHER_FEES = ("commission_per_share", "min_commission", "buy_tax", "sell_tax")


def describe_real(real: RealDay, listing: PairList) -> list[Block]:
    if not real.has_fills:
        return []
    record = real.record
    summary = " ".join([_profit(real), *_openings(record), *_about_intake(real)])
    blocks: list[Block] = [Text(summary, "Realised P&L")]
    if record.gap:
        shown = [name for name in _GAP_PARTS if name != "financing" or record.gap[name]]
        parts = [(_GAP_PARTS[name], record.gap[name]) for name in shown]
        rows = [("The model", record.model_profit), *parts, ("Your fills", record.profit)]
        blocks.append(Table("", [("From the model to your fills", "text"), ("Profit", "money")], rows))
    return [*blocks, *_costs(record, listing), *_reconciliation(record)]


def describe_loose_ends(real: RealDay) -> list[Block]:
    """List the orders that lack their fills, and the fills that lack an order."""
    if not real.has_fills:
        return []
    return [*_unfilled(real.record.unfilled), *_unmatched(real.fills)]


def about_suspect_fills(real: RealDay) -> list[str]:
    reasons = real.intake.suspicions if real.intake else []
    if not reasons:
        return []
    more = f" So it is with {len(reasons) - 1:,} more." if len(reasons) > 1 else ""
    return [
        f"{reasons[0]}, so it may be of another security or in another unit.{more} Such a fill is not "
        "entered in the journal. Correct its row, or remove it."
    ]


def _openings(record: RealRecord) -> list[str]:
    return [
        f"No fill explains {each.shares:,.6g} of {each.symbol}, so that is an opening position, at the close "
        f"of {stamp(each.date)}."
        for each in record._adjustments.openings
    ]


def _reconciliation(record: RealRecord) -> list[Block]:
    if not (parts := record.reconciliation):
        return []
    rows = [(words, parts[name]) for name, words in _EQUITY_PARTS.items()]
    rows.append(("The account's equity", sum(parts.values())))
    return [Table("Reconciliation with the account", [("Part", "text"), ("Money", "money")], rows)]


def _profit(real: RealDay) -> str:
    record = real.record
    if record.profit is not None:
        return (
            f"Your {count(len(real.fills), 'fill')} made {show(record.profit, 'money')}, where the model "
            f"made {show(record.model_profit, 'money')}. Interest and borrow fees are left out of yours."
        )
    if not record.mismatch:
        return "There is no realised P&L to show while a fill is suspect, or its symbol has no price."
    name, (filled, held) = next(iter(record.mismatch.items()))
    others = f" Nor do those of {names_of(list(record.mismatch)[1:])}." if len(record.mismatch) > 1 else ""
    return (
        f"There is no realised P&L to show, since the fills of {name} do not add up: they leave "
        f"{filled:,.6g} shares, and {held:,.6g} are held.{others} Give the fills that are missing, or "
        "--holdings if an order did not fill. To undo a row that was wrong, give it again with its shares "
        "and fee negated."
    )


def _about_intake(real: RealDay) -> list[str]:
    if real.intake is None:
        return []
    left_out = real.intake.left_out
    kinds = {
        "of other accounts": left_out.other_accounts,
        "not in shares": left_out.not_shares,
        "in symbols not on the list": left_out.unlisted,
    }
    sentences = [f"This run entered {count(real.intake.new, 'new execution')}."]
    if left_out.total:
        sentences.append(
            f"Rows left out: {', '.join(f'{rows:,} {kind}' for kind, rows in kinds.items() if rows)}."
        )
    return sentences


def _costs(record: RealRecord, listing: PairList) -> list[Block]:
    """State the measured slippage and commission, with the command that scans at those costs."""
    if record.slippage is None or record.commission is None:
        return [Text("No fill matches an order yet, so there are too few to tell your costs.")]
    slippage = _percent(record.slippage, record.slippage_interval)
    commission = _percent(record.commission, record.commission_interval)
    sentences = [f"Your slippage is {slippage}, and your commission is {commission}."]
    if record.slippage_interval is None:
        sentences.append(
            f"Those are too few fills to tell: they come from {count(record.days, 'day')}, and an interval "
            f"needs {FEWEST_DAYS}."
        )
    if record.slippage < 0:
        sentences.append("No one can count on a gain, so it is tested as 0.")
    options = ["--slippage", _as_option(record.slippage), "--commission", _as_option(record.commission)]
    for name in _OTHER_FEES:
        if getattr(listing.settings.costs, name):
            options += [flag(name), "0"]
    return [
        Text(" ".join([*sentences, "To test the screen at these costs:"])),
        Text(scan_command(listing, *options), style="command"),
    ]


def _percent(rate: float, interval: tuple[float, float] | None) -> str:
    within = f" (95%: {interval[0]:z.3%} to {interval[1]:z.3%})" if interval else ""
    return f"{rate:z.3%}{within}"


def _as_option(rate: float) -> str:
    return f"{max(rate, 0.0):z.6f}".rstrip("0").rstrip(".")


def _unfilled(orders: pd.DataFrame) -> list[Block]:
    columns = {
        "session": ("Session", "time"),
        "symbol": ("Symbol", "text"),
        "shares": ("Ordered", "number"),
        "filled": ("Filled", "number"),
        "id": ("Id", "text"),
    }
    return _last_rows("Orders not filled as given", orders, columns, "unfilled.csv")


def _unmatched(fills: pd.DataFrame) -> list[Block]:
    columns = {
        "date": ("Date", "time"),
        "symbol": ("Symbol", "text"),
        "shares": ("Shares", "number"),
        "price": ("Price", "number"),
        "id": ("Id", "text"),
    }
    unmatched = fills[(fills["order"] == "") & (fills["shares"] != 0)]
    return _last_rows("Fills that match no order", unmatched, columns, "fills.csv")


def _last_rows(title: str, rows: pd.DataFrame, columns: dict[str, tuple[str, str]], file: str) -> list[Block]:
    if rows.empty:
        return []
    note = f"These are the latest {_SHOWN} of {len(rows):,}. All are in {file}." if len(rows) > _SHOWN else ""
    return [frame_table(title, rows.tail(_SHOWN), columns, note)]
