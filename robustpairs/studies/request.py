"""From a study's keywords to its prices and checked settings."""

import zlib
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import pandas as pd

from robustpairs.data import Pair, Universe, load_pair, load_universe
from robustpairs.data.clocks import for_fill
from robustpairs.errors import RobustPairsError
from robustpairs.reports.document import count
from robustpairs.settings.backtest import (
    GROUPS,
    NEED_VOLUME,
    PRESETS,
    PresetSettings,
    Settings,
    overlay,
    without_volume,
)
from robustpairs.settings.config import read_config
from robustpairs.settings.data import DataSettings, FileSettings
from robustpairs.settings.declare import Group, flag, split_keywords
from robustpairs.settings.studies import TODAY_PRESETS, ScanSettings, WorkerSettings
from robustpairs.studies.cautions import idle_options, uneven_clock

Prices = TypeVar("Prices", Pair, Universe)
AnyGroup = TypeVar("AnyGroup", bound=Group)
LOADING = (*DataSettings.names(), *FileSettings.names())


@dataclass(frozen=True, eq=False)
class Request(Generic[Prices]):
    """What a study was asked to do: its loaded prices and its checked settings.

    `settings` has the bars a year filled in. `groups` are the settings that only this study has.
    """

    prices: Prices
    settings: Settings
    groups: tuple[Group, ...]
    # The settings that the user gave, as against defaults.
    given: frozenset[str]
    warnings: tuple[str, ...]
    # The saved run that this one repeats with no change of settings.
    repeats: dict[str, Any] | None = None

    def group(self, kind: type[AnyGroup]) -> AnyGroup:
        return next(group for group in self.groups if isinstance(group, kind))

    def study_keywords(self) -> dict[str, Any]:
        """Return the study's own settings, less those that cannot change a result."""
        keywords: dict[str, Any] = {}
        for group in self.groups:
            if not isinstance(group, WorkerSettings):
                keywords |= group.keywords()
        return keywords

    def prices_record(self) -> dict[str, Any]:
        frame = _frame(self.prices)
        record = {"start": frame.index[0], "end": frame.index[-1], "bars": len(frame)}
        if isinstance(self.prices, Pair):
            record |= {"y": self.prices.y_name, "x": self.prices.x_name, "dropped": self.prices.dropped}
        else:
            record["symbols"] = list(frame)
        return record | {"source": self.prices.source, "checksum": _checksum(self.prices)}


def pair_request(
    study: str, pair: Pair | None, keywords: dict[str, Any], *groups: type[Group]
) -> Request[Pair]:
    if not isinstance(pair, Pair | None):
        raise RobustPairsError(f"The pair is a {type(pair).__name__}, but must come from load_pair(y, x).")
    return _request(study, pair, load_pair, ("y", "x"), keywords, groups)


def universe_request(universe: Any, keywords: dict[str, Any], *groups: type[Group]) -> Request[Universe]:
    if not isinstance(universe, Universe):
        keywords = overlay(keywords, {"symbols": universe})
        universe = None
    return _request("scan", universe, _load_universe, ("symbols",), keywords, groups, size={"gross": 1.0})


def has_opens(prices: Pair | Universe) -> bool:
    return "y_open" in prices.prices if isinstance(prices, Pair) else prices.opens is not None


def has_volume(prices: Pair | Universe) -> bool:
    return prices.traded_values is not None


def settings_for(prices: Pair | Universe, keywords: dict[str, Any]) -> tuple[Settings, list[str]]:
    """Make the settings that these keywords give on these prices, and the warnings that the prices need."""
    if keywords.get("fill") == "next-open" and not has_opens(prices):
        why = "".join(f"{warning} " for warning in prices.warnings if "usable open" in warning)
        raise RobustPairsError(
            f"--fill is 'next-open', but the prices have no opens. {why}Use --fill next-close."
        )
    _require_volume(prices, keywords)
    settings = Settings.of(
        {"periods_per_year": prices.periods_per_year} | keywords, has_opens(prices), has_volume(prices)
    )
    warnings = [
        *_forgone(prices, keywords.get("preset") or PresetSettings.preset),
        *for_fill(prices.warnings, settings.costs.fill),
        *uneven_clock(_frame(prices).index, prices.periods_per_year),
    ]
    if isinstance(prices, Pair) and prices.dropped:
        warnings.append(f"Dropped {count(prices.dropped, 'bar')} that only one leg has.")
    return settings, warnings


def _require_volume(prices: Pair | Universe, keywords: dict[str, Any]) -> None:
    for name in NEED_VOLUME:
        if keywords.get(name) and not has_volume(prices):
            raise RobustPairsError(
                f"{flag(name)} is {keywords[name]:g}, but the prices have no volume. Give prices with a "
                f"volume column, such as Yahoo's, or drop {flag(name)}."
            )


