"""From a study's keywords to its prices and checked settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Number
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from robustpairs.data import Pair, Universe, load_pair
from robustpairs.data.clocks import for_fill
from robustpairs.data.load import load_latest
from robustpairs.data.universe import Extent
from robustpairs.errors import RobustPairsError
from robustpairs.runs.cautions import idle_options, uneven_clock
from robustpairs.runs.replay import SavedRun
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
from robustpairs.strategies import day_end
from robustpairs.wording import count

# Settings by name, as a user gives them. Each is checked when its group is made.
Keywords: TypeAlias = dict[str, Any]
Prices = TypeVar("Prices", Pair, Universe)
AnyGroup = TypeVar("AnyGroup", bound=Group)
LOADING = (*DataSettings.names(), *FileSettings.names())
# A fixed number of shares makes no sense of capital that is split among pairs.
SCAN_SIZE = {"gross": 1.0}
OTHER_PRICES = "The prices are not those of the saved run, so the result may differ."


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
    # The run.json of the saved run that this one repeats with no change of settings.
    repeats: dict[str, object] | None = None
    # What `settings` were made from, before the preset and the defaults filled in the rest.
    keywords: Keywords = field(default_factory=dict)

    def group(self, kind: type[AnyGroup]) -> AnyGroup:
        return next(group for group in self.groups if isinstance(group, kind))

    def study_keywords(self) -> Keywords:
        """Return the study's own settings, less those that cannot change a result."""
        keywords: Keywords = {}
        for group in self.groups:
            if not isinstance(group, WorkerSettings):
                keywords |= group.keywords()
        return keywords

    def prices_record(self) -> dict[str, object]:
        """Describe the prices for the run's JSON."""
        prices = self.prices
        extent = _extent(prices)
        record: dict[str, object] = {"start": extent.start, "end": extent.end, "bars": extent.bars}
        if isinstance(prices, Pair):
            record |= {"y": prices.y_name, "x": prices.x_name, "dropped": prices.dropped}
        else:
            record["symbols"] = list(prices.closes)
        return record | {"source": prices.source, "checksum": extent.checksum}


def pair_request(study: str, pair: Pair | None, keywords: Keywords, *groups: type[Group]) -> Request[Pair]:
    """Check the keywords of a study of one pair, and load the pair unless it is given."""
    if not isinstance(pair, Pair | None):
        raise RobustPairsError(f"The pair is a {type(pair).__name__}, but must come from load_pair(y, x).")
    asked = Asked.of(study, keywords, groups, legs=("y", "x"), has_prices=pair is not None)
    xs: Any = asked.source.get("x")
    if is_list_of_legs(xs):
        if len(xs) != 1:
            raise RobustPairsError(
                f"{study} trades a pair, but was given {len(xs)} X. To hedge with several, use track."
            )
        (asked.source["x"],) = xs
    return asked.on(load_pair(**asked.source) if pair is None else pair)


def is_list_of_legs(x: Any) -> bool:
    """Say whether `x` is a list of legs (symbols, files or series), and not of prices or rows of them."""
    if isinstance(x, np.ndarray | pd.Index):
        return all(isinstance(item, str) for item in x)
    return isinstance(x, list | tuple) and not any(isinstance(item, Number | list | tuple) for item in x)


def universe_request(universe: object, keywords: Keywords, *groups: type[Group]) -> Request[Universe]:
    """Check the keywords of a scan. `universe` is loaded already, or else it is what to load."""
    if isinstance(universe, Universe):
        return Asked.of("scan", keywords, groups, legs=("symbols",), has_prices=True).on(universe)
    keywords = overlay(keywords, {"symbols": universe})
    asked = Asked.of("scan", keywords, groups, legs=("symbols",), has_prices=False)
    loading = dict(asked.source)
    symbols = loading.pop("symbols", None)
    if symbols is None and "data" not in loading:
        raise RobustPairsError("No universe was given. Name a file, a folder, tickers, or the word sample.")
    (plan,) = (group for group in asked.groups() if isinstance(group, ScanSettings))
    return asked.on(load_latest(symbols, plan.formation if plan.today else None, loading))


