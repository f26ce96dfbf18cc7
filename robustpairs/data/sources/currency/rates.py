"""What --currency and --fx ask for: which symbols to convert, and by which rates."""

import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from robustpairs.currencies import currency_named, may_be_same, whole_unit
from robustpairs.data.checks import check_positive
from robustpairs.data.history import History
from robustpairs.data.notes import NO_CURRENCY, Note
from robustpairs.data.sources import paths
from robustpairs.data.sources.currency.conversion import converted, scaled
from robustpairs.data.sources.symbols import matching
from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import from_polars
from robustpairs.wording import about, quote

# The key of a rate that was given without saying which currency or symbol it is for.
_ANY = ""
# A rate that begins so is to be divided by.
_INVERSE = "1/"


class Converter:
    """Converts histories to the currency that the user asked for.

    `rates` has each rate of --fx under its key, which is the currency or symbol that it is for. `load` gets
    the history of a rate that is not a number.
    """

    def __init__(self, currency: str | None, fx: Any, load: Callable[[Any], History]) -> None:
        self._target = None if currency is None else currency_named(currency, any_code=True)
        if currency is not None and not (self._target and re.fullmatch("[A-Za-z]{3}", self._target)):
            raise RobustPairsError(f"--currency is {quote(currency)}, but it must be a code such as USD.")
        self.rates = _read_rates(fx)
        self._load = load
        if _ANY in self.rates and not self._target:
            raise RobustPairsError(
                "--fx does not say what it converts. Name a currency or a symbol, as in --fx JPY:0.0067, "
                "or give --currency to convert whatever is in another."
            )
        self._loaded: dict[str, History] = {}
        self._used: set[str] = set()
        # A rate with no key serves only the first currency that needs it.
        self._currency_of_unnamed_rate: str | None = None

    @property
    def is_idle(self) -> bool:
        """Say whether no conversion was asked for."""
        return not (self._target or self.rates)

    def rate_names(self) -> list[str]:
        """Return the rates that are given as text, any of which may be a symbol among the prices."""
        sources = (_without_inverse(rate)[0] for rate in self.rates.values())
        return [source for source in sources if isinstance(source, str)]

    def convert(self, history: History, downloaded: bool) -> History:
        """Convert a history. Yahoo's own rates are the default for prices that were `downloaded` from it."""
        currency, parts = whole_unit(history.currency) if history.currency else (None, 1)
        target, target_parts = whole_unit(self._target) if self._target else (None, 1)
        key = self._key_of_rate(history.name, currency)
        if key is None and target is None:
            return history
        if key is None and currency is None:
            unknown = f"{quote(history.name)} states no currency, so it was taken to be in {self._target}."
            return replace(history, warnings=(*history.warnings, Note(unknown, NO_CURRENCY)))
        if key is None and currency and target and not may_be_same(currency, target):
            key = self._default_key(history.name, currency, target, downloaded)
        history = scaled(history, target_parts / parts)
        if key is not None:
            self._used.add(key)
            history = self._at_rate(history, key, currency, target)
        return replace(history, currency=self._target)

    def unused_warnings(self) -> list[str]:
        """Return a warning for each rate of --fx that has converted nothing so far."""
        unused = [key for key in self.rates if key not in self._used]
        flags = ("--fx" if key == _ANY else f"--fx for {quote(key)}" for key in unused)
        cure = "Name a symbol or its currency, as in --fx JPY:0.0067."
        return [f"{flag} converted nothing. {cure}" for flag in flags]

    def _key_of_rate(self, symbol: str, currency: str | None) -> str | None:
        """Return the key of the rate in --fx that names this symbol, or else that names its currency."""
        keys = [key for key in self.rates if key != _ANY]
        if by_symbol := matching(symbol, keys):
            return by_symbol[0]
        for key in keys:
            code = currency_named(key, any_code=True)
            if currency and code and may_be_same(currency, whole_unit(code).currency):
                return key
        return None

    def _default_key(self, symbol: str, currency: str, target: str, downloaded: bool) -> str:
        """Return the key to use where no rate names the symbol or its currency. It may be a Yahoo ticker."""
        if _ANY in self.rates and may_be_same(currency, self._currency_of_unnamed_rate or currency):
            self._currency_of_unnamed_rate = currency
            return _ANY
        if downloaded:
            return f"{currency}{target}=X"
        raise RobustPairsError(
            f"{quote(symbol)} is in {currency}, and there is no rate for that. Give --fx {currency}:RATE, "
            f"where RATE is what one {currency} is worth in {target}: a number, a file or a Yahoo ticker."
        )

    def _at_rate(self, history: History, key: str, currency: str | None, target: str | None) -> History:
        """Convert a history by the rate under `key`: a fixed number, or a series that is loaded once."""
        source, inverted = _without_inverse(self.rates.get(key, key))
        if (number := _number(source)) is not None:
            return scaled(history, 1 / number if inverted else number)
        if key not in self._loaded:
            rates = self._load(source)
            with about("--fx"):
                check_positive(rates.name, rates.bars["close"])
            self._loaded[key] = rates
        rates = self._loaded[key]
        if inverted or _is_quoted_backwards(rates, currency or currency_named(key), target):
            rates = replace(rates, bars=1 / rates.prices)
        return converted(replace(history, warnings=(*history.warnings, *rates.warnings)), rates)


