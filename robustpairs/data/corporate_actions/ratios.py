"""Which ratios can only be a split, and which leave room for doubt."""

import math

# A fall of prices by one of these has no other likely cause. 100 is missing: pence become pounds that way.
_FORWARD_SPLITS = (3 / 2, 5 / 2, *range(2, 11), 12, 15, 20, 25, 30, 40, 50)
_REVERSE_SPLITS = (*range(2, 31), *range(35, 101, 5), 120, 125, 150, 200, 250)
# Others that show as a jump, but that a bad day or a spin-off could equal.
_BONUS_ISSUES = (6 / 5, 5 / 4, 4 / 3, 2 / 3)
# Stock dividends and bonus issues, which lower prices just as a payment in cash does.
_STOCK_DIVIDENDS = (
    *(1 + percent / 100 for percent in (2.5, 7.5, *range(2, 16))),
    *(1 + 1 / shares for shares in (7, 8, 9, 11, 12, 15, 16, 30)),
)
# A larger fall may be a stock dividend with some cash beside it, or a spin-off.
_LARGEST_DIVIDEND = 1.039
# Below this a fall is always taken for cash. A rise this small is a vendor's revision of a dividend.
_SMALLEST_STOCK_DIVIDEND = 1.015
# Prices that are rounded more coarsely than this cannot prove a ratio.
_COARSEST = 0.01


def is_unmistakable_jump(ratio: float) -> bool:
    """Whether no ordinary day moves a price by this ratio, so that the jump outweighs all other evidence."""
    return max(ratio, 1 / ratio) >= 1.4


def unmistakable_split(divisor: float, tolerance: float) -> float | None:
    """Return the usual split ratio that `divisor` equals, unless prices are too coarsely rounded to tell."""
    return split_near(divisor, tolerance) if tolerance <= _COARSEST else None


def split_near(divisor: float, tolerance: float) -> float | None:
    """Return the usual split ratio that `divisor` equals within a relative `tolerance`, if any."""
    nearest = _nearest_split(divisor)
    return nearest if abs(divisor / nearest - 1) <= tolerance else None


def is_odd_split(ratio: float) -> bool:
    """Whether the ratio is no simple fraction. Sources state spin-offs as such splits, like 1.253."""
    if ratio < 1 and abs(1 / ratio - round(1 / ratio)) < 0.01:
        return False
    new_shares = (ratio * old_shares for old_shares in (*range(1, 41), 100))
    return not any(abs(shares - round(shares)) < 1e-3 for shares in new_shares)


def stock_dividend(divisor: float, tolerance: float) -> float | None:
    """Return the usual stock dividend's ratio that `divisor` equals within `tolerance`, if any."""
    nearest = min(_STOCK_DIVIDENDS, key=lambda ratio: abs(divisor - ratio))
    return nearest if abs(divisor / nearest - 1) <= tolerance else None


def is_plainly_cash(divisor: float, tolerance: float) -> bool:
    """Whether past prices were divided by so little that it must be a cash dividend, and not new shares."""
    if abs(math.log(divisor)) < math.log(_SMALLEST_STOCK_DIVIDEND):
        return True
    return 1 < divisor < _LARGEST_DIVIDEND and stock_dividend(divisor, tolerance) is None


def likeliest_split(fall: float) -> float:
    """The split or bonus issue that one bar's fall is nearest to. The day's own move comes on top of it."""
    return min((_nearest_split(fall), *_BONUS_ISSUES), key=lambda split: abs(math.log(fall / split)))


def in_words(split: float) -> str:
    return f"{split:.6g}-for-1" if split > 1 else f"1-for-{1 / split:.6g}"


def _nearest_split(divisor: float) -> float:
    splits = (*_FORWARD_SPLITS, *(1 / shares for shares in _REVERSE_SPLITS))
    return float(min(splits, key=lambda split: abs(math.log(divisor / split))))
