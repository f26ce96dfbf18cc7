"""The manual's examples are run as written. Those fenced as `text` need Yahoo, a user's files or minutes."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support import run_python

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def fenced(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    blocks = [
        (page.name, block) for page in PAGES for block in pattern.findall(page.read_text(encoding="utf-8"))
    ]
    assert blocks
    return pytest.mark.parametrize("block", [block for _, block in blocks], ids=[name for name, _ in blocks])


@fenced("python")
def test_python(block, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(block, {})


def list_of_pairs():
    return re.search(
        r"```toml\n(.*?)```", (ROOT / "docs" / "daily.md").read_text(encoding="utf-8"), re.DOTALL
    )[1]


@fenced("sh")
def test_commands(block, cli):
    Path("pairs.toml").write_text(list_of_pairs())
    for line in block.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        status, out, _ = cli(*arguments)
        assert (program, status, "Report: " in out) == ("robustpairs", 0, True), line


@fenced("console")
def test_the_output_shown_is_real(block, cli):
    command, *shown = block.removesuffix("...\n").splitlines()
    printed = cli(*command.split()[2:])[1].splitlines()
    assert [line.rstrip() for line in printed[: len(shown)]] == shown


@fenced("toml")
def test_config(block, cli):
    Path("study.toml").write_text(block)
    if block == list_of_pairs():
        assert cli("portfolio", "study.toml")[1].startswith("Portfolio of 2 pairs")
    else:
        assert cli("backtest", "--config", "study.toml")[1].startswith("AAPL on META")


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_examples(script, tmp_path):
    done = run_python(script, cwd=tmp_path)
    assert (done.returncode, "Sharpe" in done.stdout, "refused" in done.stderr) == (0, True, False), (
        done.stderr
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
