import numpy as np
import pytest

from robustpairs.studies.paper.pairs import paper_pairs
from robustpairs.studies.paper.tracking import paper_tracking, simulate


def test_the_papers_plain_rows_reproduce_and_exact_bcot_beats_them():
    rows = paper_pairs().rows
    plain = rows[:3]
    np.testing.assert_allclose(
        plain[["sharpe_paper", "sortino_paper"]], plain[["published_sharpe", "published_sortino"]], atol=5e-5
    )
    np.testing.assert_allclose(plain["terminal_wealth"], plain["published_wealth"], atol=0.5)
    assert (rows.query("method == 'bcot'")["sharpe_paper"] > 0.9090).sum() == 10
    assert (rows.query("method == 'kl'")["terminal_wealth"] < 10_000).sum() == 9


@pytest.mark.slow
def test_bcot_tracks_better_than_em():
    result = paper_tracking()
    assert len(result.rows) == 2 * 3 * 8
    assert (result.overall.query("method == 'bcot'")["high"] < 0).tolist() == [True, True]


def test_the_simulation_has_the_papers_noise():
    rng = np.random.default_rng(0)
    states, observations = np.array(
        [[part[0, :2] for part in simulate(1, rng)] for _ in range(4000)]
    ).transpose(1, 0, 2)
    assert states.var() == pytest.approx(10 * 7 / 3, rel=0.05)
    np.testing.assert_allclose(np.cov((observations - states).T), [[7.5, 3.75], [3.75, 7.5]], rtol=0.1)
