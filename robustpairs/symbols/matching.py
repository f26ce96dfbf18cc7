"""Telling which of a broker's symbols is which of ours, where only one reading fits."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from robustpairs.errors import RobustPairsError
from robustpairs.symbols.identity import spelling_key, stooq_preferred, symbol_key
from robustpairs.symbols.markets import US, HomeMarket, market_named, market_of_suffix

# What may follow a company's letters: a class, a preferred series, a unit, a warrant or a right.
_ISSUE = re.compile(r"[A-Z]|P[A-Z]|UN|WT|RT|")
_ISSUE_SPELLINGS = (
    (r"-PR?-?([A-Z])$", r"-P\1"),
    (r"-(?:CL|CLASS)-([A-Z])$", r"-\1"),
    (r"-(?:WS|WTS)$", "-WT"),
    (r"-U$", "-UN"),
    (r"^0+(?=\d+$)", ""),  # Hong Kong's numbers are padded to four digits or five.
)
# These trade both with a class letter and without. Of other companies, a bare BRK may be either class.
_ALSO_WITHOUT_A_CLASS = re.compile("AGM|BH|BIO|CIG|CWEN|EBR|GEF|GTN|HEI|HVT|LEN|MKC|PBR|STZ|TAP|UHAL|WSO")
# Trading 212 marks an exchange with a small letter, as in VODl_EQ.
_EXCHANGE_LETTERS = {"l": "GB", "d": "DE", "p": "FR", "a": "NL", "e": "ES", "s": "CH", "m": "IT"}
_LONGEST_SYMBOL = 100
_MOST_ALIKE = 200


class Quoted(NamedTuple):
    """A symbol as a broker writes it, with the exchange and the currency that stand beside it, if any."""

    symbol: str
    exchange: str = ""
    currency: str = ""


class Listing(NamedTuple):
    """A symbol taken apart: BRK-B and the US, for "BRK B NYSE"."""

    ticker: str
    market: HomeMarket | None

    @property
    def root(self) -> str:
        """The company's part: BRK."""
        return self.ticker.partition("-")[0]

    @property
    def issue(self) -> str:
        """The share class, preferred series or the like: B."""
        return self.ticker.partition("-")[2]

    @property
    def letters(self) -> str:
        """The ticker without punctuation: BRKB."""
        return _letters(self.ticker)


class _Fit(Enum):
    """How a broker's symbol fits one of ours."""

    SURE = auto()
    # The ticker is ours, and nothing says that the market is another.
    LIKELY = auto()
    # It is too like ours to pass over, and not like enough to count.
    NEAR = auto()


@dataclass(frozen=True)
class Matches:
    """For each of our symbols, the broker's that are it, and those that are only like it."""

    same: dict[str, list[Quoted]]
    near: dict[str, list[Quoted]]


@lru_cache(maxsize=1 << 17)
def listing_of(symbol: str) -> Listing:
    """Take the exchange and other decoration off a symbol."""
    text = unicodedata.normalize("NFKC", symbol[:_LONGEST_SYMBOL])
    visible = "".join(char for char in text if unicodedata.category(char) != "Cf")  # such as zero-width
    text = visible.strip(" *#†$='\"")  # footnote marks and a spreadsheet's quoting
    if preferred := stooq_preferred(text):
        return Listing(preferred, US)
    market = None
    if lettered := re.fullmatch(r"([A-Z0-9_]+)([a-z])_EQ", text):
        text, market = lettered[1], market_named(_EXCHANGE_LETTERS.get(lettered[2], ""))
    text = re.sub(r"(?i)(?<=\w)(?:[_-]EQ| EQUITY| STK| STOCK)$", "", text)
    for _ in range(2):  # There may be two, as in MSFT NASDAQ.NMS.
        text, named = _without_market(text)
        market = named or market
    text = re.sub(r"^([A-Z]+)p([A-Z])$", r"\1-P\2", text)  # BACpL is a preferred series
    text = re.sub(r"^([A-Z]{2,})([a-c])$", r"\1-\2", text)  # BRKb is a class
    ticker = spelling_key(text).strip("-")
    for pattern, replacement in _ISSUE_SPELLINGS:
        ticker = re.sub(pattern, replacement, ticker)
    return Listing(ticker, market)


