"""A user's tracker object, lent to one pair at a time.

A run works on the user's own object, so that they can look into it afterwards. Two pairs that did so at
once, as on two threads, would mix their prices. So the later one gets a copy, which `start` then resets.
"""

import threading
from copy import deepcopy
from typing import Any
from weakref import WeakValueDictionary

from robustpairs.errors import RobustPairsError


class Loan:
    """`tracker` is the user's object or a copy. Hold `lock` while using it, so that no copy is half made."""

    def __init__(self, tracker: Any, run: object) -> None:
        """Borrow the tracker, or a copy if it is in use. `run` is any object that marks one Cerebro run."""
        self.lock = threading.Lock()
        self._thread = threading.current_thread()
        self._run = run
        with _lending:
            earlier = _loans.get(id(tracker))
            # An earlier run on this same thread is over, even if an exception kept it from saying so.
            if earlier is not None and (earlier._thread is not self._thread or earlier._run is run):
                with earlier.lock:
                    tracker = _copy_of(tracker)
            self.tracker = tracker
            _loans[id(tracker)] = self

    def end(self) -> None:
        with _lending:
            if _loans.get(id(self.tracker)) is self:
                del _loans[id(self.tracker)]


# By the tracker's id, since a tracker need not be hashable.
_loans: WeakValueDictionary[int, Loan] = WeakValueDictionary()
_lending = threading.Lock()


def _copy_of(tracker: Any) -> Any:
    try:
        return deepcopy(tracker)
    except Exception as error:
        raise RobustPairsError(
            f"Another pair is using this {type(tracker).__name__}, which cannot be copied ({error}). "
            "Make one tracker object for each."
        ) from error
