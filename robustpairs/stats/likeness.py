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
    products = np.empty(len(y))
    for part in batches(len(y), len(returns)):
        products[part] = dots(unit[:, y[part]], unit[:, x[part]])
    return products.clip(-1.0, 1.0)


def distances(closes: Array, y: np.ndarray, x: np.ndarray) -> Array:
    """Measure each pair's distance as Gatev, Goetzmann and Rouwenhorst do.

    That is the sum of squared gaps between two prices that are both scaled to start at 1.
    """
    paths = closes / closes[0]
    squared_gaps = np.empty(len(y))
    for part in batches(len(y), len(closes)):
        gaps = paths[:, y[part]] - paths[:, x[part]]
        squared_gaps[part] = dots(gaps, gaps)
    return squared_gaps


def most_correlated(returns: Array, count: int, above: float) -> np.ndarray:
    """Pair each column with its `count` most correlated others, of those above `above`, as (pairs × 2)."""
    unit = _standardised(returns)
    pairs, _ = _best_partners(lambda rows: unit[:, rows].T @ unit, unit.shape[1], count, above)
    return pairs


def closest(closes: Array, returns: Array, count: int, least_correlation: float) -> tuple[np.ndarray, int]:
    """Pair each column with its `count` nearest by `distances`, of those that correlate enough.

    Return those (pairs × 2), and the number of all pairs whose |correlation| is `least_correlation` or more.
    """
    paths = closes / closes[0] - 1.0
    unit = _standardised(returns)
    squared_norms = dots(paths, paths)

    def nearness(rows: slice) -> Array:
        """Minus the distance, as −‖a − b‖² = 2a·b − ‖a‖² − ‖b‖²."""
        scores = 2 * (paths[:, rows].T @ paths) - squared_norms - squared_norms[rows, None]
        if least_correlation:
            scores[np.abs(unit[:, rows].T @ unit) < least_correlation] = -np.inf
        return scores

    return _best_partners(nearness, len(squared_norms), count, -np.inf)


def originals(closes: Array) -> np.ndarray:
    """For each column, find the first that is the same series, in the same unit or another."""
    paths = closes / closes[0]
    original_of = np.arange(paths.shape[1])
    # Copies have the same sum, so only the few columns whose sums are all but equal need comparing.
    sums = paths.sum(axis=0)
    order = np.argsort(sums)
    ties = np.diff(sums[order]) <= SAME_PRICE * sums[order[1:]]
    run_numbers = np.append(0, np.cumsum(~ties))  # numbers each run of equal sums
    for run in np.unique(run_numbers[1:][ties]):  # the runs of more than one column
        distinct: list[int] = []
        for column in np.sort(order[run_numbers == run]):
            same = (at for at in distinct if np.allclose(paths[:, at], paths[:, column], SAME_PRICE, atol=0))
            original_of[column] = next(same, column)
            if original_of[column] == column:
                distinct.append(column)
    return original_of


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
    pairs = [np.empty((0, 2), int)]
    if count <= 0:
        return pairs[0], 0
    passing = 0
    for rows in batches(series, series, BLOCK):
        scores = score(rows)
        row_series = np.arange(rows.start, rows.stop)
        scores[row_series - rows.start, row_series] = -np.inf  # no series is its own partner
        passing += int(np.count_nonzero(scores > above))
        best, highest = _highest(scores, count)
        kept = highest > above
        pairs.append(np.column_stack((row_series.repeat(count)[kept.ravel()], best[kept])))
    return np.unique(np.sort(np.concatenate(pairs), axis=1), axis=0), passing // 2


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
