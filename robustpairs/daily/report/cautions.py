"""Warnings about a watched day that stop no order."""

from robustpairs.daily.evening import Evening
from robustpairs.daily.orders import is_lone_leg
from robustpairs.daily.report.real_view import about_suspect_fills
from robustpairs.daily.sessions import Now
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.tickets.adapter import BrokerAdapter
from robustpairs.daily.tickets.ticket import SHORT, tickets_for
from robustpairs.daily.times import as_timestamp, stamp, time_of
from robustpairs.daily.wording import scan_command
from robustpairs.data.window import Window
from robustpairs.runs.account_size import Sizing, too_small
from robustpairs.runs.cautions import by_pair
from robustpairs.settings.pair_list import PairList
from robustpairs.wording import count, when
from robustpairs.wording import listing as names_of

AT_THE_CLOSE = (
    'Its orders count as filled at the close that gave them, which no one can do. Set fill = "next-open", '
    'or preset = "statarb".'
)
_OLD_AFTER_DAYS = 7


def alerts(evening: Evening, listing: PairList) -> list[str]:
    """The warnings that the user must act on, which are worth a notification."""
    lone_legs = [
        f"{pair_day.pair.label} is being closed, since one of its legs cannot be had."
        for pair_day in evening.pairs
        if is_lone_leg(pair_day)
    ]
    return [*lone_legs, *evening.stranded, *_unapplied_splits(evening), *_expired_list(evening, listing)]


def cautions(evening: Evening, listing: PairList, now: Now, adapter: BrokerAdapter) -> list[str]:
    """Gather the day's warnings that need no action at once: about pairs, calendars, sizes and prices."""
    of_pairs = {}
    for pair_day in evening.pairs:
        of_pairs[pair_day.pair.label] = list(pair_day.warnings)
        if pair_day.entry_hold and not pair_day.entry_hold.needs_attention:
            of_pairs[pair_day.pair.label].append(f"It gets no entry, because {pair_day.entry_hold.why}.")
        if pair_day.outlook and pair_day.outlook.settings.costs.fill == "close":
            of_pairs[pair_day.pair.label].append(AT_THE_CLOSE)
    messages = [
        *_past_calendars(evening),
        *_unknown_market(evening, listing, adapter.destination),
        *_fractions(evening),
        *_too_small(evening, listing),
        *by_pair(of_pairs),
        *evening.warnings,
        *about_suspect_fills(evening.real),
    ]
    for name, value in (("end", listing.loading.get("end")), ("trade_from", listing.trade_from)):
        if value:
            messages.append(f"The list's {name} is for portfolio, and has no effect here.")
    absent = [each.symbol for each in evening.broker_counts if each.expected and not each.holding]
    if absent and not adapter.is_connected:
        messages.append(
            f"The holdings have no row for {names_of(absent)}, so you are taken to hold none. "
            "If your broker spells a symbol otherwise, correct it before you place these orders."
        )
    if not evening.broker_counts and evening.orders.replaces_reconciling:
        messages.append("An earlier run this evening had --holdings. Give them again to get the same orders.")
    return messages + _old_prices(evening, now)


def _unapplied_splits(evening: Evening) -> list[str]:
    """Warn of each split that a connected account has ignored, until an order has made up for it."""
    moves = {move.symbol.name: move for move in evening.moves}
    warnings = []
    for name, ex_date in sorted(evening.real.record._adjustments.ignored):
        move = moves.get(name)
        broker_count = move.broker_count if move else None
        if move and broker_count and broker_count.differs and move.symbol.position.counted_on < ex_date:
            warnings.append(
                f"Alpaca has not applied the split of {name} on {stamp(ex_date)}, as a paper account may "
                f"not. It has {broker_count.counted:,.6g} shares where {broker_count.expected:,.6g} are "
                "due, and orders start from what it has. The value of the difference is kept out of the "
                "realised P&L."
            )
    return warnings


