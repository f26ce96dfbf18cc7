"""Which series are alike, by correlation or distance, without a matrix of them all. Series are columns."""

from collections.abc import Callable

import numpy as np

from robustpairs.compiled import Array
from robustpairs.stats.batches import batches, dots

# Scores held at once: enough rows for a matrix product to run at full speed.
BLOCK = 2_000_000
# Up to this many of a row's highest, looking for each in turn is quicker than partitioning the row.
FEW = 20
# Below this correlation, a hedge takes away less than a quarter of a leg's variance.
LOOSE = 0.5
# Prices that differ by less than this fraction differ only by the rounding of a change of unit.
SAME_PRICE = 1e-12


def correlations(returns: Array, y: np.ndarray, x: np.ndarray) -> Array:
    """Correlate each column in `y` with that in `x`."""
    unit = _standardised(returns)
    found = np.empty(len(y))
    for part in batches(len(y), len(returns)):
        found[part] = dots(unit[:, y[part]], unit[:, x[part]])
    return found.clip(-1.0, 1.0)


def distances(closes: Array, y: np.ndarray, x: np.ndarray) -> Array:
    """Measure each pair's distance as Gatev, Goetzmann and Rouwenhorst do.

    That is the sum of squared gaps between two prices that are both scaled to start at 1.
    """
    paths = closes / closes[0]
    found = np.empty(len(y))
    for part in batches(len(y), len(closes)):
        gaps = paths[:, y[part]] - paths[:, x[part]]
        found[part] = dots(gaps, gaps)
    return found


def most_correlated(returns: Array, count: int, above: float) -> np.ndarray:
    """Pair each column with its `count` most correlated others, of those above `above`, as (pairs × 2)."""
    unit = _standardised(returns)
    pairs, _ = _best_partners(lambda rows: unit[:, rows].T @ unit, unit.shape[1], count, above)
    return pairs


def closest(closes: Array, returns: Array, count: int, least_correlation: float) -> tuple[np.ndarray, int]:
    """Pair each column with the `count` nearest that correlate enough. Also count all the pairs that do."""
    paths = closes / closes[0] - 1.0
    unit = _standardised(returns)
    sizes = dots(paths, paths)

    def nearness(rows: slice) -> Array:
        """Minus the distance, as −‖a − b‖² = 2a·b − ‖a‖² − ‖b‖²."""
        scores = 2 * (paths[:, rows].T @ paths) - sizes - sizes[rows, None]
        if least_correlation:
            scores[np.abs(unit[:, rows].T @ unit) < least_correlation] = -np.inf
        return scores

    return _best_partners(nearness, len(sizes), count, -np.inf)


def originals(closes: Array) -> np.ndarray:
    """For each column, find the first that is the same series, in the same unit or another."""
    paths = closes / closes[0]
    found = np.arange(paths.shape[1])
    # Copies have the same sum, so only the few columns whose sums are all but equal need comparing.
    sums = paths.sum(axis=0)
    order = np.argsort(sums)
    like_the_last = np.diff(sums[order]) <= SAME_PRICE * sums[order[1:]]
    runs = np.append(0, np.cumsum(~like_the_last))  # numbers each run of equal sums
    for run in np.unique(runs[1:][like_the_last]):  # the runs of more than one column
        distinct: list[int] = []
        for column in np.sort(order[runs == run]):
            same = (each for each in distinct if np.allclose(paths[:, each], paths[:, column], SAME_PRICE, 0))
            found[column] = next(same, column)
            if found[column] == column:
                distinct.append(column)
    return found


def _standardised(returns: Array) -> Array:
    """Scale columns so that their dot products are correlations. A constant one correlates with nothing."""
    centred = returns - returns.mean(axis=0)
    lengths = np.sqrt(dots(centred, centred))
    return centred / np.where(lengths > 0, lengths, np.inf)


def _best_partners(
    score: Callable[[slice], Array], series: int, count: int, above: float
) -> tuple[np.ndarray, int]:
    """Pair each series with the `count` others that score highest with it, of those above `above`.

    Return the pairs, each once with its earlier column first, and how many of all pairs score above `above`.
    """
    count = min(count, series - 1)
    found = [np.empty((0, 2), int)]
    if count <= 0:
        return found[0], 0
    admitted = 0
    for rows in batches(series, series, BLOCK):
        scores = score(rows)
        own = np.arange(rows.start, rows.stop)
        scores[own - rows.start, own] = -np.inf
        admitted += int(np.count_nonzero(scores > above))
        best, highest = _highest(scores, count)
        kept = highest > above
        found.append(np.column_stack((own.repeat(count)[kept.ravel()], best[kept])))
    return np.unique(np.sort(np.concatenate(found), axis=1), axis=0), admitted // 2


def _highest(scores: Array, count: int) -> tuple[np.ndarray, Array]:
    """Find the places and values of each row's `count` highest. This may overwrite `scores`."""
    if count > FEW:
        places = np.argpartition(scores, -count, axis=1)[:, -count:]
        return places, np.take_along_axis(scores, places, axis=1)
    rows = np.arange(len(scores))
    places, values = np.empty((len(rows), count), int), np.empty((len(rows), count))
    for rank in range(count):
        best = places[:, rank] = scores.argmax(axis=1)
        values[:, rank] = scores[rows, best]
        scores[rows, best] = -np.inf
    return places, values
