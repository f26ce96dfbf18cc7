"""Telling which of Unicode's encodings some bytes are in."""

import codecs

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def unicode_encoding(data: bytes) -> str | None:
    """Return the name of the encoding, or None if the text is in some older code page."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if encoding:
        return encoding
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 that has no byte-order mark: in Latin text, every other byte is zero."""
    even_bytes, odd_bytes = data[0:400:2], data[1:400:2]
    if odd_bytes.count(0) > len(odd_bytes) / 2:
        return "utf-16-le"
    if even_bytes.count(0) > len(even_bytes) / 2:
        return "utf-16-be"
    return None
