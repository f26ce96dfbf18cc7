"""What the user is asked when prices do not tell what happened, with the lines to paste for each answer."""

from dataclasses import dataclass, replace

from robustpairs.daily.events.restatements import Restatement
from robustpairs.daily.events.state import Close
from robustpairs.daily.times import Time, as_timestamp, stamp, time_of
from robustpairs.data.corporate_actions import ratios
from robustpairs.data.corporate_actions.event import CASH, DIVIDEND, MERGED, RENAMED, SPLIT, Event
from robustpairs.data.corporate_actions.jumps import Jump

_ASK_THE_BROKER = "Look at your broker's statement, and paste the lines that are true at the end of the list."


@dataclass(frozen=True)
class Question:
    """`answers` has each case in words, and the action that states it."""

    symbol: str
    text: str
    answers: tuple[tuple[str, Event], ...] = ()

    @property
    def lines(self) -> str:
        """The answers as TOML, each under a comment that says when it is the right one."""
        return "\n\n".join("\n".join([f"# {case}", *event.lines()]) for case, event in self.answers)

    def __str__(self) -> str:
        return f"{self.text}\n{self.lines}\n" if self.answers else self.text


class NeedsAnswer(Exception):
    """Raised where the review of a symbol cannot go on without an answer."""

    def __init__(self, question: Question) -> None:
        self.question = question


def about_restatement(
    symbol: str, restatement: Restatement, divisor: float, stated_split: float, date: Time
) -> Question:
    """Ask whether a restatement was new shares, cash, or neither.

    `divisor` is the part of it that is left to explain, after the `stated_split`.
    """
    # A dividend may have come with a split, so the ratio that is offered need only be near.
    split = (
        ratios.stock_dividend(divisor, min(restatement.tolerance, 0.005))
        or ratios.split_near(divisor, 0.02)
        or divisor
    )
    answers = [_split(symbol, date, split * stated_split)]
    if divisor > 1:
        answers.append(_dividend(symbol, date, restatement.last.price * (1 - 1 / divisor)))
    answers.append(("If only the prices' unit or source changed:", _event(symbol, date, SPLIT, 1.0)))
    text = (
        f"{symbol}'s prices up to {stamp(restatement.last.time)} have been divided by "
        f"{restatement.divisor:.6g}, and that does not tell whether your shares changed. {_ASK_THE_BROKER} "
        "If you have stated this event already, check its date and its amount."
    )
    return Question(symbol, text, tuple(answers))


def about_unit(symbol: str, old: str, new: str, date: Time) -> Question:
    text = f"{symbol} was priced in {old}, and its source now prices it in {new}. {_ASK_THE_BROKER}"
    return Question(symbol, text, (("If your shares are as they were:", _event(symbol, date, SPLIT, 1.0)),))


def about_jump(symbol: str, jump: Jump) -> Question:
    date = time_of(jump.time)
    answers = [_split(symbol, date, ratios.likeliest_split(jump.ratio))]
    if jump.after < jump.before:
        answers.append(_dividend(symbol, date, jump.before - jump.after))
    answers.append(("If the price really moved so far:", _event(symbol, date, SPLIT, 1.0)))
    cause = (
        "as it would at a bonus issue or a spin-off. Put any such event in --actions"
        if jump.only_if_raw
        else "while its history stood still, which looks like an unadjusted split. Wait for your vendor to "
        "put that right"
    )
    text = (
        f"{symbol} went from {jump.before:.6g} to {jump.after:.6g} on {stamp(date)} {cause}, or answer now. "
        f"{_ASK_THE_BROKER}"
    )
    return Question(symbol, text, tuple(answers))


def about_date(symbol: str, split: float, first: Time, last: Time) -> Question:
    text = (
        f"{symbol} had a {ratios.in_words(split)} split between {stamp(first)} and {stamp(last)}, when it "
        f"had no prices but did have an order. Its date decides how many shares you hold. {_ASK_THE_BROKER}"
    )
    dated = ("With the first day after the split:", _event(symbol, first, SPLIT, split))
    return Question(symbol, text, (dated,))


