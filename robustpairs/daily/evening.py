"""One run over a whole list: from the journal, through corporate actions and pairs, to the orders."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import pandas as pd

from robustpairs.daily.desk import Desk
from robustpairs.daily.endings import follow_endings
from robustpairs.daily.events import questions
from robustpairs.daily.events.questions import Question
from robustpairs.daily.holdings import BrokerCount, about_unfilled, compare_holdings
from robustpairs.daily.journal.tables import Day, Journal, JournalNote
from robustpairs.daily.orders import (
    Move,
    Orders,
    close_lone_legs,
    give_orders,
    place_final_entries,
    plan_moves,
)
from robustpairs.daily.pairs.state import WatchedPair
from robustpairs.daily.pairs.trading import PairDay
from robustpairs.daily.real.day import RealDay, review_fills
from robustpairs.daily.real.intake import Positions, enter_orders_and_prices
from robustpairs.daily.roster import Roster
from robustpairs.daily.sessions import Now, OrderTiming, Schedule
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.tickets.adapter import BrokerAdapter
from robustpairs.daily.times import LONG_AGO, Time, as_timestamp, time_of
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.progress import progress
from robustpairs.runs.list_prices import ListPrices
from robustpairs.settings.pair_list import EXAMPLE, PairList
from robustpairs.wording import when

# So many equal closes show that two names are one stock.
_ENOUGH_TO_RECOGNISE = 3


@dataclass(frozen=True, eq=False)
class Evening:
    """What one run found. `time` is the latest bar that any symbol has."""

    time: pd.Timestamp
    # The list's pairs, then any that have left it and were still open.
    pairs: list[PairDay]
    symbols: list[SymbolDay]
    moves: list[Move]
    orders: Orders
    # What any holdings have of each symbol.
    broker_counts: list[BrokerCount]
    questions: list[Question]
    days: list[Day]
    notes: list[JournalNote]
    warnings: list[str]
    # The positions that a connected account has kept through a corporate action, in words.
    stranded: list[str]
    # Whether the journal had this day already.
    is_repeat: bool
    real: RealDay


def run_evening(
    journal: Journal,
    listing: PairList,
    now: Now,
    adapter: BrokerAdapter,
    open_prices: Callable[[list[str]], ListPrices],
) -> Evening:
    """Take the journal to the latest close, and work out the orders.

    Orders that have come due are settled before any split, since they were in the old shares. Every question
    is known before a pair decides, and every pair has decided before the orders are worked out.
    """
    days, stored_pairs = journal.days(), journal.pairs()
    _check_can_run(journal, listing, days, stored_pairs, now)
    adapter.begin(journal)
    last_day = time_of(days[-1].time) if days else LONG_AGO
    account = journal.account()
    prices = open_prices([position.price_source for position in account.positions])
    roster = Roster.of(listing, prices, account, stored_pairs, last_day)
    symbols = list(roster.symbols.values())
    with progress("Loading prices", len(symbols)) as advance:
        for symbol in symbols:
            symbol.load(prices, now, listing.calendar or adapter.calendar)
            advance()
    time = _latest_bar(roster, days)
    warnings = prices.check_events([position.name for position in account.positions], strict=True)

    day = time_of(time)
    schedules = {symbol.position.schedule for symbol in symbols}
    overdue = {each for each in schedules if day == last_day and each.is_overdue(day, days[-1].run, now)}
    today = _today(day, now, bool(overdue))

    @cache
    def timing(schedule: Schedule) -> OrderTiming:
        return schedule.timing(day, now)

    # Settle the orders that have come due, and follow corporate actions.
    for position in account.positions:
        position.settle(day, now)
    for pair in stored_pairs:
        pair.settle(day, now)
    for symbol in symbols:
        symbol.next_session = symbol.position.schedule.next_bar(timing(symbol.position.schedule))
        symbol.take_name(prices.events, today, prices.is_file(symbol.position.price_source))
        symbol.follow_events(prices, today, last_day)
    follow_endings(roster, day, today)
    _ask_about_new_names(symbols)
    symbols = roster.with_those_closed_on(day, stored_pairs)

    # Reconcile with the broker.
    roster.note_fill_timing(stored_pairs)
    adapter.check_list(roster)
    broker_counts = {}
    if adapter.holdings:
        activities = adapter.activities(symbols)
        broker_counts = compare_holdings(adapter.holdings, symbols, day, now, adapter.broker, activities)
    warnings += adapter.restrict(broker_counts)

    # Let each pair decide, and net the orders.
    rejected = {
        symbol for symbol, broker_count in broker_counts.items() if symbol.is_refused and broker_count.barred
    }
    desk = Desk(day, timing, overdue, {pair.key for pair in stored_pairs}, rejected)
    pairs = desk.work_through(
        roster.entries, lambda so_far: adapter.entry_holds(plan_moves(roster, so_far, broker_counts))
    )
    close_lone_legs(roster, pairs, broker_counts)
    pairs += desk.closed_earlier_today(stored_pairs, pairs)
    roster.note_fill_timing(pair_day.pair for pair_day in pairs)
    place_final_entries(roster, pairs)
    moves = plan_moves(roster, pairs, broker_counts)
    warnings += adapter.limit(moves)
    _ask_about_unfilled(moves)
    orders = give_orders(account, moves, timing, today, now, str(listing.path), adapter.broker)
    warnings += prices.warnings()

    # Enter the day in the journal.
    stored_pairs = _updated_pairs(stored_pairs, pairs)
    _add_or_revise(days, _day_totals(time, listing, stored_pairs, pairs, now))
    positions = Positions(account.positions, symbols)
    enter_orders_and_prices(journal.trades, positions, symbols, day, today)
    counted = {broker_count.symbol: broker_count.shares for broker_count in broker_counts.values()}
    statement = adapter.statement(positions, broker_counts)
    real = review_fills(
        journal.trades, adapter.fills, positions, counted, statement, stored_pairs, days[-1], now
    )
    adapter.finish(journal, orders)
    journal.write(days[-1], account, stored_pairs, pairs, _notes(symbols, pairs))
    asked = dict.fromkeys(symbol.question for symbol in symbols if symbol.question)
    return Evening(
        time=time,
        pairs=pairs,
        symbols=symbols,
        moves=moves,
        orders=orders,
        broker_counts=list(broker_counts.values()),
        questions=[*asked, *_about_silent_symbols(symbols, day)],
        days=days,
        notes=journal.notes(time),
        warnings=warnings,
        stranded=adapter.stranded(positions),
        is_repeat=day == last_day and not (overdue and orders.new),
        real=real,
    )


def _updated_pairs(stored_pairs: list[WatchedPair], pairs: list[PairDay]) -> list[WatchedPair]:
    """The journal's pairs as this run leaves them, without any that has never had prices."""
    by_key = {pair.key: pair for pair in stored_pairs if pair.start}
    by_key |= {pair_day.pair.key: pair_day.pair for pair_day in pairs if pair_day.pair.start}
    return list(by_key.values())


