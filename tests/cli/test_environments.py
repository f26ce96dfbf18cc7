"""Where users run it: Windows' code pages, and a debugger."""

import io
import os
import subprocess
import sys

import pytest

import robustpairs as rp
from tests.support import run_python


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_result_prints_to_any_stream(encoding, paper_pair):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    print(rp.backtest(paper_pair, preset="realistic"), file=stream)
    stream.seek(0)
    printed = stream.read()
    assert ("beta 0." in printed, "-" * 60 in printed, "\\" in printed) == (True, True, False)


def test_a_symbol_that_standard_output_lacks_is_escaped(paper_pair, monkeypatch):
    prices = paper_pair.prices.rename(columns={"y": "平安"})
    result = rp.backtest(rp.load_pair(prices["平安"], prices["x"]))
    assert repr(result).startswith("平安 on x")
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert repr(result).isascii()


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["backtest"], ["backtest", "--help"]])
def test_the_command_writes_words_in_a_windows_code_page(arguments, tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "robustpairs", *arguments],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        encoding="cp1252",
    )
    assert (done.returncode, "beta" in done.stdout, "\\u" in done.stdout) == (0, True, False)


@pytest.mark.slow
def test_everything_runs_as_plain_python_for_a_debugger(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    (tmp_path / "debugged.py").write_text("""
import robustpairs as rp

print(rp.backtest().to_dict()["baselines"]["kalman"]["terminal_wealth"])
print(rp.walkforward(filters=["rolling-ols"], resamples=100, workers=1).metrics.terminal_wealth)
print(rp.scan("sample", filter="kalman", fdr=1, start="2021-01-01", workers=1).metrics.terminal_wealth)
""")
    done = run_python("debugged.py", cwd=tmp_path)
    monkeypatch.delenv("NUMBA_DISABLE_JIT")
    compiled = [
        rp.backtest(filter="kalman"),
        rp.walkforward(filters=["rolling-ols"], resamples=100),
        rp.scan("sample", filter="kalman", fdr=1, start="2021-01-01"),
    ]
    assert (done.returncode, done.stderr) == (0, "")
    assert [float(line) for line in done.stdout.split()] == pytest.approx(
        [result.metrics.terminal_wealth for result in compiled]
    )
