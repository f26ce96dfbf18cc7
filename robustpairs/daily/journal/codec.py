"""The table of the names under which a pair and a position are stored.

Every stored name is spelt out here, so that renaming a field in the code cannot change the format. A new
name needs a default in its class, for the journals that lack it. Any other change needs a new version.
"""

import math
from typing import Any

from robustpairs.daily.account import Balance, Dividend, Ending, Order, OrderPart, Position, Unfilled
from robustpairs.daily.events.state import AppliedAction, Close, FollowedAction, SymbolState
from robustpairs.daily.journal.forms import Cells, Fields, Finite, Form, Many, Maybe, Moment, Numbered
from robustpairs.daily.pairs.state import Decision, Held, Leg, PaidCosts, Shares, WatchedPair
from robustpairs.daily.sessions import Deadline, OrderTiming, Schedule
from robustpairs.daily.times import FAR_AHEAD, LONG_AGO
from robustpairs.strategies import rule
from robustpairs.strategies.book import Book

Record = dict[str, Any]


def _plain(names: str) -> dict[str, Form]:
    return dict.fromkeys(names.split(), Form())


# A reason is stored as its place here, so a new one goes at the end.
_REASON = Numbered(
    (
        *(rule.NONE, rule.ENTRY, rule.REHEDGE, rule.SIGNAL, rule.Z_STOP, rule.LOSS_STOP, rule.TIME_STOP),
        *(rule.RUIN, rule.END, rule.FEED_END, rule.REMOVED, rule.MARGIN_CALL, rule.DAY_END),
    )
)
BOOK = Fields(
    Book,
    {
        **_plain("bar y x equity side shares_y shares_x target_y target_x"),
        **_plain("planned_y planned_x planned_beta planned_error beta hedge_error"),
        **_plain("entry_bar entry_shares_y entry_shares_x entry_y entry_x exit_y exit_x"),
        **_plain("flow commission share_commission slippage borrow_fee"),
        **_plain("short_rebate cash_interest debt_interest entries worst_hedge_error stop_bar"),
        **_plain("refused_leverage refused_too_small refused_surge"),
        **_plain("adjustment_y adjustment_x min_commission buy_tax sell_tax total_top_ups total_other_costs"),
        **_plain("peak_leverage peak_leverage_time margin_calls"),
        "time": Finite(math.nan),
        "order": _REASON,
        "reason": _REASON,
        "ruin_time": Finite(FAR_AHEAD),
    },
)
_DEADLINE = Fields(Deadline, {"by_end": Moment(), "by_clock": Moment()})
_TIMING = Fields(OrderTiming, {**_plain("bar session"), "due": _DEADLINE, "repeated_until": _DEADLINE})
_LEG = Fields(Leg, {**_plain("symbol scale"), "recent": Many(Cells(Held, ("time", "shares")))})
_DECISION = Fields(
    Decision,
    {**_plain("reason fill placed withheld"), "shares": Cells(Shares, ("y", "x")), "timing": _TIMING},
    {"placed": "is_placed", "withheld": "is_withheld"},
)
PAIR = Fields(
    WatchedPair,
    {
        **_plain("key settings weight start cash profit interest standing closed_on unhedged"),
        "y": _LEG,
        "x": _LEG,
        "paid": Fields(PaidCosts, _plain("fees slippage financing")),
        "book": BOOK,
        "decision": Maybe(_DECISION),
        "held_entry": Maybe(_TIMING),
        "sized_on": Finite(LONG_AGO),
    },
    {"unhedged": "is_unhedged", "standing": "status"},
)

_APPLIED_ACTION = Fields(AppliedAction, _plain("after until date fall split price"), {"fall": "divisor"})
_FOLLOWED_ACTION = Fields(
    FollowedAction,
    _plain("date kind value fall real_fall followed_on deleted"),
    {"fall": "divisor", "real_fall": "market_drop", "deleted": "is_deleted"},
)
_SYMBOL_STATE = Fields(
    SymbolState,
    {
        **_plain("currency rate"),
        "since": Finite(FAR_AHEAD),
        "until": Finite(LONG_AGO),
        "closes": Many(Cells(Close, ("time", "price"))),
        "bookings": Many(_APPLIED_ACTION),
        "answers": Many(_FOLLOWED_ACTION),
    },
    {"bookings": "applied_actions", "answers": "followed_actions"},
)
_WORDS = Many(Form(), tuple)
_ORDER = Fields(
    Order,
    {
        **_plain("id symbol shares before target given broker"),
        "timing": _TIMING,
        "fill_at": _WORDS,
        "pairs": _WORDS,
        "parts": Many(Fields(OrderPart, _plain("shares reason pair")), tuple),
    },
)
_BALANCE = Cells(Balance, ("time", "shares"))
POSITION = Fields(
    Position,
    {
        **_plain("name typed awaits_count"),
        "memory": _SYMBOL_STATE,
        "schedule": Fields(Schedule, {**_plain("exchange bar_days"), "weekdays": Many(Form(), tuple)}),
        "steps": Many(_BALANCE),
        "standing_order": Maybe(_ORDER),
        "placed_order": Maybe(_ORDER),
        "withdrawn": Many(_ORDER),
        "unfilled": Maybe(Fields(Unfilled, _plain("side orders"))),
        "former_names": Many(Form()),
        "dividends": Many(Cells(Dividend, ("date", "cash"))),
        "counted_on": Finite(LONG_AGO),
        "bought_out": Maybe(_BALANCE),
        "ending": Maybe(
            Fields(Ending, {**_plain("date cash buyer ratio received"), "last_bar": Finite(LONG_AGO)})
        ),
    },
    {"typed": "price_source", "memory": "state", "steps": "balances", "standing_order": "pending_order"},
)
