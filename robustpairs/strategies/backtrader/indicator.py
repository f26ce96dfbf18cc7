"""α, β, the spread and its z-score as a backtrader indicator."""

from typing import Any

import backtrader as bt

from robustpairs.settings.filtering import FilterSettings
from robustpairs.settings.trading import RuleSettings
from robustpairs.strategies.backtrader.signal import PairSignal


class PairsIndicator(bt.Indicator):
    """Tracks `datas[0]` (Y) on `datas[1]` (X). The parameters are the filter settings and `window`.

    The lines are NaN through the warm-up, and `zscore` for `window` bars more. `fresh` is true only on a
    bar where both feeds have a new, finite close: act on the lines only then. `dropped` counts the bars
    that just one feed had.
    """

    lines: Any = ("alpha", "beta", "spread", "zscore")
    params = tuple((name, None) for name in (*FilterSettings.names(), "window"))
    # α and the spread are in price units, and would flatten the other two.
    plotlines = {"alpha": {"_plotskip": True}, "spread": {"_plotskip": True}}  # noqa: RUF012
    plotinfo: Any = {"plothlines": [0.0]}  # noqa: RUF012
    # backtrader's batch mode pairs feeds by row and not by time, so run bar by bar.
    _nextforce = True

    def __init__(self) -> None:
        settings = FilterSettings(**{name: getattr(self.p, name) for name in FilterSettings.names()})
        self._signal = PairSignal(self.datas, settings, RuleSettings(window=self.p.window).window)

    @property
    def fresh(self) -> bool:
        return self._signal.fresh

    @property
    def dropped(self) -> int:
        return self._signal.dropped

    def next(self) -> None:
        self._signal.step()
        if self._signal.estimates is not None:
            # α and β carry over a bar that X lacks; the spread and z-score stay NaN on it.
            shown = self._signal.estimates[: 4 if self.fresh else 2]
            for line, value in zip(self.lines.lines, shown, strict=False):
                line[0] = value

    def _plotlabel(self) -> list[str]:
        return [self._signal.settings.label]
