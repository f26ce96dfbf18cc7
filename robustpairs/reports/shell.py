"""Commands that are printed for the user to paste, quoted for this computer's shell."""

import re
import shlex
import sys
from typing import Any

from robustpairs.settings.declare import flag

# Neither cmd nor PowerShell reads anything into these. To PowerShell, a comma makes a list.
_PLAIN_ON_WINDOWS = re.compile(r"[\w:./\\-]+")


def command_line(*words: str) -> str:
    """Write a `robustpairs` command with these arguments."""
    quote = _quote_for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(["robustpairs", *map(quote, words)])


def option_words(options: dict[str, Any], legs: list[str]) -> list[str]:
    """Spell a command's legs and settings as its arguments. Legs go last, after --, if one starts with -."""
    words = []
    for name, value in options.items():
        if isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        else:
            items = value if isinstance(value, tuple) else [value]
            texts = (
                repr(item).removesuffix(".0") if isinstance(item, float) else str(item) for item in items
            )
            words += [flag(name), ",".join(texts)]
    return [*words, "--", *legs] if any(leg.startswith("-") for leg in legs) else [*legs, *words]


def _quote_for_windows(word: str) -> str:
    """Use double quotes, which both shells take, unless they would expand something within those.

    Then use PowerShell's single quotes, within which nothing is expanded.
    """
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    if re.search(r'["$`%“”„]|\\$', word):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    return f'"{word}"'