def has_opens(prices: Pair | Universe) -> bool:
    return "y_open" in prices.prices if isinstance(prices, Pair) else prices.opens is not None


def has_volume(prices: Pair | Universe) -> bool:
    return prices.traded_values is not None


def settings_for(prices: Pair | Universe, keywords: Keywords) -> tuple[Settings, list[str]]:
    """Make the settings that these keywords give on these prices, and the warnings that the prices need."""
    if keywords.get("fill") == "next-open" and not has_opens(prices):
        why = "".join(f"{warning} " for warning in prices.missing_opens) if isinstance(prices, Pair) else ""
        raise RobustPairsError(
            f"--fill is 'next-open', but the prices have no opens. {why}Use --fill next-close."
        )
    _require_volume(prices, keywords)
    settings = Settings.of(
        {"periods_per_year": prices.periods_per_year} | keywords, has_opens(prices), has_volume(prices)
    )
    warnings = [
        *settings.warnings,
        *_preset_volume_warnings(prices, keywords.get("preset") or PresetSettings.preset),
        *for_fill(prices.warnings, settings.costs.fill),
        *uneven_clock(_times(prices), prices.periods_per_year),
        *day_end.check_bars(settings.rule.flat_at, _times(prices), prices.zoned),
    ]
    if isinstance(prices, Pair) and prices.dropped:
        warnings.append(f"Dropped {count(prices.dropped, 'bar')} that only one leg has.")
    return settings, warnings


def _require_volume(prices: Pair | Universe, keywords: Keywords) -> None:
    for name in NEED_VOLUME:
        if keywords.get(name) and not has_volume(prices):
            raise RobustPairsError(
                f"{flag(name)} is {keywords[name]:g}, but the prices have no volume. Give prices with a "
                f"volume column, such as Yahoo's, or drop {flag(name)}."
            )


def _preset_volume_warnings(prices: Pair | Universe, preset: str) -> list[str]:
    """Warn of the preset's settings that prices with no volume cannot serve."""
    preset_settings = PRESETS[preset]
    if isinstance(prices, Universe):
        preset_settings = preset_settings | ScanSettings.presets.get(preset, {})
    dropped = [flag(name) for name in NEED_VOLUME if name in preset_settings]
    if has_volume(prices) or not dropped:
        return []
    return [f"The prices have no volume, so --preset {preset} goes on without {' and '.join(dropped)}."]


def require_bars(bars: int, needed: int, parts: str) -> None:
    """Raise if there are too few bars. `parts` says which options add up to `needed`."""
    if bars < needed:
        raise RobustPairsError(
            f"Too few bars: there are {bars:,}, and this needs at least {needed:,} ({parts}). "
            "Give a longer date range, or lower those options."
        )


