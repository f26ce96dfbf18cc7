"""The forms in which a value can be stored as JSON. Each both writes and reads, so the two cannot differ."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd


class Form:
    """A value that JSON holds as it is."""

    def write(self, value: Any) -> Any:
        return value

    def read(self, stored: Any) -> Any:
        return stored


class Moment(Form):
    """A timestamp, as ISO text."""

    def write(self, value: pd.Timestamp) -> str:
        return value.isoformat()

    def read(self, stored: str) -> pd.Timestamp:
        return pd.Timestamp(stored)


@dataclass
class Finite(Form):
    """A number that may be `unset` instead: infinite or NaN, which JSON can only hold as null."""

    unset: float

    def write(self, value: float) -> float | None:
        return value if math.isfinite(value) else None

    def read(self, stored: float | None) -> float:
        return self.unset if stored is None else stored


@dataclass
class Numbered(Form):
    """One of a few values, by its place among them."""

    values: tuple[Any, ...]

    def write(self, value: Any) -> int:
        return self.values.index(value)

    def read(self, stored: int) -> Any:
        return self.values[stored]


@dataclass
class Maybe(Form):
    form: Form

    def write(self, value: Any) -> Any:
        return None if value is None else self.form.write(value)

    def read(self, stored: Any) -> Any:
        return None if stored is None else self.form.read(stored)


@dataclass
class Many(Form):
    """A list or a tuple."""

    form: Form
    kind: type = list

    def write(self, value: Any) -> list[Any]:
        return [self.form.write(each) for each in value]

    def read(self, stored: list[Any]) -> Any:
        return self.kind(self.form.read(each) for each in stored)


@dataclass
class Cells(Form):
    """A small object, as a list of these attributes."""

    make: Callable[..., Any]
    attributes: tuple[str, ...]

    def write(self, value: Any) -> list[Any]:
        return [getattr(value, attribute) for attribute in self.attributes]

    def read(self, stored: list[Any]) -> Any:
        return self.make(**dict(zip(self.attributes, stored, strict=True)))


@dataclass
class Fields(Form):
    """An object. `names` has the form of each stored name.

    `attributes` has the attribute for any name that the code spells otherwise. A name that a record lacks
    takes the attribute's default.
    """

    make: Callable[..., Any]
    names: Mapping[str, Form]
    attributes: Mapping[str, str] | None = None

    def attribute(self, name: str) -> str:
        return self.attributes.get(name, name) if self.attributes else name

    def write(self, value: Any) -> dict[str, Any]:
        return {name: form.write(getattr(value, self.attribute(name))) for name, form in self.names.items()}

    def read(self, stored: dict[str, Any]) -> Any:
        known = [(name, form) for name, form in self.names.items() if name in stored]
        return self.make(**{self.attribute(name): form.read(stored[name]) for name, form in known})
