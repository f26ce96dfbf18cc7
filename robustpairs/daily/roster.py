"""Which symbols and pairs a run is about: those on the list, and those that the journal still has open."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from robustpairs.daily.account import Account, Position
from robustpairs.daily.events.state import SymbolState
from robustpairs.daily.pairs.matching import match_pairs
from robustpairs.daily.pairs.state import CLOSED, WatchedPair
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.times import MILLISECONDS_A_DAY, Time, stamp, time_of
from robustpairs.data.corporate_actions.event import MERGED, SPLIT, Event
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.runs.list_prices import ListPrices
from robustpairs.settings.pair_list import ListedPair, PairList

# A symbol that was closed while it had no prices is looked for this long, in case it split meanwhile. So is
# one whose last order may have left shares at the broker.
_WATCHED_AFTER_CLOSING = 30 * MILLISECONDS_A_DAY


@dataclass(eq=False)
class RosterPair:
    """A pair in this run: its table in the list, what the journal has of it, or both."""

    y: SymbolDay
    x: SymbolDay
    listed: ListedPair | None
    stored: WatchedPair | None

    @property
    def open_pair(self) -> WatchedPair | None:
        return self.stored if self.stored and self.stored.status != CLOSED else None

    @property
    def start(self) -> Any:
        """Where its tracker starts. None is the first bar that the source gives."""
        if self.listed and self.listed.start:
            return self.listed.start
        return self.open_pair.start if self.open_pair else None


@dataclass(eq=False)
class Roster:
    """A run's symbols and pairs. `entries` has the list's in order, then any that left and are open."""

    listing: PairList
    prices: ListPrices
    account: Account
    entries: list[RosterPair] = field(default_factory=list)
    symbols: dict[str, SymbolDay] = field(default_factory=dict)
    _positions: dict[str, Position] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        listing: PairList,
        prices: ListPrices,
        account: Account,
        pairs: list[WatchedPair],
        last_day: Time,
    ) -> "Roster":
        roster = cls(listing, prices, account)
        roster._index_positions()
        roster._enter_pairs(pairs)
        for position in account.positions:
            if roster._needs_attention(position, last_day):
                roster.symbol(position.name)
        roster._enter_buyers()
        roster._choose_starts()
        return roster

    def symbol(self, name: str) -> SymbolDay:
        """The symbol with this name, in any spelling. It joins the run if it is not in it yet."""
        key = self._key(name)
        if key not in self._positions:
            self._positions[key] = Position(name, name, SymbolState.unwatched())
            self.account.positions.append(self._positions[key])
        if key not in self.symbols:
            self.symbols[key] = SymbolDay(self._positions[key], self.prices.events.of(name))
        return self.symbols[key]

    def with_those_closed_on(self, day: Time, pairs: list[WatchedPair]) -> list[SymbolDay]:
        """Add the legs of pairs closed on `day`, whose exits may have part filled. Returns all symbols."""
        for pair in pairs:
            if pair.closed_on == day:
                self.symbol(pair.y.symbol)
                self.symbol(pair.x.symbol)
        return list(self.symbols.values())

    def note_fill_timing(self, pairs: Iterable[WatchedPair]) -> None:
        """Give each symbol its pairs' `fill` setting, which also times an order that only corrects it."""
        lists_fill = self.listing.settings.costs.fill
        for symbol in self.symbols.values():
            symbol.usual_fill = lists_fill
        for pair in pairs:
            for leg in pair.legs:
                if pair.settings and (symbol_of_leg := self.symbols.get(self._key(leg.symbol))):
                    symbol_of_leg.usual_fill = pair.settings["fill"]

    def _key(self, name: str) -> str:
        return self.prices.events.canonical_key(name)

    def _index_positions(self) -> None:
        """Key the positions, and join two whose names the list now says are one stock's.

        The one that is kept has shares or an order, or else has had some.
        """
        held_first = sorted(self.account.positions, key=lambda each: (each.is_flat, not each.has_had_shares))
        for position in held_first:
            kept = self._positions.setdefault(self._key(position.name), position)
            if kept is not position:
                _join(kept, position)
                self.account.positions = [each for each in self.account.positions if each is not position]

    def _enter_pairs(self, pairs: list[WatchedPair]) -> None:
        """Match the list's tables to the journal's pairs, then add the open pairs that have left the list."""
        legs = [(self._listed_symbol(each.y), self._listed_symbol(each.x)) for each in self.listing.pairs]
        listed = [
            ((self._key(y.name), self._key(x.name)), each)
            for (y, x), each in zip(legs, self.listing.pairs, strict=True)
        ]
        stored = [((self._key(pair.y.symbol), self._key(pair.x.symbol)), pair) for pair in pairs]
        matches = match_pairs(listed, stored)
        for (y, x), table, match in zip(legs, self.listing.pairs, matches, strict=True):
            self.entries.append(RosterPair(y, x, table, match))
        matched = {match.key for match in matches if match}
        for pair in pairs:
            if pair.key not in matched and pair.status != CLOSED:
                y, x = self.symbol(pair.y.symbol), self.symbol(pair.x.symbol)
                self.entries.append(RosterPair(y, x, None, pair))
        for entry in self.entries:
            if opened := entry.open_pair:
                entry.y.legs.append((opened, opened.y))
                entry.x.legs.append((opened, opened.x))

    def _listed_symbol(self, price_source: str) -> SymbolDay:
        """Return the symbol for a leg as the list gives it, and mark it as listed."""
        name = self._name_of_file(price_source) if self.prices.is_file(price_source) else price_source
        symbol = self.symbol(name)
        if not symbol.is_listed:
            symbol.is_listed = True
            symbol.position.price_source = price_source
        return symbol

    def _name_of_file(self, price_source: str) -> str:
        """Return the symbol's name for a price file: as in the journal, or else as the file has it.

        The path stands in if the file is unreadable, or if another file on the list has that name.
        """
        for position in self.account.positions:
            if position.price_source == price_source:
                return position.name
        try:
            name = self.prices.quoted(price_source, None).name
        except RobustPairsError:
            return price_source
        owner = self._positions.get(self._key(name))
        is_taken = owner and any(owner.price_source in (pair.y, pair.x) for pair in self.listing.pairs)
        return price_source if is_taken else name

    def _needs_attention(self, position: Position, last_day: Time) -> bool:
        """Whether a symbol in no open pair must join the run: it has shares, orders, or a new action."""
        if position.shares or position.pending_order or position.withdrawn:
            return True
        if not position.has_had_shares:
            return False
        closed_on = position.balances[-1].time
        was_closed_unpriced = position.state.time < closed_on or position.bought_out is not None
        may_have_shares_left = was_closed_unpriced or position.awaits_count
        if may_have_shares_left and last_day < closed_on + _WATCHED_AFTER_CLOSING:
            return True
        return any(_is_news(event, position) for event in self.prices.events.of(position.name))

    def _enter_buyers(self) -> None:
        """Bring in each company whose shares a merger may give, since they will need an order."""
        may_be_bought = [
            each
            for each in self.symbols.values()
            if each.position.has_had_shares or each.position.pending_order or each.legs
        ]
        while may_be_bought:
            symbol = may_be_bought.pop()
            for event in symbol.events:
                if event.kind == MERGED and self._key(event.value) not in self.symbols:
                    is_new = self._key(event.value) not in self._positions
                    may_be_bought.append(buyer := self.symbol(event.value))
                    if is_new:
                        sellers_source = symbol.position.price_source
                        buyer.position.price_source = self.prices.beside(sellers_source, event.value)

    def _choose_starts(self) -> None:
        """Give each symbol the earliest start of its pairs, so that it is loaded once."""
        starts: dict[SymbolDay, list[Any]] = {symbol: [] for symbol in self.symbols.values()}
        for entry in self.entries:
            start = Window.between(entry.start, None).start
            starts[entry.y].append(start)
            starts[entry.x].append(start)
        for symbol, pair_starts in starts.items():
            closes = symbol.position.state.closes
            if pair_starts and None not in pair_starts:
                symbol.start = min(pair_starts)
            elif not pair_starts and closes:
                symbol.start = stamp(closes[0].time)


