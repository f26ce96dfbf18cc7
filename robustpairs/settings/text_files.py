"""Reading a list or a config as people's editors save it, and saying which line is at fault."""

import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from robustpairs.decoding import unicode_encoding
from robustpairs.errors import RobustPairsError

MAX_TOML_CHARACTERS = 2_000_000
MAX_BYTES = 250_000_000
# Of brackets within brackets, and of the parts of a dotted key. tomllib needs a limit on both.
MAX_DEPTH = 20
_LONGEST_WORD = 1000

# A comment or a string. One that is not closed runs to the end of its line, or of the file.
_COMMENT_OR_STRING = re.compile(
    r"""
    \#.*
    | "{3} (?: [^"\\] | \\[\s\S]? | "(?!"") )*+ "{0,5}
    | '{3} (?: [^'] | '(?!'') )*+ '{0,5}
    | " (?: [^"\\\n] | \\.? )*+ "?
    | ' [^'\n]*+ '?
    """,
    re.VERBOSE,
)
_DELIBERATE_ESCAPE = re.compile(r'\\(?:[\\"]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|[ \t]*\n)')
_SYMBOL_KEY = re.compile(r"\b(?:y|x|symbol|renamed) *= *$")
_CURLY_QUOTES = "“”„‟‘’‚«»″"


class TextError(ValueError):
    """A fault whose message has its own cure."""


def read_text(file: str | PathLike[str], what: str = "The list") -> str:
    """Return a file's text, from Unicode or from Windows' cp1252, with each line ending in a newline."""
    path = Path(file).expanduser()
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise RobustPairsError(
                f"{what} {str(path)!r} is over the limit of {MAX_BYTES:,} bytes. Check the path."
            )
        return data.decode(unicode_encoding(data) or "cp1252").replace("\r\n", "\n").replace("\r", "\n")
    except OSError as error:
        raise RobustPairsError(
            f"{what} {str(path)!r} cannot be read: {error.strerror}. Check the path."
        ) from None
    except ValueError:
        raise RobustPairsError(
            f"{what} {str(path)!r} is not text. Save it as plain text, in UTF-8."
        ) from None


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML. A common slip or a limit raises a TextError, and any other fault tomllib's own error."""
    if len(text) > MAX_TOML_CHARACTERS:
        raise TextError(
            f"It has {len(text):,} characters, and the limit is {MAX_TOML_CHARACTERS:,}. Make it shorter."
        )
    for match in _COMMENT_OR_STRING.finditer(text):
        if _is_windows_path(match[0], text[max(match.start() - 20, 0) : match.start()]):
            cure = "Put a path in single quotes, as in 'C:\\prices\\new.csv', or write it with /"
            raise _fault(text, match.start(), f"has a backslash between double quotes. {cure}")
    _check_depth(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        lines = text.split("\n")
        number = int(place[1]) if place else len(lines)
        if set(lines[number - 1]) & set(_CURLY_QUOTES):
            start = sum(len(line) + 1 for line in lines[: number - 1])
            raise _fault(text, start, 'has curly quotes. Type straight ones, as in y = "KO"') from None
        raise


def _is_windows_path(string: str, text_before: str) -> bool:
    r"""Say whether a string has a backslash that TOML would refuse, or would take as in "C:\new"."""
    if not string.startswith('"') or "\\" not in string:
        return False
    if re.match(r'"+[A-Za-z]:\\(?!\\)', string):
        return True
    escaped = set(re.findall(r"\\(.?)", _DELIBERATE_ESCAPE.sub("", string)))
    looks_like_a_file = re.search(r'/|\.[a-z]{2,7}"$', string)
    if _SYMBOL_KEY.search(text_before) and not looks_like_a_file:
        escaped -= set("btnfr")  # A scan writes a tab in a symbol as \t, and so on.
    return bool(escaped)


def _check_depth(text: str) -> None:
    """Refuse nesting that is too deep, and words that are too long, for tomllib to read."""
    # Each string is blanked to its own length, so that places stay the same.
    code = _COMMENT_OR_STRING.sub(lambda match: ("#" if match[0][0] == "#" else "'") * len(match[0]), text)
    dotted = rf"(?:\.[ \t]*+[\w'-]++[ \t]*+){{{MAX_DEPTH}}}"
    if match := re.search(dotted, code):
        raise _fault(
            text, match.start(), f"has a key of over {MAX_DEPTH} parts. Write the setting's own name"
        )
    if match := re.search(rf"\b\w{{{_LONGEST_WORD}}}", code):
        raise _fault(text, match.start(), "has a number or a name too long to read. Correct it")
    depth = 0
    for bracket in re.finditer(r"[][{}]", code):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_DEPTH:
            raise _fault(text, bracket.start(), f"has brackets over {MAX_DEPTH} deep. Close or remove them")


def _fault(text: str, at: int, problem: str) -> TextError:
    """Make an error that quotes the line on which the character `at` stands."""
    number = text.count("\n", 0, at) + 1
    line = text.split("\n")[number - 1].strip()[:80]
    # Its backslashes are shown as they were typed.
    shown = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)
    return TextError(f"On line {number}, `{shown}` {problem}.")
