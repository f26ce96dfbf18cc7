"""Checking a column of turnover against price times volume, since its name may give the wrong unit."""

from typing import NamedTuple

import numpy as np

from robustpairs.tables.columns.traded_columns import TurnoverCheck

# The day's average price, and rounding, keep a true turnover within this factor of close times volume.
_AGREEMENT = 5.0
# A change of unit leaves the typical bar this near a power of ten, in its logarithm. That is 12%.
_NEAR_POWER_OF_TEN = 0.05
# A disagreement that is no change of unit is worth a warning from this share of the bars on.
_NOTABLE_SHARE = 0.1


class CheckedTurnover(NamedTuple):
    values: np.ndarray
    warning: str | None = None


def check_turnover(stated: np.ndarray, implied: np.ndarray, check: TurnoverCheck) -> CheckedTurnover:
    """Correct the unit of the `stated` turnover, where the price times volume that is `implied` settles it.

    Each bar is judged alone, since an archive may change its unit from one year to the next.
    """
    bars = np.flatnonzero((stated > 0) & (implied > 0))
    log_ratios = np.log10(stated[bars]) - np.log10(implied[bars])
    if check.lot > 1 and len(bars) and np.median(log_ratios) > np.log10(check.lot) / 2:
        log_ratios -= np.log10(check.lot)  # The ratio shows that the volume is in lots.
    disagrees = np.abs(log_ratios) > np.log10(_AGREEMENT)
    if not disagrees.any():
        return CheckedTurnover(stated)

    powers = np.round(log_ratios)
    is_other_unit = _could_be_other_unit(powers, check)
    if is_other_unit.any() and np.median(np.abs(log_ratios - powers)[is_other_unit]) < _NEAR_POWER_OF_TEN:
        corrected = stated.copy()
        corrected[bars[is_other_unit]] /= 10 ** powers[is_other_unit]
        mismatch = _mismatch(check, powers[is_other_unit], len(bars))
        return CheckedTurnover(corrected, f"{mismatch} It was rescaled there, as being in another unit.")
    if disagrees.mean() < _NOTABLE_SHARE:
        return CheckedTurnover(stated)
    return CheckedTurnover(
        stated,
        f"{_mismatch(check, log_ratios[disagrees], len(bars))} It was kept, which is right if the volume "
        "counts lots or contracts, or the price is adjusted. If not, remove that column.",
    )


def _could_be_other_unit(powers: np.ndarray, check: TurnoverCheck) -> np.ndarray:
    """Mark the bars where turnover is 10**`powers` times price × volume, and only its unit can be why."""
    if check.price.is_adjusted:
        return np.zeros(len(powers), dtype=bool)
    if check.counts_shares:
        return np.abs(powers) >= 2
    # A volume in lots makes the turnover seem too high, and one in small contracts a little too low.
    return powers <= -3


def _mismatch(check: TurnoverCheck, log_ratios: np.ndarray, bars: int) -> str:
    typical = np.sort(log_ratios)[len(log_ratios) // 2]
    return (
        f"On {len(log_ratios):,} of {bars:,} bars, the traded value in {check.turnover.label!r} is about "
        f"{10 ** abs(typical):,.0f} times too {'high' if typical > 0 else 'low'} for "
        f"{check.price.label!r} times {check.volume.label!r}."
    )
