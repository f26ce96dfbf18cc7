"""The splits and dividends that the user or the source states, and which of them have been followed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from robustpairs.daily.events.state import AppliedAction, FollowedAction, SymbolState
from robustpairs.daily.times import A_WEEK, FAR_AHEAD, Time, as_timestamp, just_before, time_of
from robustpairs.data.corporate_actions.applying import divided_by, drop_ratio_at
from robustpairs.data.corporate_actions.classify import Hints, classify
from robustpairs.data.corporate_actions.event import SPLIT, Event
from robustpairs.data.corporate_actions.jumps import suspect_jumps
from robustpairs.data.corporate_actions.ratios import is_unmistakable_jump
from robustpairs.data.corporate_actions.seen import Seen
from robustpairs.data.corporate_actions.verdict import Status, Verdict, likely_missing
from robustpairs.data.history import History


@dataclass(eq=False)
class StatedActions:
    """One symbol's `history`, adjusted for the stated `actions`, and those still to be followed."""

    history: History
    state: SymbolState
    actions: list[Event]
    today: Time
    # Whether the source has bars after today, as in a run with --end.
    is_replay: bool
    # The verdict on each action that has not been followed yet, or whose amount has been edited since.
    pending: list[Verdict] = field(default_factory=list)
    # Each `split = 1` among those that is on the date of a jump, and so only says that the jump was real.
    confirmations: list[Event] = field(default_factory=list)

    def adjust(self, hints: Hints, affects_shares: Callable[[Time], bool]) -> None:
        """Put in the history each action up to today that it lacks, and list those that are to be followed.

        `affects_shares` says whether an action on a date would change any shares.
        """
        self._adjust_for_sources_splits()
        self._follow_moved_dates()
        self._reopen_edited()
        seen = self._seen()
        settled, new = [], []
        for verdict in classify(self.history, self.actions, hints, seen):
            action = verdict.action
            only_shapes_history = seen.came_before(action) and not affects_shares(time_of(action.date))
            if only_shapes_history or action in seen.followed:
                settled.append(verdict)
            else:
                new.append(verdict)
        self.pending += new
        self.confirmations = [each.action for each in new if self._confirms_a_jump(each.action)]
        missing = [verdict for verdict in new if verdict.status is Status.MISSING]
        due = [verdict for verdict in missing if time_of(verdict.action.date) <= self.today]
        warnings = (*self.history.warnings, *(each.doubt for each in settled if each.redated and each.doubt))
        self.history = replace(divided_by(self.history, likely_missing([*settled, *due])), warnings=warnings)
        for followed in self.state.followed_actions:
            if not followed.market_drop:
                followed.market_drop = drop_ratio_at(self.history, as_timestamp(followed.date))

    def deleted_splits(self) -> list[FollowedAction]:
        """The splits that were followed, and that the list no longer has."""
        dates = {time_of(action.date) for action in self.actions}
        deleted = [followed for followed in self.state.followed_actions if followed.date not in dates]
        return [followed for followed in deleted if followed.kind == SPLIT and followed.value != 1]

    def mark_followed(self, verdict: Verdict, ratio: float) -> None:
        """Remember that a pending action has been followed, as one that lowers the prices by `ratio`."""
        self.pending.remove(verdict)
        action, date = verdict.action, time_of(verdict.action.date)
        if followed := self.state.followed_action(date, action.kind):
            followed.value = action.value
        else:
            market_drop = drop_ratio_at(self.history, action.date)
            self.state.followed_actions.append(
                FollowedAction(date, action.kind, action.value, ratio, market_drop, self.today)
            )

    def applied_for(self, action: Event) -> AppliedAction | None:
        """Find what an earlier run applied on this action's date, or for the same split within a week."""
        date = time_of(action.date)
        latest_first = self.state.applied_actions[::-1]
        for applied in latest_first:
            if applied.spans(date):
                return applied
        if action.kind != SPLIT or action.value == 1:
            return None
        for applied in latest_first:
            is_near = applied.after - A_WEEK < date <= applied.until + A_WEEK
            is_alike = math.isclose(action.value, applied.split, rel_tol=1e-5)
            if is_near and is_alike and not self.splits_stated_for(applied):
                return applied
        return None

    def splits_stated_for(self, applied: AppliedAction) -> list[float]:
        return [
            each.value for each in self.actions if each.kind == SPLIT and applied.spans(time_of(each.date))
        ]

    def source_splits(self, after: Time, until: Time) -> list[tuple[Time, float]]:
        """The date and the ratio of each split that the source states in that span."""
        splits = [(time_of(time), float(ratio)) for time, ratio in self.history.splits.items()]
        return [(date, ratio) for date, ratio in splits if after < date <= until]

    def source_dividends(self, after: Time, until: Time) -> float:
        dividends = self.history.dividends.items()
        return math.fsum(cash for time, cash in dividends if after < time_of(time) <= until)

    def _seen(self) -> Seen:
        """Gather what earlier runs saw and followed, which `classify` takes as evidence."""
        state = self.state
        followed = {}
        for mark in state.followed_actions:
            action = Event(self.history.name, as_timestamp(mark.date), mark.kind, mark.value)
            followed[action] = (mark.divisor, mark.market_drop)
        return Seen(
            closes=state.as_series(),
            since=as_timestamp(state.since),
            followed=followed,
            restated=set(filter(self.applied_for, self.actions)),
            is_replay=self.is_replay,
        )

    def _adjust_for_sources_splits(self) -> None:
        """Apply any large split that the source states but has yet to adjust for, which may take hours."""
        stated = [time_of(action.date) for action in self.actions]
        splits = [
            Event(self.history.name, as_timestamp(date), SPLIT, ratio)
            for date, ratio in self.source_splits(self.state.since, FAR_AHEAD)
            if is_unmistakable_jump(ratio) and date not in stated
        ]
        missing = [each for each in classify(self.history, splits, Hints()) if each.status is Status.MISSING]
        self.history = divided_by(self.history, likely_missing(missing))

    def _follow_moved_dates(self) -> None:
        """Move the mark of a followed action whose date was corrected, so that it is not applied twice."""
        stated = {(time_of(action.date), action.kind) for action in self.actions}
        for followed in self.state.followed_actions:
            if (followed.date, followed.kind) in stated:
                continue
            for action in self.actions:
                date = time_of(action.date)
                is_alike = (action.kind, action.value) == (followed.kind, followed.value)
                is_near = abs(date - followed.date) < 2 * A_WEEK
                if is_alike and is_near and self.state.followed_action(date, action.kind) is None:
                    self._move(followed, date)
                    break

    def _move(self, followed: FollowedAction, date: Time) -> None:
        """Give a followed action its corrected `date`, and widen what was applied for it to cover that."""
        for applied in self.state.applied_actions:
            if applied.spans(followed.date):
                applied.after = min(applied.after, just_before(date))
                applied.until = max(applied.until, date)
        followed.date = date
        followed.market_drop = None

    def _reopen_edited(self) -> None:
        """Follow again each action whose amount was edited. One that had changed no price counts as new."""
        for action in self.actions:
            followed = self.state.followed_action(time_of(action.date), action.kind)
            if followed and followed.value != action.value:
                if followed.divisor == 1:
                    self.state.followed_actions.remove(followed)
                else:
                    self.pending.append(Verdict(action, followed.divisor))

    def _confirms_a_jump(self, action: Event) -> bool:
        """Whether an action is `split = 1` on the bar of a suspect jump, which says the move was real."""
        if (action.kind, action.value) != (SPLIT, 1):
            return False
        later = self.history.bars.index[self.history.bars.index >= action.date]
        return any(jump.time in later[:1] for jump in suspect_jumps(self.history))
