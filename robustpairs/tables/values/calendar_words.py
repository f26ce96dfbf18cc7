"""The names of months and weekdays. English needs no locale data; other languages come from Babel."""

from functools import cache

# A word that names no month: a weekday, an ordinal's ending, or "de" and 年 between the fields.
FILLER = 0

_MONTHS = "january february march april may june july august september october november december"
_FILLERS = "monday tuesday wednesday thursday friday saturday sunday st nd rd th of de er г 年 月 日 년 월 일"
_LOCALES = "de de_AT fr es pt it nl sv da nb pl cs tr ru uk id ro hu el zh ja ko"


def month_number(word: str) -> int | None:
    """Return 1 to 12 for a month's name or abbreviation, FILLER for other words in dates, else None."""
    word = word.casefold()
    return _english()[word] if word in _english() else _foreign().get(word)


def _spellings(name: str) -> set[str]:
    """Return a name in lower case, whole and cut to three and four letters."""
    name = name.casefold().rstrip(".")
    return {name, name[:3], name[:4]}


@cache
def _english() -> dict[str, int]:
    words: dict[str, int] = {}
    for name in _FILLERS.split():
        words |= dict.fromkeys(_spellings(name), FILLER)
    for number, name in enumerate(_MONTHS.split(), 1):
        words |= dict.fromkeys(_spellings(name), number)
    return words


@cache
def _foreign() -> dict[str, int]:
    """Return the month number of each foreign word. One that could be two months is taken for neither."""
    from babel import Locale

    fillers = {"feira": FILLER}
    months: dict[str, set[int]] = {"mrz": {3}}
    for locale in map(Locale.parse, _LOCALES.split()):
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                for name in locale.days[context][width].values():
                    fillers |= dict.fromkeys(_spellings(name.partition("-")[0]), FILLER)
                for number, name in locale.months[context][width].items():
                    for spelling in _spellings(name):
                        months.setdefault(spelling, set()).add(number)
    return fillers | {word: min(numbers) for word, numbers in months.items() if len(numbers) == 1}