@dataclass(frozen=True, eq=False)
class Asked:
    """A study's keywords, merged and sorted by what they are for, before any price is loaded."""

    # Which prices to load.
    source: Keywords
    # The settings of a backtest, which every study has.
    common: Keywords
    # The keywords for each group of settings that only this study has.
    study_groups: Mapping[type[Group], Keywords]
    given: frozenset[str]
    # The checksum that the prices should have, if they are to be those of a saved run.
    checksum: str | None
    repeats: SavedRun | None

    @classmethod
    def of(
        cls,
        study: str,
        keywords: Keywords,
        groups: tuple[type[Group], ...],
        legs: tuple[str, ...],
        has_prices: bool,
        usual_preset: str | None = None,
    ) -> "Asked":
        """Merge and check the keywords, so that a mistake costs no download.

        They win over a config file, and that over the preset. `groups` are the study's own, `legs` are the
        keywords that name symbols, and `has_prices` says that the caller has loaded those already.
        """
        given = overlay({}, keywords)  # without those that are None
        stored = read_config(given.pop("config"), study) if "config" in given else {}
        saved = SavedRun.of(stored.pop("saved")) if "saved" in stored else None
        repeats = saved if saved and saved.study == study and not _changes_any(given, stored) else None
        if saved and "preset" in given:  # a saved run has every setting, which would override the preset
            stored = _without_preset_settings(stored, PresetSettings(given["preset"]).preset, groups)
        if usual_preset and not saved:
            stored = overlay({"preset": usual_preset}, stored)
        price_keywords = [name for name in (*legs, *LOADING) if name in given]
        _check_price_source(has_prices, price_keywords, saved)

        merged = overlay(overlay({}, stored), given)
        source = {name: merged.pop(name) for name in (*legs, *LOADING) if name in merged}
        by_group = split_keywords(merged, *groups, PresetSettings, *GROUPS)[: len(groups)]
        common = {name: value for name, value in merged.items() if not any(name in part for part in by_group)}
        if ScanSettings in groups and not merged.get("all_pairs"):
            common = overlay(SCAN_SIZE, common)
        Settings.of(common)  # only to raise on a bad setting
        if merged.get("today"):
            common = overlay(TODAY_PRESETS.get(common.get("preset", ""), {}), common)
        asked = cls(
            source=source,
            common=common,
            study_groups=dict(zip(groups, by_group, strict=True)),
            given=frozenset(merged),
            checksum=saved.checksum if saved and not price_keywords else None,
            repeats=repeats,
        )
        asked.groups()  # only to raise on a bad setting of the study's own
        return asked

    def groups(self, has_volume: bool = True) -> tuple[Group, ...]:
        """Make each of the study's own groups from the keywords given for it, on top of the preset."""
        made = []
        for group, keywords in self.study_groups.items():
            defaults = group.presets.get(self.common.get("preset", ""), {})
            if not has_volume:
                defaults = without_volume(defaults)
            made.append(group(**defaults | keywords))
        return tuple(made)

    def on(self, prices: Prices) -> Request[Prices]:
        """Make the request for these prices, which settle the default fill and the bars in a year."""
        groups = self.groups(has_volume(prices))
        for group in groups:
            _require_volume(prices, group.keywords())
        settings, warnings = settings_for(prices, self.common)
        if self.checksum and self.checksum != _extent(prices).checksum:
            warnings.append(OTHER_PRICES)
        warnings += idle_options(settings, groups)
        repeats = self.repeats.record if self.repeats else None
        return Request(prices, settings, groups, self.given, tuple(warnings), repeats, self.common)


def _check_price_source(has_prices: bool, price_keywords: list[str], saved: SavedRun | None) -> None:
    """Raise if loaded prices come with keywords that would choose others, or if a saved run's are lost."""
    if has_prices and price_keywords:
        raise RobustPairsError(
            f"{price_keywords[0]!r} chooses prices, but they are already loaded. Pass it when loading."
        )
    if saved and not (saved.names_its_prices or has_prices or price_keywords):
        raise RobustPairsError(
            "That run's prices were Python objects, and are not saved. Give the prices too."
        )


def _without_preset_settings(stored: Keywords, preset: str, groups: tuple[type[Group], ...]) -> Keywords:
    """Drop from a saved run's settings its fills, costs and size, and all else that this preset sets."""
    names = {*PRESETS["realistic"], "shares", *PRESETS[preset], *TODAY_PRESETS.get(preset, {})}
    names.update(*(group.presets.get(preset, {}) for group in groups))
    if "state_noise" in names:  # --delta is another way to set it
        names.add("delta")
    return {name: value for name, value in stored.items() if name not in names}


def _changes_any(given: Keywords, stored: Keywords) -> bool:
    """Say whether any keyword that can change a result differs from the stored one."""
    for name, value in given.items():
        is_same = isinstance(value, str | int | float) and value == stored.get(name)
        if not is_same and name not in WorkerSettings.names():
            return True
    return False


def _times(prices: Pair | Universe) -> pd.Index:
    return prices.prices.index if isinstance(prices, Pair) else prices.closes.index


def _extent(prices: Pair | Universe) -> Extent:
    return Extent.of(prices.prices) if isinstance(prices, Pair) else prices.extent
