"""How a setting is declared and checked."""

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import Field, dataclass, field, fields, replace
from functools import cache
from typing import Any, ClassVar

from robustpairs.errors import RobustPairsError
from robustpairs.spelling import KEYWORDS, Keyword

# Far beyond any real setting, and small enough that products of settings stay finite.
LARGEST = 10**18
# Under this likeness, the nearest setting is seldom the one that was meant.
_NEAR_SPELLING = 0.75
# What pykalman, filterpy and most recipes call our settings.
_KNOWN_ELSEWHERE_AS = {
    **dict.fromkeys(("transition_covariance", "process_noise", "Q"), ("state_noise", "delta")),
    **dict.fromkeys(("observation_covariance", "measurement_noise", "R", "Ve"), ("observation_noise",)),
    **dict.fromkeys(("hedge_ratio", "beta"), ("filter", "initial_beta")),
    "initial_state_mean": ("initial_alpha", "initial_beta"),
    "initial_state_covariance": ("initial_variance",),
}


def flag(name: str) -> str:
    """Spell a keyword as its command-line option: `stop_z` becomes `--stop-z`."""
    return "--" + name.replace("_", "-")


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Offer the nearest known spelling, in a sentence with a leading space. It is empty if none is near."""
    near = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


def number_in(text: str) -> Any:
    """Return the number that `text` spells. Other text comes back as it is, for `Spec.check` to refuse."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def from_polars(value: Any) -> Any:
    """Return a Polars frame or series as a pandas one, and anything else as it is. It imports neither."""
    if not any(kind.__module__.startswith("polars.") for kind in type(value).__mro__):
        return value
    return (value.collect() if hasattr(value, "collect") else value).to_pandas()


def is_numpy_bool(value: object) -> bool:
    """Tell np.True_ and np.False_ without importing NumPy, which `--help` does without."""
    return type(value).__module__ == "numpy" and type(value).__name__ == "bool"


@dataclass(frozen=True)
class Spec:
    """What one setting means and which values it takes."""

    kind: type
    help: str
    choices: tuple[str, ...] = ()
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None
    # Python callers may pass an object (a date, a tracker) where the command line takes text.
    objects: bool = False
    # A list of values: comma-separated text, or a sequence.
    many: bool = False

    def check(self, name: str, value: Any) -> Any:
        """Return `value` as this setting's type, or raise an error that names the rule."""
        if self.many:
            item_spec = replace(self, many=False)
            distinct = []
            for item in self._items(name, value):
                checked = item_spec.check(name, item)
                if checked not in distinct:
                    distinct.append(checked)
            return tuple(distinct)
        if self.objects and not isinstance(value, str):
            return from_polars(value)
        if self._admits(value):
            if self.kind in (int, float) and abs(int(value)) > LARGEST:
                raise RobustPairsError(
                    f"{flag(name)} is {value!r}, but its size must be at most {LARGEST:g}."
                )
            return self.kind(value)
        hint = did_you_mean(value, self.choices) if isinstance(value, str) else ""
        raise RobustPairsError(f"{flag(name)} is {value!r}, but it must be {self.rule}.{hint}")

    @property
    def rule(self) -> str:
        """The values allowed, in words, such as "a whole number, at least 2"."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        noun = {bool: "true or false", str: "text", int: "a whole number", float: "a finite number"}
        limits = {
            "at least": self.at_least,
            "above": self.above,
            "at most": self.at_most,
            "below": self.below,
        }
        bounds = " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if limit is not None)
        return f"{noun[self.kind]}, {bounds}" if bounds else noun[self.kind]

    def _items(self, name: str, value: Any) -> list[Any]:
        """Split a list setting's value, text with commas or a sequence, into its items. There must be one."""
        if isinstance(value, str):
            words = [word.strip() for word in value.split(",") if word.strip()]
            items: list[Any] = words if self.kind is str else [number_in(word) for word in words]
        else:
            items = list(value) if isinstance(value, Iterable) else [value]
        if not items:
            raise RobustPairsError(f"{flag(name)} is empty, but it needs at least one value.")
        return items

    def _admits(self, value: Any) -> bool:
        """Say whether one value has this setting's type, and is among its choices or within its bounds."""
        if self.kind is str:
            return isinstance(value, str) and (not self.choices or value in self.choices)
        if self.kind is bool:
            return isinstance(value, bool) or is_numpy_bool(value)
        number: Any = value
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not abs(number) < math.inf:
            return False
        return (
            (self.kind is float or number == int(number))
            and (self.at_least is None or number >= self.at_least)
            and (self.above is None or number > self.above)
            and (self.at_most is None or number <= self.at_most)
            and (self.below is None or number < self.below)
        )


def setting(default: Any, kind: type, help: str, **limits: Any) -> Any:
    """Declare a field of a `Group`. A default of None makes the setting optional."""
    return field(default=default, metadata={"spec": Spec(kind, help, **limits)})


@dataclass(frozen=True)
class Group:
    """A frozen set of related settings, checked when it is made."""

    title: ClassVar[str]
    # For a study's own settings: the defaults that each preset changes.
    presets: ClassVar[dict[str, dict[str, Any]]] = {}

    def __init_subclass__(cls) -> None:
        """Register each setting with `spelling`, so that messages can respell its flag for Python."""
        for name, declared in vars(cls).items():
            if isinstance(declared, Field):
                spec = declared.metadata["spec"]
                KEYWORDS[name] = Keyword(spec.kind, spec.choices)

    def __post_init__(self) -> None:
        for name, default, spec in self.declared():
            value = getattr(self, name)
            checked = default if value is None else spec.check(name, value)
            object.__setattr__(self, name, checked)

    @classmethod
    @cache
    def declared(cls) -> tuple[tuple[str, Any, Spec], ...]:
        """Return the name, default and specification of each setting."""
        return tuple((each.name, each.default, each.metadata["spec"]) for each in fields(cls))

    @classmethod
    def names(cls) -> list[str]:
        return [name for name, _, _ in cls.declared()]

    def keywords(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.names()}


class UnknownSettingError(RobustPairsError, TypeError):
    """A keyword that is no setting. It is a TypeError too, as Python's own complaint would be."""


def refuse_unknown(names: Iterable[str], known: Sequence[str]) -> None:
    """Raise on the first name that is not `known`, and suggest the setting that may be meant."""
    for name in names:
        if name in known:
            continue
        meant = [ours for ours in _KNOWN_ELSEWHERE_AS.get(name, ()) if ours in known]
        meant = meant or difflib.get_close_matches(name.lower(), known, n=1, cutoff=_NEAR_SPELLING)
        cure = (
            f"Did you mean {' or '.join(map(repr, meant))}?"
            if meant
            else f"The settings are: {', '.join(known)}."
        )
        raise UnknownSettingError(f"{name!r} is not a setting here. {cure}")


def split_keywords(keywords: dict[str, Any], *groups: type[Group]) -> list[dict[str, Any]]:
    """Sort flat keywords by the group that declares them, refusing any that none does."""
    refuse_unknown(keywords, [name for group in groups for name in group.names()])
    return [{name: keywords[name] for name in group.names() if name in keywords} for group in groups]
