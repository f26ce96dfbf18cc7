"""-h is short, and --help has everything."""

import pytest
import typer

from robustpairs.cli.commands import app

COMMANDS = dict(typer.main.get_command(app).commands)
COMMANDS |= {f"paper {name}": command for name, command in COMMANDS["paper"].commands.items()}


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_short_help_fits_a_screen_and_has_two_examples(name, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    status, out, _ = cli(*name.split(), "-h")
    lines = out.splitlines()
    assert (status, len(lines) <= 50, max(map(len, lines)) <= 100, "<bool>" in out) == (0, True, True, False)
    assert sum(line.startswith(f"  robustpairs {name}") for line in lines) == 2


@pytest.mark.parametrize("name", COMMANDS)
def test_long_help_has_every_option(name, cli):
    words = cli(*name.split(), "--help")[1].replace(",", " ").split()
    options = [each for each in COMMANDS[name].params if each.param_type_name == "option"]
    assert [each.name for each in options if not {*each.opts, *each.secondary_opts} <= {*words}] == []