def portable(rates: dict[str, Any], make_absolute: Callable[[Any], str]) -> str | dict[str, Any] | None:
    """Return the rates in a form that a saved run can hold, or None if one is a pandas object.

    The form is the text of --fx where that reads back the same, and else a dict.
    """
    saved = {}
    for key, rate in rates.items():
        source, inverted = _without_inverse(rate)
        if isinstance(source, pd.Series | pd.DataFrame):
            return None
        prefix = _INVERSE if inverted else ""
        saved[key] = f"{prefix}{_number(source) or make_absolute(source)}"
    text = ",".join(f"{key}:{rate}" if key else rate for key, rate in sorted(saved.items()))
    with suppress(RobustPairsError):
        if _read_rates(text) == saved:
            return text
    return saved  # A name has a colon or a comma in it, or there are no rates.


def _read_rates(fx: Any) -> dict[str, Any]:
    """Return each rate by the currency or symbol that it is for."""
    if fx is None or isinstance(fx, Mapping):
        rates = {str(key): rate for key, rate in (fx or {}).items()}
    elif not isinstance(fx, str) or paths.is_file(_without_inverse(fx)[0]):
        rates = {_ANY: fx}
    else:
        rates = {}
        for part in re.split(r",(?=[^,:]+:)", fx):  # Only at a comma that a key follows.
            if ":" in part:
                key, _, rate = part.strip().partition(":")
                rates[key] = rate
            else:
                rates[_ANY] = part.strip()
    rates = {key: from_polars(rate) for key, rate in rates.items()}
    for rate in rates.values():
        source, _ = _without_inverse(rate)
        number = _number(source)
        if number is None:
            is_valid = isinstance(source, str | os.PathLike | pd.Series | pd.DataFrame)
        else:
            is_valid = 0 < number < math.inf
        if not is_valid:
            raise RobustPairsError(
                f"--fx has the rate {quote(rate)}, but a rate must be a positive number, a file or a ticker."
            )
    return rates


def _without_inverse(rate: Any) -> tuple[Any, bool]:
    """Return a rate without any leading "1/", and whether it had one."""
    if isinstance(rate, str) and not paths.is_file(rate):
        return rate.strip().removeprefix(_INVERSE), rate.strip().startswith(_INVERSE)
    return rate, False


def _number(source: Any) -> float | None:
    if isinstance(source, str | numbers.Real) and not isinstance(source, bool):
        with suppress(ValueError):
            return float(source)
    return None


def _is_quoted_backwards(rates: History, currency: str | None, target: str | None) -> bool:
    """Say whether the rates must be inverted to convert from `currency` to `target`.

    USDJPY, or a rate that is itself priced in yen, is yen for a dollar, so yen become dollars by 1 / rate.
    """
    if currency and rates.currency and may_be_same(currency, rates.currency):
        return not (target and may_be_same(target, rates.currency))
    codes = re.match(r"([A-Z]{3})[-_/. ]?([A-Z]{3})(?![A-Z])", rates.name.upper())
    if not codes or not all(map(currency_named, codes.groups())):
        return False
    base, quoted_in = codes.groups()
    return may_be_same(currency, quoted_in) if currency else base == target
