"""The manual's examples are run as written, a page at a time, from the top and in one folder.

A block fenced as `text` is not run: it needs Yahoo, a user's files or minutes. One with `file=NAME` in its
fence is saved under that name. In a `console` block, `...` stands for any text.
"""

import json
import re
import shlex
from pathlib import Path

import pytest

from tests.support import run_python, slow_but

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOK = ROOT / "examples" / "pair_to_list.ipynb"
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_command(line, cli):
    """Returns the status and the output."""
    program, *arguments = shlex.split(line, comments=True)
    assert program == "robustpairs", line
    status, out, _ = cli(*arguments)
    return status, "".join(f"{printed.rstrip()}\n" for printed in out.splitlines())


def check_console(block, cli):
    for session in block.split("$ ")[1:]:
        line, _, shown = session.partition("\n")
        status, out = run_command(line, cli)
        pattern = ".*?".join(map(re.escape, shown.replace("...\n", "...").split("...")))
        assert status in (0, 3), line
        assert re.fullmatch(pattern, out, re.DOTALL), f"{line} printed:\n{out}"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    "page", slow_but(lambda page: page.stem == "README", PAGES), ids=lambda path: path.name
)
def test_a_pages_examples_run(page, cli):
    text = page.read_text(encoding="utf-8")
    for language, name, block in BLOCK.findall(text):
        if name:
            Path(name).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(block, {})
        elif language == "console":
            check_console(block, cli)
        elif language == "sh":
            for line in block.splitlines():
                status, out = run_command(line, cli)
                assert (status, "Report: " in out) == (0, True), line
        elif language == "toml":
            Path("study.toml").write_text(block, encoding="utf-8")
            assert cli("backtest", "--config", "study.toml")[1].startswith("AAPL on META")
        else:
            assert language == "text"


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_pages_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)(?:#([^)]+))?\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_examples(script, tmp_path):
    done = run_python(script, cwd=tmp_path)
    assert (done.returncode, "Sharpe" in done.stdout, "refused" in done.stderr) == (0, True, False), (
        done.stderr
    )


def test_the_notebook_is_stored_without_output():
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    assert {(len(cell["outputs"]), cell["execution_count"]) for cell in cells if "outputs" in cell} == {
        (0, None)
    }


@pytest.mark.slow
def test_the_notebook_runs_to_a_real_profit(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("application/vnd.plotly.v1+json" in data for data in shown)
    assert re.search(r"'real profit': -?\d", shown[-1]["text/plain"])
