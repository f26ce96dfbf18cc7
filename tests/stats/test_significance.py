"""How often the reality check rejects pure noise. docs/studies.md states these rates."""

from pathlib import Path

import numpy as np
import pytest

from robustpairs.settings.studies import BootstrapSettings
from robustpairs.settings.trading import RatioSettings
from robustpairs.stats.significance import adjusted_p_values, resampled_sharpes

DOCS = Path(__file__).parents[2] / "docs" / "studies.md"


def false_alarms(bars, rivals, block, comparisons=1000):
    """The share of comparisons of independent noise in which some rival beats the first curve at 5%."""
    alarms = 0
    for seed in range(comparisons // 100):
        returns = np.random.default_rng(seed).normal(0, 0.01, (100, 1 + rivals, bars))
        curves = np.cumprod(1 + np.insert(returns, 0, 0.0, axis=2), axis=2).reshape(-1, bars + 1)
        bootstrap = BootstrapSettings(block=block, seed=seed)
        draws = resampled_sharpes(list(curves), RatioSettings(0.0, 252), bootstrap).T.reshape(
            100, 1 + rivals, -1
        )
        sharpes = returns.mean(axis=2) / returns.std(axis=2, ddof=1) * 252**0.5
        for own, resampled in zip(sharpes, draws, strict=True):
            alarms += adjusted_p_values(own[1:] - own[0], (resampled[1:] - resampled[0]).T).min() <= 0.05
    return alarms / comparisons


@pytest.mark.slow
@pytest.mark.parametrize(("bars", "rivals", "block"), [(500, 5, 20), (500, 5, 5)])
def test_the_docs_give_the_true_rate_of_false_alarms(bars, rivals, block):
    row = next(
        line for line in DOCS.read_text("utf-8").splitlines() if line.startswith(f"| {bars} | {block} |")
    )
    stated = dict(zip((1, 5, 14), row.split("|")[3:6], strict=True))[rivals]
    assert false_alarms(bars, rivals, block) == pytest.approx(float(stated.strip(" %")) / 100, abs=0.005)