def _join(kept: Position, other: Position) -> None:
    """Give a position the names, the shares and any newer prices of another that is the same stock."""
    kept.former_names += [other.name, *other.former_names]
    kept.withdrawn += other.withdrawn
    if not other.is_flat:
        other.place()
        kept.place()
        kept.move_to(kept.shares + other.shares, other.state.until)
        # The later order may not have filled yet, and no correction must be made for that.
        orders = [order for order in (kept.placed_order, other.placed_order) if order and order.shares]
        kept.placed_order = max(orders, key=lambda order: order.given, default=None)
    has_had_shares = other.has_had_shares or not other.is_flat
    if has_had_shares and other.state.time > kept.state.time:
        kept.state = other.state


def _is_news(event: Event, position: Position) -> bool:
    """Whether a corporate action could still change the shares of a position that has been closed."""
    date = time_of(event.date)
    if event.ends_symbol:
        if position.ending:  # It has been followed, so only corrected terms are news.
            return position.ending.ratio != event.ratio
        exit_may_be_unfilled = position.state.time <= position.balances[-1].time
        return exit_may_be_unfilled or position.shares_before(date) != 0
    if followed := position.state.followed_action(date, event.kind):
        return followed.value != event.value
    needs_following = event.kind == SPLIT or (event.moves_price and event.is_listed)
    return needs_following and position.shares_before(date) != 0
