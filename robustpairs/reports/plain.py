"""Keeping users' text as text, in a terminal, a page or a spreadsheet."""

import codecs
import unicodedata

from rich.text import Text

# The symbols of ours that a Windows code page may lack.
WORDS = {
    **{"α": "alpha", "β": "beta", "δ": "delta", "ε": "epsilon", "ρ": "rho", "σ": "sigma", "Σ": "Sigma"},
    **{"≥": ">=", "≤": "<=", "≈": "~", "−": "-", "–": "-", "×": "x", "·": "*", "±": "+/-", "…": "..."},
    **{"─": "-", "━": "-", "→": "->"},
}
# The name of an error handler for streams and `str.encode`.
IN_WORDS = "robustpairs.words"


def _in_words(error: UnicodeError) -> tuple[str, int]:
    """Handle an encoding error, as `codecs` asks: return the text to write, and where to resume."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(WORDS.get(char) or _escaped(char) for char in lacking), error.end


def _escaped(char: str) -> str:
    """Write a character as its Python escape, without the quotes that `ascii` adds."""
    return ascii(char)[1:-1]


codecs.register_error(IN_WORDS, _in_words)


def spelt_for(encoding: str, text: str) -> str:
    """Replace each symbol that the encoding lacks with its word, or with an escape where it has none."""
    return text if text.isascii() else text.encode(encoding, IN_WORDS).decode(encoding)


def visible(text: str) -> str:
    """Write each control character as its escape, so that it is seen and does nothing."""
    if text.isprintable():
        return text
    return "".join(
        _escaped(char) if unicodedata.category(char) in ("Cc", "Cf", "Cs") else char for char in text
    )


def plain(text: str, style: str = "") -> Text:
    """Make text that neither rich nor the terminal will interpret: no markup, and no control characters."""
    return Text(visible(text), style)
