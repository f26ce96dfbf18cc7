"""Commands that are printed for the user to paste, quoted for this computer's shell."""

import re
import shlex
import sys

# Neither cmd nor PowerShell reads anything into these. To PowerShell, a comma makes a list.
_PLAIN_ON_WINDOWS = re.compile(r"[\w:./\\-]+")


def command_line(*words: str) -> str:
    """Write a `robustpairs` command with these arguments."""
    quote = _quote_for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(["robustpairs", *map(quote, words)])


def _quote_for_windows(word: str) -> str:
    """Use double quotes, which both shells take, unless they would expand something within those.

    Then use PowerShell's single quotes, within which nothing is expanded.
    """
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    if re.search(r'["$`%“”„]|\\$', word):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    return f'"{word}"'
