import json
import shlex
from html import unescape
from pathlib import Path

import pytest

from tests.support import random_walks, run_python, slow_but


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_is_the_papers_row_and_nothing_else(cli):
    status, out, err = cli("backtest", "--filter", "kalman", "--json")
    metrics = strict(out)["metrics"]
    assert status == 0
    assert [
        round(metrics["terminal_wealth"], 2),
        round(metrics["sharpe_paper"], 4),
        round(metrics["sortino_paper"], 4),
    ] == [15988.04, 0.9090, 2.2069]
    assert Path(err.split("Report: ")[1].strip()).is_file()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("backtest --filter kalmann", "'kalmann', but it must be one of bcot"),
        ("backtest --radius -1", "--radius is -1, but it must be a finite number, at least 0"),
        ("backtest --radius nan", "--radius is nan"),
        ("backtest --window 1", "--window is 1, but it must be a whole number, at least 2"),
        ("backtest --end 2019-12-31", "there are 100, and this needs at least 122"),
        ("backtest --window x", "--window is 'x', but it must be a whole number"),
        ("backtest --cash 1e300", "at most 1e+18"),
        ("backtest --exit 3", "must be at most --entry"),
        ("backtest --stop-z 1", "must be above --entry"),
        ("backtest --shares 5 --gross 1", "Give only one"),
        ("backtest --config absent.toml", "cannot be read"),
        ("backtest closes.csv --fill next-open", "have no opens"),
        ("backtest absent.csv closes.csv", "absent.csv"),
        ("compare --radii 1,x", "--radii is 'x'"),
        ("compare --filters ,", "at least one value"),
        ("walkforward --train 5000", "Too few bars"),
        ("scan", "No universe was given"),
        ("scan sample --formation 50", "must cover --warmup"),
        ("prices absent.csv", "absent.csv"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(arguments, message, cli):
    random_walks(0, 200).to_csv("closes.csv")
    status, out, err = cli(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not Path("reports").exists()


@pytest.mark.parametrize(
    "arguments",
    slow_but(
        lambda arguments: "--no-rebase" in arguments,
        [
            "backtest --preset realistic --shares 7 --no-rebase --exit -0.5 --start 2019-01-01",
            "backtest AAPL META --data sample --start 2022-01-01 --filter kl --on changes --whole-shares",
            "backtest 'two legs.csv' --preset realistic --periods-per-year 250",
            "compare --filter kl --windows 10,30 --resamples 100",
            "walkforward --filters bcot --radii 0.25,2 --choose-by hedge",
            "scan sample --shares 100 --fdr 1",
            "scan AAPL META GOOG --data sample --all-pairs --preset realistic",
        ],
    ),
)
def test_a_run_repeats_from_its_json_and_from_the_command_on_its_page(arguments, cli):
    random_walks(0, 200).to_csv("two legs.csv")
    words = shlex.split(arguments)
    first = strict(cli(*words, "--json")[1])
    (saved,) = Path("reports").glob("*/run.json")
    assert strict(cli(words[0], "--config", saved, "--json")[1]) == first
    command = unescape(saved.with_name("report.html").read_text().split("<pre>")[1].split("</pre>")[0])
    assert strict(cli(*shlex.split(command)[1:], "--json")[1]) == first


def test_prices_shows_how_a_file_was_read(cli):
    Path("ko.csv").write_text("Datum;Schluss\n13.01.2024;1.234,5\n14.01.2024;null\n15.01.2024;1.240,25\n")
    status, out, _ = cli("prices", "ko.csv")
    assert status == 0
    assert out.splitlines()[-3].split() == [
        "ko",
        "Schluss",
        "none",
        "2",
        "1",
        "2024-01-13",
        "1234.5",
        "2024-01-15",
        "1240.25",
    ]
    assert strict(cli("prices", "ko.csv", "--json")[1])["decimal"] == ","


def test_open_shows_the_page_that_out_placed(cli, monkeypatch):
    opened = []
    monkeypatch.setattr("webbrowser.open", lambda address: opened.append(address) or True)
    cli("backtest", "--open", "--out", "elsewhere")
    assert opened == [page.absolute().as_uri() for page in Path("elsewhere").glob("*/report.html")] != []


def test_slow_work_shows_progress(cli, monkeypatch):
    monkeypatch.setattr("robustpairs.progress.PATIENCE_SECONDS", 0)
    short = ["--end", "2019-08-20", "--warmup", 3, "--window", 2]
    status, out, err = cli("backtest", "--solver", "interior-point", "--max-iterations", 3, *short)
    assert (status, "Backtesting: 1 of 8" in err, "did not converge" in out) == (0, True, True)


@pytest.mark.parametrize("arguments", [["--help"], ["backtest", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    done = run_python("-X", "importtime", "-m", "robustpairs", *arguments)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "Examples:" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "backtrader"}


@pytest.mark.slow
def test_only_the_first_run_says_that_it_is_compiling(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    first, second = (run_python("-m", "robustpairs", "backtest", cwd=tmp_path) for _ in range(2))
    assert ("Compiling" in first.stderr, "Compiling" in second.stderr) == (True, False)
    assert "17,097.40" in second.stdout