def about_sources_split(symbol: str, split: float, date: Time) -> Question:
    text = (
        f"The source states a split of {split:.6g} for {symbol} on {stamp(date)}, but has not adjusted the "
        f"prices that it gave before. {_ASK_THE_BROKER}"
    )
    unchanged = ("If your shares are as they were:", _event(symbol, date, SPLIT, 1.0))
    return Question(symbol, text, (_split(symbol, date, split), unchanged))


def about_deletion(symbol: str, split: float, date: Time) -> Question:
    text = (
        f"The split of {split:.6g} for {symbol} on {stamp(date)} has been deleted from the list, but your "
        "shares have followed it already. Paste the lines that are true at the end of the list."
    )
    undone = ("If it never happened, to undo it:", _event(symbol, date, SPLIT, 1.0))
    return Question(symbol, text, (("If it did happen:", _event(symbol, date, SPLIT, split)), undone))


def about_misfit(symbol: str, event: Event) -> Question:
    text = (
        f"The event {event} does not fit the prices, which show no such change then. Correct its date or "
        "its amount, or remove it. A split is the new shares for each old one, so 1-for-10 is 0.1."
    )
    if event.is_listed or event.kind != SPLIT:
        return Question(symbol, text)
    overruling = _event(symbol, time_of(event.date), SPLIT, 1.0)
    return Question(symbol, text, (("If it did not happen then, at the end of the list:", overruling),))


def about_ex_date(symbol: str, stated: Event, in_prices: Event) -> Question:
    text = f"The event {stated} shows in the prices on {in_prices.day} instead, which may be its ex-date. "
    if stated.is_listed:
        return Question(symbol, f"{text}Look at your broker's statement, and correct its date in the list.")
    real = ("If the price really moved so far:", _event(symbol, time_of(in_prices.date), SPLIT, 1.0))
    redated = ("If that is its ex-date:", replace(in_prices, origin=""))
    return Question(symbol, text + _ASK_THE_BROKER, (redated, real))


def about_silence(symbol: str, last: Close, date: Time) -> Question:
    text = (
        f"{symbol} is held, and has had no price since {stamp(last.time)}. If that is only a gap in your "
        "prices, there is nothing to do. Otherwise paste the lines that are true at the end of the list."
    )
    answers = (
        ("If it has a new ticker, with that in place of NEW:", _event(symbol, date, RENAMED, "NEW")),
        ("If it was bought out or struck off, with the price paid:", _event(symbol, date, CASH, last.price)),
        (
            "If it was bought for stock, with the buyer and its shares for each old one:",
            replace(_event(symbol, date, MERGED, "BUYER"), ratio=1.0),
        ),
    )
    return Question(symbol, text, answers)


def about_unknown_buyer(symbol: str, buyer: str) -> Question:
    return Question(
        symbol,
        f"{symbol} is stated to have merged into {buyer}, which has no prices, so its ticker may be "
        f"mistyped. Correct it, or add {buyer} to your prices. If you would rather trade the new shares by "
        "hand, state cash, with what each old share was worth, in place of merged and ratio.",
    )


def about_new_name(old: str, new: str, date: Time) -> Question:
    text = (
        f"{old} is held and has no new prices, and {new} has the very closes that {old} had. If they are one "
        f"stock, paste these lines at the end of the list. If not, take {new} off the list until {old} is "
        "closed."
    )
    return Question(old, text, (("If it has a new ticker:", _event(old, date, RENAMED, new)),))


def _split(symbol: str, date: Time, split: float) -> tuple[str, Event]:
    return "If you got new shares (check the number for each old one):", _event(symbol, date, SPLIT, split)


def _dividend(symbol: str, date: Time, cash: float) -> tuple[str, Event]:
    return "If you got cash or a spin-off (check its value a share):", _event(symbol, date, DIVIDEND, cash)


def _event(symbol: str, date: Time, kind: str, value: float | str) -> Event:
    return Event(symbol, as_timestamp(date).to_pydatetime(), kind, value)
