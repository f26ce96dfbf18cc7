"""α, β, the spread and its z-score as a backtrader indicator."""

import math
from typing import Any

from robustpairs.settings.backtest import Settings
from robustpairs.settings.declare import refuse_unknown
from robustpairs.settings.filtering import FilterSettings
from robustpairs.spelling import logger
from robustpairs.strategies.backtrader.internals import IndicatorBase, check_release
from robustpairs.strategies.backtrader.signal import NO_READING, PairSignal

log = logger(__name__)

PARAMETERS = (*FilterSettings.names(), "window")


class PairsIndicator(IndicatorBase):
    """A backtrader indicator that tracks `datas[0]` (Y) on `datas[1]` (X), for a rule of your own.

    Bars are paired by time, so the feeds may have different calendars, or be live and come out of step.

    Parameters
    ----------
    window : int, optional
        Earlier spreads that a z-score is measured against.
    **settings
        The filter keywords of `robustpairs.backtest`, such as `filter`, `radius` and `warmup`.

    Attributes
    ----------
    alpha, beta, spread, zscore : line
        The line y = α + βx, Y's distance from it, and that as a z-score. They are NaN through the warm-up,
        and a rolling `zscore` for `window` bars more. Indicators built on them wait as long.
    hedge : line
        The shares of X that hedge one share of Y. Size by this: with ``log=True``, β is a ratio of money.

    Examples
    --------
    >>> import backtrader as bt
    >>> import robustpairs as rp
    >>> prices = rp.load_pair().prices
    >>> cerebro = bt.Cerebro(stdstats=False)
    >>> for leg in ("y", "x"):
    ...     _ = cerebro.adddata(bt.feeds.PandasData(dataname=prices[leg].to_frame("close")))
    >>> class Signals(bt.Strategy):
    ...     def __init__(self):
    ...         self.pair = rp.PairsIndicator(self.data0, self.data1, filter="kalman")
    ...         self.stretched = []
    ...     def next(self):
    ...         if self.pair.fresh and abs(self.pair.zscore[0]) > 2:
    ...             self.stretched.append(self.data0.datetime.date())
    >>> _ = cerebro.addstrategy(Signals)
    >>> (strategy,) = cerebro.run()
    >>> len(strategy.stretched) > 0, strategy.pair.dropped
    (True, 0)
    """

    lines: Any = ("alpha", "beta", "spread", "zscore", "hedge")
    params = tuple((name, None) for name in PARAMETERS)
    # α and the spread are in price units, and would flatten β and the z-score.
    plotlines = {name: {"_plotskip": True} for name in ("alpha", "spread", "hedge")}  # noqa: RUF012
    plotinfo: Any = {"plothlines": [0.0]}  # noqa: RUF012

    def __init__(self, **unknown: Any) -> None:
        check_release()
        refuse_unknown(unknown, PARAMETERS)
        settings = Settings.of({name: getattr(self.p, name) for name in PARAMETERS})
        for warning in settings.warnings:
            log.warning(warning)
        self._signal = PairSignal(self.datas, settings)
        self.label = settings.tracker.label
        # PairsStrategy turns this off, and steps the signal itself in the broker's turn.
        self._steps_signal = True
        self._shown = NO_READING
        # The lines that have had no value yet. None before the first bar.
        self._nan_lines: list[Any] | None = None
        self.addminperiod(settings.tracker.warmup + 1)
        if settings.tracker.zscore == "rolling":
            self.lines.zscore.addminperiod(settings.rule.window + 1)

    @property
    def fresh(self) -> bool:
        """Whether both feeds' newest bar has just been tracked.

        Act only then. At other times the lines repeat, or are catching up on a backfill.
        """
        return self._signal.fresh

    @property
    def dropped(self) -> int:
        """Bars that only one feed has had so far."""
        return self._signal.legs.dropped

    def prenext(self) -> None:
        self.next()

    def next(self) -> None:
        signal = self._signal
        if self._steps_signal:
            signal.step()
            if not signal.fresh:  # only for the warning that a feed has ended
                signal.legs.ended(max(signal.legs.y.stamp, signal.legs.x.stamp))
        if signal.has_new_bar and signal.reading is not None:
            self._shown = signal.reading
        self.lines.alpha[0] = self._shown.alpha
        self.lines.beta[0] = self._shown.beta
        self.lines.spread[0] = self._shown.spread
        self.lines.zscore[0] = self._shown.zscore
        self.lines.hedge[0] = self._shown.hedge
        if self._nan_lines is None or self._nan_lines:
            self._postpone_nan_lines()

    def plotlabel(self) -> str:
        """Label the plot with the tracker's name, where backtrader would list every parameter's value."""
        return f"{self.plotinfo.plotname or type(self).__name__} ({self.label})"

    def finish(self) -> None:
        self._signal.finish()

    def _postpone_nan_lines(self) -> None:
        """Postpone the lines that backtrader expects by now but that are still NaN.

        It counts Y's bars towards a minimum period, whereas the tracker takes only those that both feeds
        have.
        """
        first_bar = self._nan_lines is None
        candidates = self.lines if self._nan_lines is None else self._nan_lines
        self._nan_lines = [line for line in candidates if math.isnan(line[0])]
        late = [line for line in self._nan_lines if self.is_due(line)]
        if first_bar or late:
            self.postpone(late)
