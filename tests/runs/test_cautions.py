import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.runs.cautions import idle_options
from robustpairs.settings.backtest import Settings
from tests.support import random_walks


def test_a_gap_or_a_change_of_bar_length_is_pointed_out():
    walks = random_walks(0, 1500) ** 0.1
    assert rp.backtest(rp.load_pair(walks), cash_rate=0.02).warnings == ()
    holed = rp.backtest(rp.load_pair(walks.drop(walks.index[200:260])))
    assert holed.warnings[0].startswith("There is a gap from 2015-10-07 to 2015-12-31")
    mixed = rp.backtest(rp.load_pair(pd.concat([walks[:1000:5], walks[1000:]])))
    assert "span 5.7 years but count as 2.8" in mixed.warnings[0]


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda: rp.backtest(cooldown=5), "`cooldown` has no effect without a stop."),
        (lambda: rp.backtest(interval="1wk"), "`interval` applies to Yahoo only"),
        (
            lambda: rp.compare(filters="ols", windows=[20], window=60),
            "`window` has no effect beside `windows`.",
        ),
        (lambda: rp.scan("sample", all_pairs=True, top=2), "`top` has no effect with all_pairs=True."),
        (lambda: rp.backtest(shares=np.float32(1)), "Idle cash earns 0% but is judged against 2%"),
    ],
)
def test_an_option_that_would_mislead_is_pointed_out(run, message):
    assert any(message in warning for warning in run().warnings)


def test_no_ruined_row_shows_a_ratio():
    result = rp.backtest(gross=20)
    assert result.to_dict()["baselines"]["kalman"]["sharpe"] is None
    assert "kalman: equity reached zero" in " ".join(str(result).split())


@pytest.mark.parametrize(("name", "idle"), [("kalman", 2), ("weighted-ols", 1), ("student", 0)])
def test_memory_and_tails_are_idle_on_the_filters_that_lack_them(name, idle):
    settings = Settings.of({"filter": name, "memory": 77, "tails": 7})
    assert len(idle_options(settings, ())) == idle
