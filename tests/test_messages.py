"""A message names a setting as its caller spells it, and progress shows only where it is watched."""

import io
import re
import sys

import pytest

import robustpairs as rp
from robustpairs import progress
from robustpairs.spelling import for_caller
from tests.support import cerebro_of, feeds_of, random_pair


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("--stop-z is 0, but", "stop_z is 0, but"),
        ("Use --fill next-close.", "Use fill='next-close'."),
        (
            "Trade less (--shares, or --gross 1), or raise --max-leverage.",
            "Trade less (`shares`, or gross=1), or raise max_leverage.",
        ),
        ("Pass --rebase, or --no-log.", "Pass rebase=True, or log=False."),
        ("Try --radius 1e-06, or --cash-rate 0.02.", "Try radius=1e-06, or cash_rate=0.02."),
        ("Give --decimal ',' and --currency USD.", "Give decimal=',' and currency='USD'."),
        ("Give --trade-from 2020-01-02.", "Give trade_from='2020-01-02'."),
        ("Y's --start and X's --end", "Y's `start` and X's `end`"),
    ],
)
def test_a_flag_becomes_its_keyword(written, in_python):
    rp.make_tracker  # noqa: B018 (which declares the settings)
    assert for_caller(written) == for_caller(in_python) == in_python


@pytest.mark.parametrize(
    "text",
    [
        "There is no file '--window'.",
        "a/--data/b",
        "pip install --upgrade x",
        "Run `scan --today --into`.",
        "x--end",
    ],
)
def test_the_users_text_and_other_commands_stay_as_they_are(text):
    assert for_caller(text) == text


def test_one_mistake_is_named_for_each_caller(cli):
    with pytest.raises(rp.RobustPairsError, match=r"^state_noise is -1, but"):
        rp.backtest(state_noise=-1)
    assert "Error: --state-noise is -1, but" in cli("backtest", "--state-noise", "-1")[2]


def test_a_results_warnings_and_summary_have_keywords(cli):
    result = rp.backtest(cooldown=3, gross=50)
    assert "`cooldown` has no effect without a stop." in result.warnings
    assert not re.search(r"--[a-z]", str(result))
    assert "--cooldown has no effect" in cli("backtest", "--cooldown", "3")[1]


@pytest.mark.parametrize("keyword", ["hedge_ratio", "transition_covariance", "observation_covariance", "Q"])
def test_another_librarys_keyword_is_not_taken_for_a_cost(keyword):
    with pytest.raises(rp.RobustPairsError, match=r"Did you mean '(filter|state_noise|observation_noise)'"):
        rp.backtest(**{keyword: 1})


def test_the_plugin_advises_only_what_it_takes(caplog):
    y, x = feeds_of(random_pair(0, 60))
    y.iloc[40:] /= 2
    cerebro = cerebro_of([y, x])
    cerebro.addstrategy(rp.PairsStrategy, warmup=10, window=5, gross=50)
    cerebro.run()
    assert "Give the feed adjusted prices." in caplog.text
    assert "or gross=1" in caplog.text
    assert not re.search(r"--[a-z]|actions", caplog.text)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(("stream", "is_shown"), [(Terminal, True), (io.StringIO, False)])
def test_progress_shows_on_a_terminal_and_not_in_a_log(stream, is_shown, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", stream())
    rp.backtest(random_pair(0, 130))
    assert ("Backtesting" in sys.stderr.getvalue()) == is_shown


@pytest.mark.slow
def test_progress_shows_in_a_notebook(tmp_path):
    import nbclient
    import nbformat

    source = (
        "import robustpairs as rp, robustpairs.progress as p\n"
        "p.PATIENCE_SECONDS = 0\n"
        "shown = []\n"
        "get_ipython().display_pub.register_hook(lambda sent: shown.append(sent['content']) or sent)\n"
        "rp.backtest()\n"
        "print(shown[0]['data'])"
    )
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    line, printed = nbclient.execute(notebook, cwd=tmp_path).cells[0].outputs
    assert "Backtesting: 1 of 873" in printed["text"]
    assert line["data"] == {"text/plain": ""}


def test_an_argument_that_is_no_setting_is_named_as_python_has_it():
    with pytest.raises(rp.RobustPairsError, match=r"^divergence is 'kull', but"):
        rp.filters.robust_update(
            "kull", radius=1, transition=1, observation=1, covariance=1, state_noise=1, observation_noise=1
        )