def is_ticker(symbol: str) -> bool:
    """Say whether a text could be a ticker, and is not a company's name, an ISIN or a CUSIP."""
    listing = listing_of(symbol)
    is_name = re.match(r"[A-Z][a-z]{4}|[A-Z][a-z]+[ -][A-Z][a-z]", symbol)  # as Apple or Coca-Cola
    if is_name or not re.fullmatch(r"[A-Z0-9&^=!+-]{1,20}", listing.ticker):
        return False
    if len(listing.letters) > 6 and sum(map(str.isdigit, listing.letters)) > 4:  # an ISIN or a CUSIP
        return False
    return " " not in symbol or _ISSUE.fullmatch(listing.issue) is not None


def match_symbols(ours: Sequence[str], theirs: Iterable[Quoted]) -> Matches:
    """Match a broker's symbols to ours, and raise where one of theirs could be two of ours.

    The same ticker on two markets is two symbols.
    """
    fits = _all_fits(ours, theirs)
    surely_matched = {symbol for grades in fits.values() for symbol in grades if grades[symbol] is _Fit.SURE}
    # A bare symbol names no market. If the broker has one of our bare ones in the US, they all mean the US.
    bare_is_american = any(
        _market_of(quoted) == US and grade is not _Fit.NEAR and listing_of(symbol).market is None
        for quoted, grades in fits.items()
        for symbol, grade in grades.items()
    )
    matches = Matches(defaultdict(list), defaultdict(list))
    for quoted, grades in fits.items():
        chosen = _choose(quoted, grades, surely_matched)
        is_abroad = market_named(quoted.exchange) not in (None, US) and not listing_of(quoted.symbol).market
        for symbol in chosen or grades:
            # Telus is T in Toronto, and no match for the T of a list whose other symbols are in New York.
            is_namesake = is_abroad and bare_is_american and listing_of(symbol).market is None
            if chosen and not is_namesake:
                matches.same[symbol].append(quoted)
            else:
                matches.near[symbol].append(quoted)
    return matches


def _without_market(text: str) -> tuple[str, HomeMarket | None]:
    """Split a symbol into its ticker and the market that is written before or after it, if one is."""
    if re.search(r"\.PR\.[A-Z]$", text):  # A preferred series, though its letter may be a market's too.
        return text, None
    return _split_market_prefix(text) or _split_market_suffix(text) or (text, None)


def _split_market_prefix(text: str) -> tuple[str, HomeMarket] | None:
    """Read NYSE:KO, US.KO or HK.00700."""
    match = re.fullmatch(r"([A-Za-z]+)([.:]) ?(.+)", text)
    if not match:
        return None
    prefix, mark, ticker = match.groups()
    market = market_named(prefix)
    if mark == ".":  # SH.US and ES.B begin with tickers, though those are also the names of markets.
        is_prefix = prefix.upper() == "US" or ticker.isdigit()
    else:  # So do DE:xnys and DE:US, which are Deere.
        is_prefix = market == US or market_named(ticker) != US
    return (ticker, market) if market and is_prefix else None


def _split_market_suffix(text: str) -> tuple[str, HomeMarket] | None:
    """Read INFY.NS, KO:xnys, KO US or KO (NYSE)."""
    match = re.fullmatch(r"(.+?) ?([.:_@ (])([A-Za-z0-9]+)\)?", text)
    if not match:
        return None
    ticker, mark, suffix = match.groups()
    market = market_of_suffix(suffix) if mark == "." else market_named(suffix)
    return (ticker, market) if market else None


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.upper())


def _is_spelt_alike(one: str, other: str) -> bool:
    """Say whether two symbols differ only in punctuation that means nothing."""
    return spelling_key(one) == spelling_key(other) and symbol_key(one) == symbol_key(other)


def _market_of(quoted: Quoted) -> HomeMarket | None:
    """The market that the broker's symbol names, or else that of the exchange beside it."""
    return listing_of(quoted.symbol).market or market_named(quoted.exchange)


def _search_keys(symbol: str) -> set[str]:
    """The keys under which to look up a broker's symbol. Only ours that share one are worth comparing."""
    listing = listing_of(symbol)
    return {listing.root, listing.letters, _letters(symbol), *_words(symbol)} - {""}


def _words(symbol: str) -> set[str]:
    """The words of a text that is no plain ticker, such as "Coca-Cola (KO)"."""
    ticker = listing_of(symbol).ticker
    return set() if re.fullmatch(r"\w+(?:-\w{1,2})?", ticker) else set(re.findall(r"[^\W_]+", ticker))