def _expired_list(evening: Evening, listing: PairList) -> list[str]:
    """Warn of a list that is older than the bars for which a scan trades its picks."""
    histories = [symbol.history for symbol in evening.symbols if symbol.history]
    if not listing.chosen_on or not listing.pairs or not histories:
        return []
    chosen = Window.between(*listing.chosen_on).end
    since = max(int((~Window(end=chosen).covers(history.bars.index)).sum()) for history in histories)
    if since < listing.trading:
        return []
    command = scan_command(listing, "--today", "--into", str(listing.path))
    return [
        f"This list has run out. Its pairs were chosen {count(since, 'bar')} ago, on {when(chosen)}, and the "
        f"scan trades its picks for only {listing.trading:,}. Choose again, with any options that you gave "
        f"then: {command}"
    ]


def _past_calendars(evening: Evening) -> list[str]:
    """Warn of a calendar that ends before the next session. Some exchanges are added a year at a time."""
    years = {
        symbol.position.schedule.exchange: as_timestamp(symbol.next_session).year
        for symbol in evening.symbols
        if symbol.quoted and symbol.position.schedule.is_past_calendar(symbol.next_session)
    }
    return [
        f"The exchange-calendars package has no holidays of {exchange} for {year}, so every weekday is taken "
        "for a session. Upgrade it: pip install --upgrade exchange-calendars"
        for exchange, year in years.items()
    ]


def _unknown_market(evening: Evening, listing: PairList, broker: str | None) -> list[str]:
    """Warn where a ticker goes to a broker as a US stock, and nothing says that it is one."""
    ordered = {order.symbol for order in evening.orders.to_place}
    unknown = [each.name for each in evening.symbols if each.name in ordered and not _tells_its_market(each)]
    if not broker or listing.calendar or not unknown:
        return []
    return [
        f"Nothing says where {names_of(unknown)} trade, and {broker} will take them for US stocks. A "
        'ticker from another market may be another company there. Set calendar = "XNYS" in the list, or your '
        "exchange's code."
    ]


def _tells_its_market(symbol: SymbolDay) -> bool:
    has_exchange = symbol.quoted is not None and symbol.quoted.exchange is not None
    return has_exchange or symbol.position.state.currency == "USD" or symbol.name.upper().endswith(".US")


def _fractions(evening: Evening) -> list[str]:
    """Warn of a fraction of a share, unless lots are set: then it is meant, as it is for a coin."""
    fractions = [ticket for ticket in tickets_for(evening.orders.to_place) if not ticket.is_whole]
    ordering = [pair_day.pair for pair_day in evening.pairs if pair_day.decision]
    if not fractions or all(all(pair.last_settings().size.lots) for pair in ordering):
        return []
    example = next((ticket for ticket in fractions if ticket.action == SHORT), fractions[0])
    return [
        f"The ticket to {example} is for a fraction of a share. No stockbroker takes that for a short sale, "
        "or at the open or the close. Set whole_shares = true in the list, and run again."
    ]


def _too_small(evening: Evening, listing: PairList) -> list[str]:
    """Warn of pairs whose share of the cash is too small to hedge well in whole lots."""
    sizings = {}
    for pair_day in evening.pairs:
        outlook = pair_day.outlook
        if outlook and any(outlook.settings.size.lots):
            # A pair takes up its new share of the cash by the time that it next enters.
            equity = pair_day.pair.book.equity * outlook.settings.size.cash / pair_day.pair.cash
            y, x = outlook.market.y[-1], outlook.market.x[-1]
            sizings[pair_day.pair.label] = Sizing(outlook.settings, equity, outlook.beta[-1], y, x)
    return too_small(sizings, listing.settings.size.cash)


def _old_prices(evening: Evening, now: Now) -> list[str]:
    """Warn if the latest prices are over a week old, or if the session after them has opened already."""
    if now.end is not None:
        return []
    age = now.local.normalize() - evening.time
    if age.days > _OLD_AFTER_DAYS:
        return [f"The latest prices are {age.days:,} days old."]
    on_time = Now(evening.time.normalize(), None)
    bar = time_of(evening.time)
    for symbol in evening.symbols:
        order, schedule = symbol.position.pending_order, symbol.position.schedule
        if order is None or order not in evening.orders.new or not schedule.exchange:
            continue
        first = schedule.timing(bar, on_time).session
        if first != order.timing.session:
            return [
                f"The session of {first} has opened already, so these orders come late. They are for "
                f"{order.timing.session}, but the record takes them as filled on {first}."
            ]
    return []