def _add_or_revise(days: list[Day], entry: Day) -> None:
    """Append the entry of a new day. On a second run of a day, update its profit if that has changed."""
    if not days or days[-1].time != entry.time:
        days.append(entry)
    elif not math.isclose(entry.profit, days[-1].profit, abs_tol=1e-9):  # as when a pair's prices came late
        days[-1] = days[-1]._replace(profit=entry.profit, interest=entry.interest)


def _check_can_run(
    journal: Journal, listing: PairList, days: list[Day], stored_pairs: list[WatchedPair], now: Now
) -> None:
    """Raise if there is no pair to watch, or if --end is before the journal's last day."""
    if not listing.pairs and not stored_pairs:
        raise RobustPairsError(f"The list has no pairs. {EXAMPLE}")
    if days and not Window(end=now.end).covers(pd.DatetimeIndex([days[-1].time]))[0]:
        raise RobustPairsError(
            f"--end is {when(now.end)}, but the journal {str(journal.path)!r} goes on to "
            f"{when(days[-1].time)}, and is never repainted. Nothing was changed. Give a later date, or "
            "watch a copy of the list."
        )


def _latest_bar(roster: Roster, days: list[Day]) -> pd.Timestamp:
    """Return the latest time of any symbol's bars or of the journal. Raise if there is none to start from."""
    if not days and not any(entry.y.quoted and entry.x.quoted for entry in roster.entries):
        first = roster.entries[0]
        raise RobustPairsError(f"No pair has prices. For the first: {first.y.failure or first.x.failure}.")
    bars = [symbol.last_bar for symbol in roster.symbols.values() if symbol.last_bar is not None]
    return max([*bars, *(day.time for day in days[-1:])])


