import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from robustpairs.stats import likeness
from tests.support import common_factor


def best_of(scores, count, above):
    np.fill_diagonal(scores, -np.inf)
    rows = enumerate(np.argsort(-scores)[:, :count])
    return sorted({(min(a, b), max(a, b)) for a, row in rows for b in row if scores[a, b] > above})


@pytest.mark.parametrize("count", [1, 3, 100])
def test_blocks_find_what_the_whole_matrix_does(count, monkeypatch):
    monkeypatch.setattr(likeness, "BLOCK", 7 * 40)
    closes = common_factor(0, 100, 40).to_numpy()
    returns, paths = np.diff(np.log(closes), axis=0), (closes / closes[0]).T
    whole, apart = np.corrcoef(returns.T), cdist(paths, paths, "sqeuclidean")

    pairs = likeness.most_correlated(returns, count, 0.6)
    assert list(map(tuple, pairs)) == best_of(whole.copy(), count, 0.6)
    np.testing.assert_allclose(likeness.correlations(returns, *pairs.T), whole[*pairs.T])

    pairs, admitted = likeness.closest(closes, returns, count, 0.6)
    assert list(map(tuple, pairs)) == best_of(np.where(whole >= 0.6, -apart, -np.inf), count, -np.inf)
    assert admitted == (np.triu(whole, 1) >= 0.6).sum()
    np.testing.assert_allclose(likeness.distances(closes, *pairs.T), apart[*pairs.T])


def test_memory_does_not_grow_with_the_square_of_the_symbols():
    returns = np.random.default_rng(0).normal(size=(10, 6000))
    tracemalloc.start()
    likeness.most_correlated(returns, 3, 0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2 * 8 / 5


def test_a_copy_is_traced_to_the_first_of_its_series_and_a_reordering_is_no_copy():
    series = np.array([1.0, 2, 3, 4])
    reordered = series[[0, 2, 1, 3]]  # which has the same sum
    closes = np.column_stack(
        [series + 1, series, reordered, 0.01 * series, reordered, series * [1, 1, 1, 1.000001]]
    )
    assert likeness.originals(closes).tolist() == [0, 1, 2, 1, 2, 5]
    assert likeness.originals(closes[:, :0]).tolist() == []