def _forgone(prices: Pair | Universe, preset: str) -> list[str]:
    """Warn of the preset's settings that prices with no volume cannot serve."""
    wanted = PRESETS[preset]
    if isinstance(prices, Universe):
        wanted = wanted | ScanSettings.presets.get(preset, {})
    forgone = [flag(name) for name in NEED_VOLUME if name in wanted]
    if has_volume(prices) or not forgone:
        return []
    return [f"The prices have no volume, so --preset {preset} goes on without {' and '.join(forgone)}."]


def require_bars(bars: int, needed: int, parts: str) -> None:
    if bars < needed:
        raise RobustPairsError(
            f"Too few bars: there are {bars:,}, and this needs at least {needed:,} ({parts}). "
            "Give a longer date range, or lower those options."
        )


def _load_universe(symbols: Any = None, **settings: Any) -> Universe:
    if symbols is None and "data" not in settings:
        raise RobustPairsError("No universe was given. Name a file, a folder, tickers, or the word sample.")
    return load_universe(symbols, **settings)


def _request(
    study: str,
    prices: Any,
    load: Any,
    legs: tuple[str, ...],
    keywords: dict[str, Any],
    groups: tuple[type[Group], ...],
    size: dict[str, float] | None = None,
) -> Any:
    """Check the settings, and `load` the prices unless they were given.

    The keywords win over a config file, and that over the preset. `legs` are the keywords that name symbols,
    and `size` is the study's own default size.
    """
    given = overlay({}, keywords)  # without those that are None
    stored = read_config(given.pop("config"), study) if "config" in given else {}
    saved = stored.pop("saved", None)
    saved_prices = saved.get("prices", {}) if saved else {}
    checksum = saved_prices.get("checksum")
    unsaved = saved and saved_prices.get("source") is None
    changes = [
        name
        for name in given.keys() - set(WorkerSettings.names())
        if not _same(given[name], stored.get(name))
    ]
    repeats = saved if saved and saved["study"] == study and not changes else None
    if checksum and "preset" in given:  # a saved run spells out every setting, which would bury the preset
        stored = _less_preset(stored, PresetSettings(given["preset"]).preset, groups)
    asked = [name for name in (*legs, *LOADING) if name in given]
    if prices is not None and asked:
        raise RobustPairsError(
            f"{asked[0]!r} chooses prices, but they are already loaded. Pass it when loading."
        )
    if prices is None and unsaved and not asked:
        raise RobustPairsError(
            "That run's prices were Python objects, and are not saved. Give the prices too."
        )

    merged = overlay(overlay({}, stored), given)
    source = {name: merged.pop(name) for name in (*legs, *LOADING) if name in merged}
    own = split_keywords(merged, *groups, PresetSettings, *GROUPS)[: len(groups)]
    common = {name: value for name, value in merged.items() if not any(name in part for part in own)}
    if size and not merged.get("all_pairs"):  # a fixed number of shares makes no sense of split capital
        common = overlay(size, common)
    Settings.of(common)  # a mistake should cost no download
    preset = common.get("preset", "")
    if merged.get("today"):
        common = overlay(TODAY_PRESETS.get(preset, {}), common)
    checked = _own_settings(groups, own, preset)

    prices = load(**source) if prices is None else prices
    if not has_volume(prices):
        checked = _own_settings(groups, own, preset, has_volume=False)
        for group in checked:
            _require_volume(prices, group.keywords())
    settings, warnings = settings_for(prices, common)
    if checksum and not asked and checksum != _checksum(prices):
        warnings.append("The prices are not those of the saved run, so the result may differ.")
    warnings += idle_options(settings, checked)
    return Request(prices, settings, checked, frozenset(merged), tuple(warnings), repeats)


def _own_settings(
    groups: tuple[type[Group], ...], given: list[dict[str, Any]], preset: str, has_volume: bool = True
) -> tuple[Group, ...]:
    """Make each of a study's own groups from the keywords given for it, on top of the preset."""
    made = []
    for group, keywords in zip(groups, given, strict=True):
        defaults = group.presets.get(preset, {})
        if not has_volume:
            defaults = without_volume(defaults)
        made.append(group(**defaults | keywords))
    return tuple(made)


def _less_preset(stored: dict[str, Any], preset: str, groups: tuple[type[Group], ...]) -> dict[str, Any]:
    """Drop from a saved run's settings its fills, costs and size, and all else that this preset sets."""
    names = {*PRESETS["realistic"], "shares", *PRESETS[preset], *TODAY_PRESETS.get(preset, {})}
    names.update(*(group.presets.get(preset, {}) for group in groups))
    return {name: value for name, value in stored.items() if name not in names}


def _same(given: Any, stored: Any) -> bool:
    return isinstance(given, str | int | float) and given == stored


def _frame(prices: Pair | Universe) -> pd.DataFrame:
    return prices.prices if isinstance(prices, Pair) else prices.closes


def _checksum(prices: Pair | Universe) -> str:
    return f"{zlib.crc32(_frame(prices).to_numpy().tobytes()):08x}"
