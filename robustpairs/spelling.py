"""A setting as its caller spells it: `--stop-z 4` on the command line, and `stop_z=4` in Python.

Every message is written with flags. Errors, warnings and reports pass through `for_caller` on their way out.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Keyword(NamedTuple):
    """A setting's type and choices, which tell whether the word after its flag is its value."""

    kind: type
    choices: tuple[str, ...] = ()


# Each declared setting adds itself. These are the arguments that no setting declares.
KEYWORDS = dict.fromkeys(("holdings", "fills", "into", "out", "notify"), Keyword(str))
_NUMBER = r"-?\d[\d.]*(?:e[+-]?\d+)?(?<!\.)"
_QUOTED = r"""(?<!\w)'[^'\n]*'(?!\w)|"[^"\n]*\""""
_OPTION = re.compile(
    rf"""{_QUOTED} | `[^`\n]*`  # the user's own text, or a command, stays as it is
    | :[ ]robustpairs[ ][^\n]*  # and so does a command to paste, which ends its line
    | (?<![\w/\\.-]) --(?P<name>[a-z]+(?:-[a-z]+)*) (?![\w/\\-])
      (?:[ ](?P<next>{_NUMBER}(?![\w%-]|,\d)|{_QUOTED}|[\w:.-]*\w))?""",
    re.VERBOSE,
)
_on_command_line = False


@contextmanager
def command_line(is_on: bool = True) -> Iterator[None]:
    """Keep the flags in all of this process's messages, on every thread."""
    global _on_command_line
    before, _on_command_line = _on_command_line, is_on
    try:
        yield
    finally:
        _on_command_line = before


def is_command_line() -> bool:
    return _on_command_line


def for_caller(message: str) -> str:
    """Spell a message's settings as the caller does. A subclass of str keeps its type and attributes."""
    if _on_command_line or "--" not in message:
        return message
    spelt = type(message)(_OPTION.sub(_as_keyword, message))
    if type(message) is not str:
        vars(spelt).update(vars(message))
    return spelt


def _as_keyword(match: re.Match[str]) -> str:
    """Rewrite one flag as Python, with the next word if that is its value: --stop-z 4 becomes stop_z=4."""
    name = (match["name"] or "").replace("-", "_")
    next_word = match["next"] or ""
    rest = f" {next_word}" if next_word else ""
    if next_word == "is":  # as for a function's own argument, which `Spec.check` also names
        return f"{name} is"
    if name.startswith("no_") and name[3:] in KEYWORDS:
        return f"{name[3:]}=False{rest}"
    if name not in KEYWORDS:
        return match[0]
    kind, choices = KEYWORDS[name]
    if kind is bool:
        return f"{name}=True{rest}"
    if re.fullmatch(f"{_NUMBER}|{_QUOTED}", next_word):
        return f"{name}={next_word}"
    is_code_or_date = kind is str and (next_word.isupper() or next_word[:1].isdigit())
    if is_code_or_date or next_word in (*choices, "sample"):
        return f"{name}={next_word!r}"
    # A bare word such as start or data would read as part of the sentence.
    return (name if "_" in name else f"`{name}`") + rest


def logger(name: str) -> logging.Logger:
    """Return a module's logger, whose messages are spelt for the caller."""
    log = logging.getLogger(name)
    log.addFilter(_respell)
    return log


def _respell(record: logging.LogRecord) -> bool:
    """A logging filter that rewrites a record's flags for the caller, and lets every record through."""
    record.msg, record.args = for_caller(record.getMessage()), ()
    return True
