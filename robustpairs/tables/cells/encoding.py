"""From bytes in any common encoding to UTF-8."""

import re
import unicodedata

from robustpairs.decoding import unicode_encoding
from robustpairs.tables.columns.vocabulary import role_of
from robustpairs.tables.values.times import is_spelt_date

_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1254",
    "gb18030",
    "cp950",
    "cp932",
    "cp949",
    "mac_roman",
    "cp850",
)
_SAMPLE_BYTES = 20_000


def to_utf8(data: bytes) -> tuple[bytes, str]:
    """Return the text as UTF-8 without a byte-order mark, and the name of the encoding that it was in."""
    encoding = unicode_encoding(data)
    if encoding == "utf-8":
        return data, encoding
    encoding = encoding or _code_page(data)
    # A damaged character cannot pass for a digit, so replacing it never changes a price.
    return data.decode(encoding, errors="replace").encode(), encoding


def _code_page(data: bytes) -> str:
    """Name the encoding of text that is not valid UTF-8.

    A price file has too few letters for statistics, so first see which page gives its cells meaning.
    """
    non_ascii_lines = b"\n".join(line for line in data[:1_000_000].splitlines() if not line.isascii())
    sample = non_ascii_lines[:_SAMPLE_BYTES]
    if len(non_ascii_lines) > len(sample):
        sample = sample.rpartition(b"\n")[0]
    scores = {
        name: _meaningful_cells(sample.decode(name, errors="replace")) for name in ("utf-8", *_CODE_PAGES)
    }
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) == 1 or max(scores.values()) > 0:
        return best[0]
    as_utf8 = sample.decode(errors="replace")
    non_ascii = [character for character in as_utf8 if not character.isascii()]
    if 3 * non_ascii.count("\ufffd") < len(non_ascii):
        return "utf-8"  # Over two thirds of it decodes, so the rest are stray bytes.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"  # Lone high bytes are accents, and detection mistakes those for rarer pages.
    if all(re.fullmatch(rb"[\xc0-\xdf]?[\xe0-\xff]+", word) for word in re.findall(rb"[\x80-\xff]+", sample)):
        return "cp1251"  # Capitalised Cyrillic words, which older detectors take for rare Chinese.

    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return match.encoding if match else "utf-8"


def _meaningful_cells(text: str) -> int:
    cells = {cell.strip('" ') for cell in re.split(r"[,;|\t\n]", text) if not cell.isascii()}
    return sum(1 for cell in cells if "\ufffd" not in cell and _is_meaningful(cell))


def _is_meaningful(cell: str) -> bool:
    """Say whether a cell is a price with a currency sign, a known column name or a date."""
    foreign = [character for character in cell if not character.isascii()]
    if all(unicodedata.category(character) in ("Sc", "Zs") for character in foreign):  # Currency or space.
        return re.fullmatch(r"\W*[\d\s.]+\W*", cell) is not None
    return all(map(str.isalpha, foreign)) and (role_of(cell) is not None or is_spelt_date(cell))
