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
        paused = [pair_day for pair_day in pairs if pair_day.is_paused and pair_day.entry]
        holds = dict.fromkeys(paused, EntryHold("it is paused"))
        while True:
            for place, pair_day in enumerate(pairs):
                if pair_day in holds:
                    pairs[place] = self._work_on(entries[place], holds[pair_day])
            holds = {
                pair_day: hold for pair_day, hold in find_holds(pairs).items() if not pair_day.entry_hold
            }
            if not holds:
                return pairs

    def _work_on(self, entry: RosterPair, hold: EntryHold | None = None) -> PairDay:
        """Run one pair: wait if a leg has a question, follow its signal if it is active, or close it."""
        is_bought_out = entry.y.payout is not None or entry.x.payout is not None
        pair = entry.open_pair or self._new_pairs.get(entry) or self._new_pair(entry)
        question = entry.y.question or entry.x.question
        if pair.decision and pair.can_withdraw:
            pair.decision.is_withheld = self._must_withhold(entry, pair.decision, pair.held)
        if question:
            pair_day = replace(self._begin(entry, pair), problem=str(question), waiting_for="your answer")
        elif entry.listed and not entry.listed.is_closed and not is_bought_out:
            pair_day = self._follow(entry, entry.listed, pair, hold)
            pair_day.close_if_unhedged()
        else:
            pair_day = self._close(entry, pair)
        pair_day.unbooked += _gain_since_last_bar(entry, pair_day.pair.book)
        return pair_day

    def _must_withhold(self, entry: RosterPair, decision: Decision, held: Shares) -> bool:
        """Whether a question about a leg keeps the pair's order from being given.

        An exit goes ahead if the question is only about a rejected order. A lone leg's exit always does.
        """
        in_question = {symbol for symbol in (entry.y, entry.x) if symbol.question}
        is_exit = decision.shares == (-held.y, -held.x)
        if is_exit:
            in_question -= self.rejected
        return bool(in_question) and decision.reason != LONE_LEG

    def closed_earlier_today(
        self, stored_pairs: list[WatchedPair], pair_days: list[PairDay]
    ) -> list[PairDay]:
        """Find the pairs that an earlier run closed today, whose orders may have left shares behind."""
        shown = {pair_day.pair.key for pair_day in pair_days}
        return [
            PairDay(pair, self.day, self.timing(Schedule()), waiting_for="nothing: it has left the list")
            for pair in stored_pairs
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
        earlier = entry.stored
        key = earlier.key if earlier else new_key(entry.y.name, entry.x.name, self.taken_keys)
        self.taken_keys.add(key)
        cash = entry.listed.keywords["cash"]
        y, x = Leg(entry.y.name), Leg(entry.x.name)
        pair = WatchedPair(key, y, x, settings={}, weight=None, start="", cash=cash, book=Book(equity=cash))
        if earlier:
            pair.profit, pair.interest, pair.paid = earlier.profit, earlier.interest, earlier.paid
        self._new_pairs[entry] = pair
        return pair

    def _follow(
        self, entry: RosterPair, listed: ListedPair, pair: WatchedPair, hold: EntryHold | None
    ) -> PairDay:
        """Trade a copy of the pair by its signal, so that one that fails is left as it was."""
        pair_day = replace(self._begin(entry, deepcopy(pair)), is_paused=listed.is_paused, entry_hold=hold)
        try:
            prices = _aligned_prices(entry)
            settings, warnings = settings_for(prices, listed.keywords)
            pair_day.warnings += warnings
            first = when(prices.prices.index[0])
            if not pair.start:
                pair_day.notes.append("It is new to the list, and starts flat.")
                pair_day.pair.settings = stored_settings(settings)
                pair_day.pair.start = first
            elif listed.start and first != pair.start:
                pair_day.notes.append(f"Its tracker now starts on {first}, not {pair.start}.")
                pair_day.pair.start = first
            elif first != pair.start:  # The start is kept, in case the earlier prices come back.
                pair_day.warnings.append(
                    f"Its prices now begin on {first}, after its start, so its signals may differ."
                )
            pair_day.pair.weight = listed.weight
            pair_day.follow(Market.of(prices.prices, prices.traded_values), settings)
        except RobustPairsError as error:
            return replace(self._begin(entry, pair), problem=str(error).rstrip("."), waiting_for="prices")
        pair_day.problem = self._missing_bar(entry, pair_day)
        if pair_day.problem:
            pair_day.waiting_for = "prices"
        return pair_day

    def _missing_bar(self, entry: RosterPair, pair_day: PairDay) -> str | None:
        """Return why the pair cannot decide today, if a leg lacks today's bar or is halted."""
        today = stamp(self.day)
        for symbol in (entry.y, entry.x):
            if symbol.last_bar is not None and when(symbol.last_bar) != today:
                return f"{symbol.name} has no bar for {today}; its last is {when(symbol.last_bar)}"
            if symbol.is_halted:
                return f"{symbol.name} did not trade on {today}: it has its last price and no volume"
        is_overdue = self.overdue & {entry.y.position.schedule, entry.x.position.schedule}
        if is_overdue and not pair_day.bars:
            return f"there has been no new bar since {today}"
        return None

    def _close(self, entry: RosterPair, pair: WatchedPair) -> PairDay:
        """Wind up a pair that the user closed or removed, or one of whose legs was bought out."""
        pair_day = self._begin(entry, pair)
        legs = ((pair.y, entry.y), (pair.x, entry.x))
        payouts = [(leg, symbol.payout) for leg, symbol in legs if symbol.payout is not None]
        reason = CLOSED_BY_USER if entry.listed else REMOVED
        if not entry.listed:
            pair_day.waiting_for = "nothing: it has left the list"
        elif payouts:
            bought_out, _ = payouts[0]
            pair_day.waiting_for = f"nothing: {bought_out.symbol} was bought out"
        else:
            pair_day.waiting_for = "nothing: it is closed"
        if entry.open_pair:
            try:
                market = Market.of(_aligned_prices(entry).prices)
            except RobustPairsError:
                market = None
            last = Prices(entry.y.price, entry.x.price)
            pair_day.close(market, last, BOUGHT_OUT if payouts else reason, payouts)
        return pair_day


def _gain_since_last_bar(entry: RosterPair, book: Book) -> float:
    """The profit of a pair's legs on closes newer than its book's last, as when only one leg has one."""
    legs = ((book.shares_y, book.y, entry.y), (book.shares_x, book.x, entry.x))
    return sum(
        shares * (symbol.price - booked_price)
        for shares, booked_price, symbol in legs
        if shares and symbol.position.state.time > book.time
    )


def _aligned_prices(entry: RosterPair) -> Pair:
    """Align the two legs' prices from the pair's start on. Raise if either leg has none."""
    window = Window.between(entry.start, None)
    histories = []
    for symbol in (entry.y, entry.x):
        if symbol.history is None:
            raise RobustPairsError(symbol.failure)
        histories.append(symbol.history.within(window))
    y, x = histories
    return align(y, x, None)
