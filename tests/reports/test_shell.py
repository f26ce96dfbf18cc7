import shlex

import pytest

from robustpairs.reports.shell import command_line


@pytest.mark.parametrize(
    ("word", "on_windows"),
    [
        (r"C:\prices\us.zip", r"C:\prices\us.zip"),
        (r"C:\My prices\it's.csv", '"C:\\My prices\\it\'s.csv"'),
        ("0.1,1", '"0.1,1"'),
        ("ES=F&calc", '"ES=F&calc"'),
        ("$(calc)'s", "'$(calc)''s'"),
    ],
)
def test_a_printed_command_is_quoted_for_this_computers_shell(monkeypatch, word, on_windows):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "linux")
        on_linux = command_line("scan", word)
        patch.setattr("sys.platform", "win32")
        assert command_line("scan", word) == f"robustpairs scan {on_windows}"
    assert shlex.split(on_linux) == ["robustpairs", "scan", word]
