"""Settings for the trading rule, the size of a position, its costs, and the ratios that judge it."""

import difflib
import re
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import Group, setting

FILLS = ("close", "next-open", "next-close")
PAPER_SHARES = 100.0


class FlatTime(NamedTuple):
    """The time of day that --flat-at gives, in minutes after midnight, and its zone if it names one."""

    minute: int
    zone: tzinfo | None

    @classmethod
    def parse(cls, text: str) -> "FlatTime":
        match = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::00)?(?:\s+(\S+))?", text.strip())
        if not match:
            raise RobustPairsError(
                f"--flat-at is {text!r}, but it must be a time on the 24-hour clock, with or without a zone, "
                "such as '15:50' or '15:50 America/New_York'."
            )
        hour, minute, zone = match.groups()
        return cls(60 * int(hour) + int(minute), _zone_named(zone) if zone else None)


def _zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        near = difflib.get_close_matches(name, available_timezones(), n=1)
        cure = f"Did you mean {near[0]!r}?" if near else "Give one such as America/New_York, or UTC."
        raise RobustPairsError(f"--flat-at names the zone {name!r}, which is not known. {cure}") from None


@dataclass(frozen=True)
class RuleSettings(Group):
    title = "Rule"

    window: int = setting(20, int, "Earlier spreads that a z-score is measured against.", at_least=2)
    entry: float = setting(2.0, float, "Enter when |z| is beyond this.", above=0)
    exit: float = setting(0.0, float, "Exit when z is back within this of zero.")
    reverse: bool = setting(False, bool, "Let a position turn round in one bar.")
    stop_z: float | None = setting(None, float, "Stop when z reaches this against the position.", above=0)
    stop_loss: float | None = setting(None, float, "Stop when a trade has lost this much money.", above=0)
    stop_bars: int | None = setting(None, int, "Stop after holding this many bars.", at_least=1)
    cooldown: int = setting(0, int, "Bars to sit out after a stop.", at_least=0)
    rehedge: float | None = setting(
        None, float, "Trade X back to β when it is off by this fraction of Y's value.", at_least=0
    )
    max_surge: float | None = setting(
        None,
        float,
        "No entry while a leg's traded value, on any of the last 5 bars, is over this many times its usual.",
        above=0,
    )
    flat_at: str | None = setting(
        None,
        str,
        "On intraday bars, be flat from this time until the next day: 15:50, or '15:50 Asia/Tokyo'.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.flat_at is not None:
            FlatTime.parse(self.flat_at)
        if self.exit > self.entry:
            raise RobustPairsError(
                f"--exit is {self.exit:g}, but it must be at most --entry ({self.entry:g})."
            )
        if self.stop_z is not None and self.stop_z <= self.entry:
            raise RobustPairsError(
                f"--stop-z is {self.stop_z:g}, but it must be above --entry ({self.entry:g})."
            )


@dataclass(frozen=True)
class SizeSettings(Group):
    title = "Size"

    cash: float = setting(10_000.0, float, "Equity at the start.", above=0)
    shares: float | None = setting(None, float, f"Shares of Y a trade. By default {PAPER_SHARES:g}.", above=0)
    gross: float | None = setting(
        None, float, "Or size both legs together as this multiple of equity.", above=0
    )
    whole_shares: bool = setting(False, bool, "Trade whole shares only.")
    lot_y: float | None = setting(
        None,
        float,
        "Trade Y in multiples of this: a board lot, a contract's multiplier or a coin's step.",
        above=0,
    )
    lot_x: float | None = setting(None, float, "The same for X.", above=0)
    max_leverage: float = setting(20.0, float, "Refuse an entry beyond this multiple of equity.", above=0)
    margin: float | None = setting(
        None,
        float,
        "Close the pair, or refuse an entry, when equity is under this fraction of the gross value.",
        above=0,
        at_most=1,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shares and self.gross:
            raise RobustPairsError(
                f"--shares ({self.shares:g}) and --gross ({self.gross:g}) both set the size. Give only one."
            )
        if not self.shares and not self.gross:
            object.__setattr__(self, "shares", PAPER_SHARES)

    @property
    def lots(self) -> tuple[float, float]:
        """The multiples in which Y and X are traded. 0 means that any fraction may be."""
        usual = 1.0 if self.whole_shares else 0.0
        return self.lot_y or usual, self.lot_x or usual


@dataclass(frozen=True)
class CostSettings(Group):
    title = "Fills and costs"

    fill: str = setting("close", str, "When an order fills.", choices=FILLS)
    commission: float = setting(0.0001, float, "Fraction of the value traded.", at_least=0, below=1)
    commission_per_share: float = setting(0.0, float, "Money for each share traded.", at_least=0)
    min_commission: float = setting(
        0.0, float, "The least that both commissions together come to, for each leg's order.", at_least=0
    )
    buy_tax: float = setting(0.0, float, "Fraction of the value bought.", at_least=0, below=1)
    sell_tax: float = setting(0.0, float, "Fraction of the value sold.", at_least=0, below=1)
    slippage: float = setting(0.0, float, "Fraction by which each fill is worse.", at_least=0, below=1)
    borrow_fee: float = setting(0.0, float, "Yearly fraction of the short leg's market value.", at_least=0)
    short_rebate: float = setting(
        0.0, float, "Yearly interest earned on short proceeds, as a fraction.", above=-1, below=1
    )
    cash_rate: float = setting(
        0.0, float, "Yearly interest earned on cash, as a fraction.", above=-1, below=1
    )
    debt_rate: float = setting(
        0.0, float, "Yearly interest paid on debt, as a fraction.", at_least=0, below=1
    )

    @property
    def one_side(self) -> float:
        """One side's cost, as a fraction of its value. A round trip pays each tax once, so half counts."""
        return self.commission + self.slippage + (self.buy_tax + self.sell_tax) / 2


@dataclass(frozen=True)
class RatioSettings(Group):
    title = "Ratios"

    risk_free: float = setting(0.02, float, "Yearly risk-free rate, as a fraction.", above=-1, below=1)
    periods_per_year: float | None = setting(None, float, "Bars a year. By default inferred.", above=0)

    @property
    def bars_a_year(self) -> float:
        assert self.periods_per_year, "a study fills this in from its prices"
        return self.periods_per_year
