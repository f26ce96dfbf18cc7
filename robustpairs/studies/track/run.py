"""`track`: α and β through time, against one X or several."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from robustpairs.data import Pair
from robustpairs.data.universe import Extent
from robustpairs.errors import RobustPairsError
from robustpairs.reports.document import Report, Text
from robustpairs.reports.result import Result
from robustpairs.reports.shell import command_line, option_words
from robustpairs.runs.cautions import idle_options
from robustpairs.runs.keywords import Prices, TrackKeywords
from robustpairs.runs.replay import compare_with_saved_run
from robustpairs.runs.request import OTHER_PRICES, Asked
from robustpairs.settings.backtest import Settings
from robustpairs.settings.declare import split_keywords
from robustpairs.settings.filtering import FilterSettings
from robustpairs.settings.keywords.catalog import KEYWORDS
from robustpairs.settings.keywords.described import with_described_keywords
from robustpairs.settings.studies import TrackPresetSettings, TrackSettings
from robustpairs.studies.track.findings import Fit, Noise
from robustpairs.studies.track.legs import Legs, load_legs
from robustpairs.studies.track.view import describe
from robustpairs.wording import count, listing

# An X is nearly collinear where the others explain this share of the variance of its returns.
NEARLY_COLLINEAR = 0.99


@dataclass(frozen=True, eq=False, repr=False)
class TrackResult(Result):
    """The line y = α + β·x on each bar after the warm-up. Print it for a summary, or `plot` or `save` it.

    No row uses a later bar.

    Attributes
    ----------
    alpha, alpha_se, spread : pandas.Series
        The intercept, its standard error, and how far Y is from the line. On changes that is a running sum.
    beta, beta_se : pandas.DataFrame
        A column for each X. β is a ratio of shares, or of money with `log` or `returns`. The errors are the
        filter's own, under the worst case for a robust one. They are NaN for a filter that has none.
    hedge : pandas.DataFrame
        The shares of each X to sell against one share of Y, whatever β's unit. It is NaN with `returns`.
    noise : Noise
        The Q and R that were used or learnt, as `state_noise` and `observation_noise`.
    warnings : tuple of str
        Whatever makes the prices or the result doubtful.
    """

    _study = "track"

    alpha: pd.Series
    alpha_se: pd.Series
    spread: pd.Series
    beta: pd.DataFrame
    beta_se: pd.DataFrame
    hedge: pd.DataFrame
    noise: Noise
    warnings: tuple[str, ...]
    _fit: Fit
    _source: dict[str, Any] | None
    # The filter's keywords and the preset, as they were given.
    _given: dict[str, Any]

    @property
    def effectiveness(self) -> pd.DataFrame:
        """How this hedge, rolling least squares and each X alone did with the last bar's β.

        `variance_removed` is a share of that of Y's returns, and `turnover` a share of Y's value, a bar.
        """
        return self._fit.effectiveness

    def _record(self) -> dict[str, Any]:
        fit, extent = self._fit, Extent.of(self._fit.table)
        y, *xs = map(str, fit.table.columns)
        start, end = fit.table.index[[0, -1]].tolist()
        prices = {"start": start, "end": end, "bars": extent.bars, "y": y, "x": xs}
        settings = fit.settings.keywords() | {"filter": fit.settings.name, "radius": fit.settings.radius_used}
        by_x = {
            name: dict(zip(xs, getattr(self, name).iloc[-1], strict=True))
            for name in ("beta", "beta_se", "hedge")
        }
        return {
            "prices": prices | {"source": self._source, "checksum": extent.checksum},
            "settings": settings | {"returns": fit.are_returns},
            "status": {"time": end, **fit.line.iloc[-1], **by_x},
            "noise": self.noise._replace(state_noise=self.noise.state_noise.to_numpy().tolist())._asdict(),
            "effectiveness": self.effectiveness.reset_index().to_dict("records"),
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        by_x = [getattr(self, name).add_prefix(f"{name}_") for name in ("beta", "beta_se", "hedge")]
        return {"bars": pd.concat([self._fit.line, *by_x], axis=1), "effectiveness": self.effectiveness}

    def _describe(self) -> Report:
        commands = []
        if self._source is not None and isinstance(self._given.get("filter", ""), str):
            options = self._source | self._given
            legs = np.hstack([options.pop("y", []), options.pop("x", [])]).tolist()
            line = command_line("track", *option_words(options, legs))
            commands.append(Text(line, "Run it again", "command", in_terminal=False))
        return describe(self._fit, self.warnings, commands)


@with_described_keywords
def track(
    y: Prices | Pair | None = None,
    x: Prices | Sequence[Prices] | None = None,
    **settings: Unpack[TrackKeywords],
) -> TrackResult:
    """Follow the hedge ratios of Y against up to 20 instruments, with standard errors. Nothing is traded.

    The default preset, `hedge`, is the `student` filter on log returns.

    Parameters
    ----------
    y : str, path, Series, DataFrame, array or Pair, optional
        What is hedged, in any form that `load_pair` takes. Of a source that is given alone, the first symbol
        is Y and the rest are X. With neither leg, this is AMZN on GOOG, offline.
    x : str, path, Series, DataFrame, array or a list of these, optional
        The instruments that hedge it. Every symbol in a file or a table counts. Only the times that all legs
        have are used.
    **settings
        Where the prices are, and the filter's settings.

    Returns
    -------
    TrackResult
        α, β, their standard errors and the hedge in shares, by bar. `save` writes its report.

    Raises
    ------
    RobustPairsError
        If a setting is wrong, the bars are too few, or an X is constant, repeated or collinear with others.

    Examples
    --------
    >>> import robustpairs as rp
    >>> fit = rp.track("AMZN", ["GOOG", "META"], data="sample")
    >>> fit.beta.iloc[-1].round(2).to_dict()
    {'GOOG': 0.57, 'META': 0.26}
    >>> chan = rp.track("AMZN", ["GOOG", "META"], data="sample", preset="chan", delta=1e-5)
    >>> chan.noise.observation_noise
    0.001
    """
    split_keywords(dict(settings), *KEYWORDS["track"])  # refuses a setting for trading
    pair = y if isinstance(y, Pair) else None
    keywords = {**settings, "y": None if pair else y, "x": x}
    asked = Asked.of("track", keywords, (TrackSettings,), ("y", "x"), bool(pair), TrackPresetSettings.preset)
    are_returns = TrackSettings(**asked.study_groups[TrackSettings]).returns
    if pair and are_returns:
        raise RobustPairsError("--returns is set, but a Pair holds prices. Give the returns as y and x.")
    chosen = Settings.of(asked.common)
    legs = Legs.of_pair(pair) if pair else load_legs(asked.source, are_returns)
    if len(legs.table) <= chosen.tracker.warmup:
        raise RobustPairsError(
            f"Too few bars: the legs have {count(len(legs.table), 'bar')} in common, and --warmup takes "
            f"{chosen.tracker.warmup}. {legs.shortest}Lower that, or give more bars."
        )
    fit = Fit.of(chosen.tracker, legs.table, are_returns)
    warnings = [
        *chosen.warnings,
        *legs.warnings,
        *fit.warnings,
        *idle_options(chosen, ()),
        *_collinearity(fit),
    ]
    if asked.repeats and asked.checksum != Extent.of(legs.table).checksum:
        warnings.append(OTHER_PRICES)
    given = {
        name: value for name, value in asked.common.items() if name in ("preset", *FilterSettings.names())
    }
    given |= {"returns": True} if are_returns else {}
    line = fit.line["alpha"], fit.line["alpha_se"], fit.line["spread"]
    result = TrackResult(
        *line, fit.beta, fit.beta_se, fit.shares, fit.noise, tuple(warnings), fit, legs.source, given
    )
    return compare_with_saved_run(result, asked.repeats.record if asked.repeats else None)


def _collinearity(fit: Fit) -> list[str]:
    """Warn of each X that the others nearly explain, by its variance inflation factor, 1 / (1 − R²)."""
    correlations = fit.returns.iloc[:, 1:].corr().fillna(0.0)
    inflation = np.linalg.inv(correlations + 1e-9 * np.eye(len(correlations))).diagonal()
    names = fit.beta.columns[(inflation > 1 / (1 - NEARLY_COLLINEAR)) & (np.diag(correlations) > 0)].tolist()
    if not names:
        return []
    return [
        f"{listing(names)} are nearly collinear: the other X explain over {NEARLY_COLLINEAR:.0%} of each "
        "one's variance. Their βs are unsure one by one, and may be large and opposite. Leave one out."
    ]
