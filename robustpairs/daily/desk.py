"""Choosing what each pair does in a run: follow its signal, be closed, or wait."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace

from robustpairs.daily.pairs.matching import new_key
from robustpairs.daily.pairs.state import (
    BOUGHT_OUT,
    CLOSED_BY_USER,
    LONE_LEG,
    REMOVED,
    Decision,
    Leg,
    Shares,
    WatchedPair,
    stored_settings,
)
from robustpairs.daily.pairs.trading import EntryHold, PairDay, Prices
from robustpairs.daily.roster import RosterPair
from robustpairs.daily.sessions import OrderTiming, Schedule
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.times import Time, stamp
from robustpairs.data import Pair
from robustpairs.data.pair import align
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.runs.request import settings_for
from robustpairs.settings.pair_list import ListedPair
from robustpairs.strategies.array_engine import Market
from robustpairs.strategies.book import Book
from robustpairs.wording import when


@dataclass(eq=False)
class Desk:
    """Works on each pair. `day` is the latest bar, and by the `overdue` schedules a later one is due.

    The broker has `rejected` orders in some symbols, whose questions hold back no exit.
    """

    day: Time
    timing: Callable[[Schedule], OrderTiming]
    overdue: set[Schedule]
    taken_keys: set[str]
    rejected: set[SymbolDay]
    _new_pairs: dict[RosterPair, WatchedPair] = field(default_factory=dict)

    def work_through(
        self, entries: list[RosterPair], find_holds: Callable[[list[PairDay]], dict[PairDay, EntryHold]]
    ) -> list[PairDay]:
        """Work on every pair, and then again on each whose entry must be held back.

        Holding one entry back changes the orders, so `find_holds` is asked until it finds no more.
        """
        pairs = [self._work_on(entry) for entry in entries]
        holds = {work: EntryHold("it is paused") for work in pairs if work.is_paused and work.entry}
        while True:
            for place, work in enumerate(pairs):
                if work in holds:
                    pairs[place] = self._work_on(entries[place], holds[work])
            holds = {work: hold for work, hold in find_holds(pairs).items() if not work.entry_hold}
            if not holds:
                return pairs

    def _work_on(self, entry: RosterPair, hold: EntryHold | None = None) -> PairDay:
        is_bought_out = entry.y.paid is not None or entry.x.paid is not None
        pair = entry.open_pair or self._new_pairs.get(entry) or self._new_pair(entry)
        question = entry.y.question or entry.x.question
        if pair.decision and pair.can_withdraw:
            pair.decision.is_withheld = self._must_withhold(entry, pair.decision, pair.held)
        if question:
            work = replace(self._begin(entry, pair), problem=str(question), waiting_for="your answer")
        elif entry.listed and not entry.listed.is_closed and not is_bought_out:
            work = self._follow(entry, entry.listed, pair, hold)
            work.close_if_unhedged()
        else:
            work = self._close(entry, pair)
        work.unbooked += _gain_since_last_bar(entry, work.pair.book)
        return work

    def _must_withhold(self, entry: RosterPair, decision: Decision, held: Shares) -> bool:
        """Whether a question holds the order back. A rejection holds no exit, and nothing a lone leg's."""
        in_question = {symbol for symbol in (entry.y, entry.x) if symbol.question}
        is_exit = decision.shares == (-held.y, -held.x)
        if is_exit:
            in_question -= self.rejected
        return bool(in_question) and decision.reason != LONE_LEG

    def closed_earlier_today(self, known: list[WatchedPair], done: list[PairDay]) -> list[PairDay]:
        """Find the pairs that an earlier run closed today, whose orders may have left shares behind."""
        shown = {each.pair.key for each in done}
        return [
            PairDay(pair, self.day, self.timing(Schedule()), waiting_for="nothing: it has left the list")
            for pair in known
            if pair.key not in shown and pair.closed_on == self.day
        ]

    def _begin(self, entry: RosterPair, pair: WatchedPair) -> PairDay:
        """Start the work on a pair, whose order is due as soon as either leg's is."""
        timings = [self.timing(symbol.position.schedule) for symbol in (entry.y, entry.x)]
        first = min(timings, key=lambda timing: (timing.due.by_end, timing.due.by_clock))
        return PairDay(pair, self.day, first)

    def _new_pair(self, entry: RosterPair) -> WatchedPair:
        """Make a flat pair. If it was on the list before, its profit stays in the record."""
        assert entry.listed
        earlier = entry.known
        key = earlier.key if earlier else new_key(entry.y.name, entry.x.name, self.taken_keys)
        self.taken_keys.add(key)
        cash = entry.listed.keywords["cash"]
        pair = WatchedPair(
            key, Leg(entry.y.name), Leg(entry.x.name), {}, None, "", cash, book=Book(equity=cash)
        )
        if earlier:
            pair.profit, pair.interest, pair.paid = earlier.profit, earlier.interest, earlier.paid
        self._new_pairs[entry] = pair
        return pair

    def _follow(
        self, entry: RosterPair, listed: ListedPair, pair: WatchedPair, hold: EntryHold | None
    ) -> PairDay:
        """Trade a copy of the pair by its signal, so that one that fails is left as it was."""
        work = replace(self._begin(entry, deepcopy(pair)), is_paused=listed.is_paused, entry_hold=hold)
        try:
            prices = _prices(entry)
            settings, warnings = settings_for(prices, listed.keywords)
            work.warnings += warnings
            first = when(prices.prices.index[0])
            if not pair.start:
                work.notes.append("It is new to the list, and starts flat.")
                work.pair.settings = stored_settings(settings)
                work.pair.start = first
            elif listed.start and first != pair.start:
                work.notes.append(f"Its tracker now starts on {first}, not {pair.start}.")
                work.pair.start = first
            elif first != pair.start:  # The start is kept, in case the earlier prices come back.
                work.warnings.append(
                    f"Its prices now begin on {first}, after its start, so its signals may differ."
                )
            work.pair.weight = listed.weight
            work.follow(Market.of(prices.prices, prices.traded_values), settings)
        except RobustPairsError as error:
            return replace(self._begin(entry, pair), problem=str(error).rstrip("."), waiting_for="prices")
        work.problem = self._missing_bar(entry, work)
        if work.problem:
            work.waiting_for = "prices"
        return work

    def _missing_bar(self, entry: RosterPair, work: PairDay) -> str | None:
        for symbol in (entry.y, entry.x):
            if symbol.last_bar is not None and when(symbol.last_bar) != stamp(self.day):
                return f"{symbol.name} has no bar for {stamp(self.day)}; its last is {when(symbol.last_bar)}"
            if symbol.is_halted:
                return (
                    f"{symbol.name} did not trade on {stamp(self.day)}: it has its last price and no volume"
                )
        is_overdue = self.overdue & {entry.y.position.schedule, entry.x.position.schedule}
        if is_overdue and not work.bars:
            return f"there has been no new bar since {stamp(self.day)}"
        return None

    def _close(self, entry: RosterPair, pair: WatchedPair) -> PairDay:
        work = self._begin(entry, pair)
        legs = ((pair.y, entry.y), (pair.x, entry.x))
        paid = [(leg, symbol.paid) for leg, symbol in legs if symbol.paid is not None]
        reason = CLOSED_BY_USER if entry.listed else REMOVED
        if not entry.listed:
            work.waiting_for = "nothing: it has left the list"
        elif paid:
            bought_out, _ = paid[0]
            work.waiting_for = f"nothing: {bought_out.symbol} was bought out"
        else:
            work.waiting_for = "nothing: it is closed"
        if entry.open_pair:
            try:
                market = Market.of(_prices(entry).prices)
            except RobustPairsError:
                market = None
            last = Prices(entry.y.price, entry.x.price)
            work.close(market, last, BOUGHT_OUT if paid else reason, paid)
        return work


def _gain_since_last_bar(entry: RosterPair, book: Book) -> float:
    """What a pair's legs have gained on closes that its book has not had."""
    legs = ((book.shares_y, book.y, entry.y), (book.shares_x, book.x, entry.x))
    return sum(
        shares * (symbol.price - booked_price)
        for shares, booked_price, symbol in legs
        if shares and symbol.position.memory.time > book.time
    )


def _prices(entry: RosterPair) -> Pair:
    window = Window.between(entry.start, None)
    histories = []
    for symbol in (entry.y, entry.x):
        if symbol.history is None:
            raise RobustPairsError(symbol.failure)
        histories.append(symbol.history.within(window))
    y, x = histories
    return align(y, x, None)