def _today(day: Time, now: Now, is_overdue: bool) -> Time:
    """The date that ex-dates are judged by: that of the latest bar, unless the run is known to be later."""
    if now.end is not None:
        return max(day, time_of(now.end.normalize()))
    return max(day, time_of(now.local.normalize())) if is_overdue else day


def _ask_about_new_names(symbols: list[SymbolDay]) -> None:
    """Ask about a held symbol whose prices stop while a new symbol has its past closes: it may be renamed."""
    untraded = [
        each for each in symbols if each.history and not each.position.has_had_shares and not each.question
    ]
    for old in symbols:
        closes = old.position.state.closes
        is_held = closes and old.payout is None and old.is_held
        has_fallen_silent = not old.history or old.has_older_prices_than(untraded)
        if not (is_held and has_fallen_silent):
            continue
        for new in untraded:
            if new is not old and new.equal_closes(closes) >= _ENOUGH_TO_RECOGNISE:
                renamed_on = new.first_bar_after(closes[-1].time)
                old.question = new.question = questions.about_new_name(old.name, new.name, renamed_on)


def _ask_about_unfilled(moves: list[Move]) -> None:
    """Ask about a symbol whose orders keep getting no share. Its pairs still get their exits."""
    for move in moves:
        symbol = move.symbol
        if move.refused_pairs and not symbol.question:
            side = symbol.position.refused_side
            symbol.question = about_unfilled(symbol.name, side, move.held, move.wanted)
            for pair_day in move.refused_pairs:
                pair_day.problem, pair_day.waiting_for = str(symbol.question), "your answer"


def _about_silent_symbols(symbols: list[SymbolDay], day: Time) -> list[Question]:
    """Ask about held symbols with no price today. Most are only gaps, so these questions hold no pair."""
    asked = []
    for symbol in symbols:
        closes = symbol.position.state.closes
        is_explained = symbol.question is not None or symbol.payout is not None
        trades_today = as_timestamp(day).day_of_week in symbol.position.schedule.weekdays
        lacks_price = symbol.has_stopped(day) and trades_today
        if lacks_price and not is_explained and symbol.is_listed and symbol.is_held:
            later = [other.first_bar_after(closes[-1].time) for other in symbols if other.history]
            asked.append(questions.about_silence(symbol.name, closes[-1], min([*later, day])))
    return asked


def _notes(symbols: list[SymbolDay], pairs: list[PairDay]) -> list[JournalNote]:
    """Gather the run's notes. A symbol's corporate actions go under each of its pairs."""
    notes = []
    for symbol in symbols:
        keys: list[str | None] = [pair.key for pair, _ in symbol.legs]
        if symbol.position.has_had_shares and not keys:
            keys = [None]
        notes += [JournalNote(key, symbol.name, text) for key in keys for text in symbol.notes]
    for pair_day in pairs:
        if pair_day.pair.start:
            notes += [JournalNote(pair_day.pair.key, None, text) for text in pair_day.notes]
    return notes


def _day_totals(
    time: pd.Timestamp, listing: PairList, stored_pairs: list[WatchedPair], pairs: list[PairDay], now: Now
) -> Day:
    profit = sum(pair.profit for pair in stored_pairs) + sum(pair_day.unbooked for pair_day in pairs)
    return Day(time, listing.settings.size.cash, profit, sum(pair.interest for pair in stored_pairs), now)
