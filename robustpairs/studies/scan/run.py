"""`scan`: read a universe, and start the kind of scan that was asked for."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal, TypeAlias, Unpack, overload

import numpy as np

from robustpairs.data import Universe
from robustpairs.errors import RobustPairsError
from robustpairs.runs.keywords import File, Prices, ScanKeywords
from robustpairs.runs.request import universe_request
from robustpairs.settings.keywords.described import with_described_keywords
from robustpairs.settings.studies import BootstrapSettings, ScanSettings, WorkerSettings
from robustpairs.spelling import logger
from robustpairs.studies.scan.all_pairs import AllPairsResult, every_pair
from robustpairs.studies.scan.groups import NO_GROUP
from robustpairs.studies.scan.pairs_file import existing_list
from robustpairs.studies.scan.panel import PricePanel
from robustpairs.studies.scan.through_time.result import ScanResult
from robustpairs.studies.scan.through_time.run import through_time
from robustpairs.studies.scan.today import TodayResult, todays_pairs
from robustpairs.studies.scan.trading import Scanner

# Trying more pairs than this in a window takes minutes.
MANY_PAIRS = 200_000

log = logger(__name__)


Symbols: TypeAlias = Prices | Universe | Iterable[File] | None
Off: TypeAlias = Literal[False] | None


@overload
def scan(
    universe: Symbols = None, *, today: Off = None, all_pairs: Off = None, **settings: Unpack[ScanKeywords]
) -> ScanResult: ...


@overload
def scan(
    universe: Symbols = None,
    *,
    today: Literal[True],
    into: File | None = None,
    **settings: Unpack[ScanKeywords],
) -> TodayResult: ...


@overload
def scan(
    universe: Symbols = None, *, all_pairs: Literal[True], **settings: Unpack[ScanKeywords]
) -> AllPairsResult: ...


@overload
def scan(
    universe: Symbols = None,
    *,
    today: bool | None = None,
    all_pairs: bool | None = None,
    into: File | None = None,
    **settings: Unpack[ScanKeywords],
) -> ScanResult | TodayResult | AllPairsResult: ...


@with_described_keywords
def scan(
    universe: Symbols = None,
    *,
    today: bool | None = None,
    all_pairs: bool | None = None,
    into: File | None = None,
    **settings: Unpack[ScanKeywords],
) -> ScanResult | TodayResult | AllPairsResult:
    """Choose pairs from many symbols on one window, trade them on the next, and roll on through time.

    Parameters
    ----------
    universe : path, DataFrame, Universe or list of str, optional
        The symbols to choose from: a file, a folder or a zip of prices, a DataFrame, tickers, or "sample".
    today : bool, optional
        Trade nothing, and only choose on the latest window.
    all_pairs : bool, optional
        Choose nothing, and backtest every pair over its whole history.
    into : path, optional
        With `today`, a list for `portfolio` and `watch` to create, or in which to replace an earlier scan's
        pairs. All else in it is kept.
    **settings
        The screen, and the filter, rule, size and costs. `preset="liquid"` is the one for real use.

    Returns
    -------
    ScanResult, TodayResult or AllPairsResult
        The second with `today`, and the third with `all_pairs`. `save` writes the report.

    Raises
    ------
    RobustPairsError
        If a setting is wrong, or the prices cannot be read or are too few.

    Examples
    --------
    Ask whether a screen would have paid, and then save what it picks now as a list:

    >>> import pathlib, tempfile
    >>> import robustpairs as rp
    >>> screen = dict(start="2021-01-01", rank_by="distance", top=2, filter="kalman")
    >>> rp.scan("sample", **screen).verdict[:17]
    'No edge is shown.'
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pairs.toml")
    ...     today = rp.scan("sample", today=True, into=path, **screen)
    ...     path.read_text().count("[[pair]]")
    2
    """
    keywords = {**settings, "today": today, "all_pairs": all_pairs}
    list_path = None if into is None else Path(into).expanduser()
    if list_path:
        existing_list(list_path)  # A mistake should cost no download.
    request = universe_request(universe, keywords, ScanSettings, BootstrapSettings, WorkerSettings)
    chosen = request.settings
    plan = request.group(ScanSettings)
    if list_path and not plan.today:
        raise RobustPairsError("--into writes today's pairs into a list, so it needs --today. Give that too.")
    if plan.all_pairs:
        return every_pair(request)
    if plan.formation < chosen.bars_before_z:
        raise RobustPairsError(
            f"--formation is {plan.formation}, but it must cover --warmup ({chosen.tracker.warmup}) and "
            f"--window ({chosen.rule.window}). Raise it, or lower them."
        )
    scanner = Scanner(PricePanel.of(request), chosen, plan)
    _warn_if_slow(scanner)
    if plan.today:
        return todays_pairs(request, scanner, list_path)
    return through_time(request, scanner)


def _warn_if_slow(scanner: Scanner) -> None:
    """Warn if each window would test very many pairs, with no neighbours to narrow them down."""
    sizes = np.bincount(scanner.panel.groups[scanner.panel.groups != NO_GROUP])
    pairs = int((sizes * (sizes - 1) // 2).sum())
    if pairs > MANY_PAIRS and not scanner.plan.neighbours_used and scanner.plan.rank_by != "distance":
        log.warning(
            "Trying up to %s pairs a window, which is slow and takes memory. --neighbours 3 or --preset "
            "statarb tries only symbols that move together.",
            f"{pairs:,}",
        )
