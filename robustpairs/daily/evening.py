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
    place_entries_for_good,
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
    readings: list[BrokerCount]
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
    days, known = journal.days(), journal.pairs()
    _check_can_run(journal, listing, days, known, now)
    adapter.begin(journal)
    last_day = time_of(days[-1].time) if days else LONG_AGO
    account = journal.account()
    prices = open_prices([position.typed for position in account.positions])
    roster = Roster.of(listing, prices, account, known, last_day)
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
    for pair in known:
        pair.settle(day, now)
    for symbol in symbols:
        symbol.next_session = symbol.position.schedule.next_bar(timing(symbol.position.schedule))
        symbol.take_name(prices.events, today, prices.is_file(symbol.position.typed))
        symbol.follow_events(prices, today, last_day)
    follow_endings(roster, day, today)
    _ask_about_new_names(symbols)
    symbols = roster.with_those_closed_on(day, known)

    # Reconcile with the broker.
    roster.note_fills(known)
    adapter.check_list(roster)
    readings = {}
    if adapter.holdings:
        activities = adapter.activities(symbols)
        readings = compare_holdings(adapter.holdings, symbols, day, now, adapter.broker, activities)
    warnings += adapter.restrict(readings)

    # Let each pair decide, and net the orders.
    rejected = {symbol for symbol, reading in readings.items() if symbol.is_refused and reading.barred}
    desk = Desk(day, timing, overdue, {pair.key for pair in known}, rejected)
    pairs = desk.work_through(
        roster.entries, lambda so_far: adapter.entry_holds(plan_moves(roster, so_far, readings))
    )
    close_lone_legs(roster, pairs, readings)
    pairs += desk.closed_earlier_today(known, pairs)
    roster.note_fills(work.pair for work in pairs)
    place_entries_for_good(roster, pairs)
    moves = plan_moves(roster, pairs, readings)
    warnings += adapter.limit(moves)
    _ask_about_unfilled(moves)
    orders = give_orders(account, moves, timing, today, now, str(listing.path), adapter.broker)
    warnings += prices.warnings()

    # Enter the day in the journal.
    known = _as_they_now_stand(known, pairs)
    _add_or_revise(days, _days_entry(time, listing, known, pairs, now))
    positions = Positions(account.positions, symbols)
    enter_orders_and_prices(journal.trades, positions, symbols, day, today)
    held = {reading.symbol: reading.shares for reading in readings.values()}
    statement = adapter.statement(positions, readings)
    real = review_fills(journal.trades, adapter.fills, positions, held, statement, known, days[-1], now)
    adapter.finish(journal, orders)
    journal.write(days[-1], account, known, pairs, _notes(symbols, pairs))
    asked = dict.fromkeys(symbol.question for symbol in symbols if symbol.question)
    return Evening(
        time=time,
        pairs=pairs,
        symbols=symbols,
        moves=moves,
        orders=orders,
        readings=list(readings.values()),
        questions=[*asked, *_about_silent_symbols(symbols, day)],
        days=days,
        notes=journal.notes(time),
        warnings=warnings,
        stranded=adapter.stranded(positions),
        is_repeat=day == last_day and not (overdue and orders.new),
        real=real,
    )


def _as_they_now_stand(known: list[WatchedPair], pairs: list[PairDay]) -> list[WatchedPair]:
    """The journal's pairs as this run leaves them, without any that has never had prices."""
    by_key = {pair.key: pair for pair in known if pair.start}
    by_key |= {work.pair.key: work.pair for work in pairs if work.pair.start}
    return list(by_key.values())


def _add_or_revise(days: list[Day], entry: Day) -> None:
    if not days or days[-1].time != entry.time:
        days.append(entry)
    elif not math.isclose(entry.profit, days[-1].profit, abs_tol=1e-9):  # as when a pair's prices came late
        days[-1] = days[-1]._replace(profit=entry.profit, interest=entry.interest)


def _check_can_run(
    journal: Journal, listing: PairList, days: list[Day], known: list[WatchedPair], now: Now
) -> None:
    if not listing.pairs and not known:
        raise RobustPairsError(f"The list has no pairs. {EXAMPLE}")
    if days and not Window(end=now.end).covers(pd.DatetimeIndex([days[-1].time]))[0]:
        raise RobustPairsError(
            f"--end is {when(now.end)}, but the journal {str(journal.path)!r} goes on to "
            f"{when(days[-1].time)}, and is never repainted. Nothing was changed. Give a later date, or "
            "watch a copy of the list."
        )


def _latest_bar(roster: Roster, days: list[Day]) -> pd.Timestamp:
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
    """Ask about a held symbol that falls silent as its history turns up under another name."""
    untraded = [each for each in symbols if each.history and not each.position.steps and not each.question]
    for old in symbols:
        closes = old.position.memory.closes
        is_held = closes and old.paid is None and old.is_held
        has_fallen_silent = not old.history or old.is_behind(untraded)
        if not (is_held and has_fallen_silent):
            continue
        for new in untraded:
            if new is not old and new.equal_closes(closes) >= _ENOUGH_TO_RECOGNISE:
                old.question = questions.about_new_name(
                    old.name, new.name, new.first_bar_after(closes[-1].time)
                )
                new.question = old.question


def _ask_about_unfilled(moves: list[Move]) -> None:
    """Ask about a symbol whose orders keep getting no share. Its pairs still get their exits."""
    for move in moves:
        symbol = move.symbol
        if move.refused_pairs and not symbol.question:
            side = symbol.position.refused_side
            symbol.question = about_unfilled(symbol.name, side, move.held, move.wanted)
            for work in move.refused_pairs:
                work.problem, work.waiting_for = str(symbol.question), "your answer"


def _about_silent_symbols(symbols: list[SymbolDay], day: Time) -> list[Question]:
    """Ask about held symbols with no new price. Most are gaps, so their pairs wait for no answer."""
    asked = []
    for symbol in symbols:
        closes = symbol.position.memory.closes
        is_silent = closes and closes[-1].time < day and not symbol.is_source_down
        is_explained = symbol.question is not None or symbol.paid is not None
        trades_today = as_timestamp(day).day_of_week in symbol.position.schedule.weekdays
        if is_silent and trades_today and not is_explained and symbol.is_listed and symbol.is_held:
            later = [each.first_bar_after(closes[-1].time) for each in symbols if each.history]
            asked.append(questions.about_silence(symbol.name, closes[-1], min([*later, day])))
    return asked


def _notes(symbols: list[SymbolDay], pairs: list[PairDay]) -> list[JournalNote]:
    """Gather the run's notes. A symbol's corporate actions go under each of its pairs."""
    notes = []
    for symbol in symbols:
        keys: list[str | None] = [pair.key for pair, _ in symbol.legs]
        if symbol.position.steps and not keys:
            keys = [None]
        notes += [JournalNote(key, symbol.name, text) for key in keys for text in symbol.notes]
    for each in pairs:
        if each.pair.start:
            notes += [JournalNote(each.pair.key, None, text) for text in each.notes]
    return notes


def _days_entry(
    time: pd.Timestamp, listing: PairList, known: list[WatchedPair], pairs: list[PairDay], now: Now
) -> Day:
    profit = sum(pair.profit for pair in known) + sum(each.unbooked for each in pairs)
    return Day(time, listing.settings.size.cash, profit, sum(pair.interest for pair in known), now)
