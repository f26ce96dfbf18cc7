"""Which account a row belongs to, and choosing one of several."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from robustpairs.brokers.statements.headings import Field, heading_of
from robustpairs.errors import RobustPairsError
from robustpairs.tables.columns.vocabulary import fold
from robustpairs.wording import listing, quote

# An account's number, masked as in ...001 or XX-001, or whole as in U1234567.
_NUMBER = r"(?:\.{2,}|…|[*xX]{2,}-?|(?<= )-)\d{3,}|\b[A-Z]{0,3}\d[\dA-Z-]{2,}\d[A-Z]{0,3}\b"
_DATE = (
    r"(?i)\b(?:as of|as at|since|on)\b.*|\b\d{1,4}[/.-]\d\d?[/.-]\d{1,4}\b|"
    r"(?<![.*x-])\b(?:19|20)\d\d(?:[01]\d[0-3]\d)?\b(?!-\d{3})"
)
_ACCOUNT_WORD = r"(?i)\b(?:account|acct|konto|depot|compte|cuenta|conta|conto|rekening)\b"
_KINDS = r"\b(?:IRA|TFSA|RRSP|SIPP|ISA|401\(?[kK]\)?|(?i:roth|joint|individual(?! [sb])|taxable(?! [bf])))\b"
LONGEST_TITLE = 120


class AccountLabel(NamedTuple):
    """An account's number and name. Either may be empty, and both are where a file names no account."""

    number: str = ""
    name: str = ""

    @property
    def key(self) -> str:
        return fold(self.number or self.name)

    def __str__(self) -> str:
        return f"{self.number} ({self.name})" if self.number and self.name else self.number or self.name


def account_in_title(title: str) -> AccountLabel | None:
    """Find the account in a line such as "Positions for account Individual ...001 as of 5 PM"."""
    text = re.sub(_DATE, "", title).strip() if len(title) <= LONGEST_TITLE else ""
    word, number = re.search(_ACCOUNT_WORD, text), re.search(_NUMBER, text)
    if number:
        is_masked = not number[0][0].isalnum() or number[0].lower().startswith("xx")
        is_alone = number[0] == text and len(text) > 6
        if word or is_masked or is_alone or re.search(_KINDS, text):
            name = re.sub(rf"{_ACCOUNT_WORD}|^.*\bfor\b|\bnumber\b|[:#()]", "", text[: number.start()])
            return AccountLabel(number[0], name.strip(" -"))
    if named := re.search(rf"{_ACCOUNT_WORD}(?: name)? ?: ?(.+)|\bfor account (.+)", text):
        return AccountLabel(name=named[1] or named[2])
    is_short = len(text.split()) <= 4 and not re.search(r"(?i)total", text)
    return AccountLabel(name=text) if is_short and re.search(_KINDS, text) else None


def account_in_facts(facts: Iterable[tuple[str, str]]) -> AccountLabel | None:
    """Find the account among pairs of a label and its value, such as "Account Number" and "U123"."""
    by_field = {}
    for label, value in facts:
        if fold(label) == "accountsincluded" and "," in value:
            raise merged_accounts(value.split(","))
        if (heading := heading_of(label)) and value:
            by_field[heading.field] = value
    account = AccountLabel(by_field.get(Field.ACCOUNT, ""), by_field.get(Field.ACCOUNT_NAME, ""))
    return account if account.key else None


def merged_accounts(names: Iterable[object]) -> RobustPairsError:
    return RobustPairsError(
        f"It adds up the accounts {listing([str(name).strip() for name in names])}. Export one account alone."
    )


def no_account_named(wanted: str) -> RobustPairsError:
    return RobustPairsError(
        f"It names no account, so {quote(wanted)} cannot be found in it. Leave out --account."
    )


def choose_account(accounts: Iterable[AccountLabel], wanted: str | None) -> str:
    """Return the key of the account that is wanted, by number or by name, or else of the only one."""
    by_key: dict[str, AccountLabel] = {}
    for account in accounts:
        if account.name or account.key not in by_key:
            by_key[account.key] = account
    shown = listing([str(account) or "one with no name" for account in by_key.values()], 20)
    if wanted is None:
        if len(by_key) > 1:
            raise RobustPairsError(f"It has {len(by_key):,} accounts: {shown}. Name one with --account.")
        return next(iter(by_key), "")
    if not any(by_key):
        raise no_account_named(wanted)
    fitting = [key for key, account in by_key.items() if _is_called(account, wanted)]
    if len(fitting) != 1:
        problem = "several accounts called" if fitting else "no account"
        raise RobustPairsError(f"It has {problem} {quote(wanted)}. Give --account one of these: {shown}.")
    return fitting[0]


def _is_called(account: AccountLabel, wanted: str) -> bool:
    number, name = account
    spellings = {number, name, number + name, name + number}
    # One cell may hold both, as "Individual Brokerage -0001" does.
    if inner := re.search(_NUMBER, number or name):
        spellings |= {inner[0], inner[0].lstrip("xX*"), (number or name).replace(inner[0], "")}
    return fold(wanted) in set(map(fold, spellings)) - {""}
