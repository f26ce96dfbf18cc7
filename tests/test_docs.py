"""The manual's examples are run as written, a page at a time, from the top and in one folder.

A block fenced as `text` is not run: it needs Yahoo, a user's files or minutes. One with `file=NAME` in its
fence is saved under that name. What a `python` block prints is in the `output` block after it. There and in a
`console` block, `...` stands for any text.
"""

import contextlib
import io
import json
import re
import runpy
import shlex
import sys
import types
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
    return status, without_trailing_spaces(out)


def matches(shown, printed):
    pattern = ".*?".join(map(re.escape, shown.replace("...\n", "...").split("...")))
    return re.fullmatch(pattern, printed, re.DOTALL)


def without_trailing_spaces(text):
    return "".join(f"{line.rstrip()}\n" for line in text.splitlines())


def run_script(block, names):
    """Returns the output."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        exec(block, names)
    return without_trailing_spaces(out.getvalue())


def check_console(block, cli):
    for session in block.split("$ ")[1:]:
        line, _, shown = session.partition("\n")
        status, out = run_command(line, cli)
        assert status in (0, 3), line
        assert matches(shown, out), f"{line} printed:\n{out}"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    "page", slow_but(lambda page: page.stem == "README", PAGES), ids=lambda path: path.name
)
def test_a_pages_examples_run(page, cli, monkeypatch):
    script = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", script)  # So that a class from an example can be pickled.
    text = page.read_text(encoding="utf-8")
    blocks = iter(BLOCK.findall(text))
    for language, name, block in blocks:
        if name:
            Path(name).write_text(block, encoding="utf-8")
        elif language == "python":
            if printed := run_script(block, vars(script)):
                following, _, shown = next(blocks, ("", "", ""))
                assert (following, bool(matches(shown, printed))) == ("output", True), (
                    f"{block}printed:\n{printed}"
                )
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


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_pages_formulas_have_nothing_that_github_takes_for_markdown(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    formulas = re.findall(r"^\$\$\n(.*)\n\$\$$", text, re.MULTILINE) + re.findall(
        r"\$([^\s$][^$\n]*?)(?<! )\$", text
    )
    # An escaped mark loses its backslash, and these others can open an emphasis, a tag or a table's cell.
    assert [each for each in formulas if re.search(r"\\\W|\W_|[*<>|]|\\operatorname", each)] == []


def test_the_readmes_table_has_every_page():
    table = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Manual")[2]
    assert sorted(re.findall(r"\(docs/(.+?)\)", table)) == sorted(page.name for page in PAGES[1:])


@pytest.mark.slow
def test_the_script_draws_every_figure_that_the_pages_show(tmp_path):
    runpy.run_path(ROOT / "tools" / "figures.py")["draw_all"](tmp_path / "figures")
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    drawn = {path.name for path in (tmp_path / "figures").iterdir()}
    assert drawn == set(re.findall(r"figures/([\w-]+\.svg)", text))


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