def _all_fits(ours: Sequence[str], theirs: Iterable[Quoted]) -> dict[Quoted, dict[str, _Fit]]:
    """For each of the broker's symbols, find how it fits each of ours that it might be."""
    by_key = defaultdict(list)
    for symbol in dict.fromkeys(ours):
        listing = listing_of(symbol)
        root = re.sub(r"^\^|=[FX]$", "", listing.root)  # Yahoo's marks of an index, a future and a currency
        run_together = _letters(re.sub(r"-P(?=[A-Z]$)", "PR", listing.ticker))  # BAC-PL may be BACPRL.
        for key in {root, listing.root, listing.letters, _letters(symbol), run_together}:
            by_key[key].append(symbol)
    fits = {}
    for quoted in dict.fromkeys(theirs):
        alike = {symbol for key in _search_keys(quoted.symbol) for symbol in by_key.get(key, ())}
        if len(alike) > _MOST_ALIKE:  # Comparing each with each would take too long.
            alike = set(by_key.get(listing_of(quoted.symbol).letters, ())) or alike
        fits[quoted] = {symbol: fit for symbol in sorted(alike) if (fit := _fit(symbol, quoted))}
    return fits


def _fit(symbol: str, quoted: Quoted) -> _Fit | None:
    """Grade how the broker's symbol fits ours, by ticker and market. None means surely different."""
    our, their = listing_of(symbol), listing_of(quoted.symbol)
    if _is_spelt_alike(symbol, quoted.symbol) and (our.market or their.market):
        return _Fit.SURE
    market = _market_of(quoted)
    if our.market and market and our.market != market:
        # Outside the US a share may trade on several markets, and vendors differ on their short names.
        may_be_same = US not in (our.market, market) or quoted.currency == our.market.currency
        is_near = may_be_same and our.letters == their.letters
        return _Fit.NEAR if is_near else None
    if our.letters != their.letters:
        return _Fit.NEAR if _is_near(symbol, quoted.symbol) else None
    # The letters agree, so the rest is about where each is listed. Ours means the US if it names no market.
    if our.market is None and their.market not in (None, US):
        return _Fit.NEAR
    home = our.market or US
    is_at_home = market == home if market else quoted.currency == home.currency
    if our.market and not is_at_home and quoted.currency:  # It is priced in another currency than ours.
        return _Fit.NEAR
    return _Fit.SURE if is_at_home and our.ticker == their.ticker else _Fit.LIKELY


def _is_near(symbol: str, broker_symbol: str) -> bool:
    """Say whether two symbols that share a search key, but not their tickers' letters, may be one stock."""
    our, their = listing_of(symbol), listing_of(broker_symbol)
    if _letters(symbol) == _letters(broker_symbol):
        return True
    if our.root != their.root:  # Ours is then a word in theirs, as in "Coca-Cola (KO)".
        is_currency_pair = is_ticker(broker_symbol) and their.issue in ("USD", "USDT", "EUR")
        return not is_currency_pair
    if not (_ISSUE.fullmatch(our.issue) and _ISSUE.fullmatch(their.issue)):
        return True  # One company, with an ending that we cannot read.
    shorter, longer = sorted((our.issue, their.issue), key=len)
    if not shorter:  # A unit's ending may have been left off, or a class's.
        return longer == "UN" or (len(longer) == 1 and not _ALSO_WITHOUT_A_CLASS.fullmatch(our.root))
    return longer == f"P{shorter}"  # BAC-L may be the preferred BAC-PL.


def _choose(quoted: Quoted, grades: dict[str, _Fit], surely_matched: set[str]) -> list[str]:
    """Pick the symbol of ours that best fits the broker's, in each of our spellings, or none.

    A sure fit wins, and then a likely one that is not `surely_matched` to another of the broker's symbols.
    """
    sure = [symbol for symbol in grades if grades[symbol] is _Fit.SURE]
    likely = [symbol for symbol in grades if grades[symbol] is _Fit.LIKELY]
    likely_and_unclaimed = [symbol for symbol in likely if symbol not in surely_matched]
    chosen = sure or likely_and_unclaimed or likely
    as_written = [symbol for symbol in chosen if _is_spelt_alike(symbol, quoted.symbol)]
    if sure and as_written:
        chosen = as_written
    if len({symbol_key(symbol) for symbol in chosen}) > 1:
        raise RobustPairsError(
            f"Its {quoted.symbol!r} could be {chosen[0]!r} or {chosen[-1]!r}. Give each of those a row, "
            "spelt as in the list and with its exchange, even if it has 0 shares."
        )
    return chosen
