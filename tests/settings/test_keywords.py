"""Every setting is known to an editor, a type checker, `help()` and the manual, from its one declaration."""

import inspect
import re
import runpy
from pathlib import Path

import pytest

import robustpairs as rp
from robustpairs.settings.keywords.catalog import KEYWORDS
from tests.support import run_python

ROOT = Path(__file__).parents[2]
RIGHT = """
import datetime as dt
from pathlib import Path

import robustpairs as rp

print(rp.backtest(entry=1, fill="next-open", filter=rp.make_tracker("kl", radius=1e-4)).metrics.sharpe)
rp.backtest(y="KO", x=Path("pep.csv"), start=dt.date(2020, 1, 2), stop_z=None, config=Path("study.toml"))
rp.compare(filters=["bcot", "ols"], radii=(0.1, 1), windows="20,60")
rp.walkforward(rp.load_pair(), choose_by="hedge")
print(rp.scan("sample", top=3, preset="liquid", exclude=["TQQQ"]).edge)
print(rp.scan(["KO", "PEP"], today=True, into="pairs.toml").pairs)
print(rp.scan("sample", all_pairs=True).rows)
rp.portfolio([("KO", "PEP"), {"y": "HD", "x": "LOW", "weight": 2}], trade_from="2022-01-03")
print(rp.watch("pairs.toml", holdings={"KO": 7}, broker="ibkr", account="X1", calendar="XNYS").tickets)
"""
WRONG = [
    "rp.backtest(entri=1.5)",
    'rp.scan("sample", top="three")',
    'rp.backtest(fill="open")',
    "rp.compare(train=252)",
    'rp.make_tracker("kalmann")',
    "rp.make_tracker(entry=2)",
    'rp.watch("pairs.toml", broker="schwab")',
    'rp.portfolio("pairs.toml", whole_shares="yes")',
    "rp.walkforward(choose_by=1)",
    "rp.bactest()",
]


def test_the_generated_files_are_up_to_date():
    files = runpy.run_path(ROOT / "tools" / "generate.py")["generated_files"]()
    stale = [path.name for path, text in files.items() if path.read_text(encoding="utf-8") != text]
    assert stale == [], "Run `make generated`."


@pytest.mark.parametrize("name", KEYWORDS)
def test_help_and_the_signature_have_every_setting(name):
    function = getattr(rp, name)
    for setting in (setting for group in KEYWORDS[name] for setting in group.names()):
        assert setting in inspect.signature(function).parameters
        assert f"\n  {setting}: " in function.__doc__


@pytest.mark.slow
def test_a_type_checker_takes_right_calls_and_rejects_each_wrong_one(tmp_path):
    (tmp_path / "script.py").write_text(RIGHT + "\n".join(WRONG))
    options = ("--ignore-missing-imports", "--follow-imports=silent", f"--cache-dir={tmp_path}")
    report = run_python("-m", "mypy", *options, tmp_path / "script.py", cwd=ROOT).stdout
    first = RIGHT.count("\n") + 1
    rejected = {int(line) for line in re.findall(r"script\.py:(\d+): error", report)}
    assert rejected == set(range(first, first + len(WRONG))), report
