"""Command-line options, made from the declared settings."""

import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any

import typer

from robustpairs.settings.declare import Group, Spec, flag, number_in
from robustpairs.settings.keywords.catalog import in_words

Command = Callable[..., None]
OUTPUT = "Presets and output"
# Switches that a preset or a config file may have set, and so also have a --no- form.
NEGATABLE = ("rebase", "whole_shares", "reverse", "log", "intercept", "disjoint")
PLACEHOLDERS = {
    "start": "DATE",
    "end": "DATE",
    "trade_from": "DATE",
    "data": "FILE",
    "actions": "FILE",
    "config": "FILE",
    "groups": "FILE",
    "members": "FILE",
}

Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object and nothing else.", rich_help_panel=OUTPUT)
]
Out = Annotated[
    str,
    typer.Option(
        metavar="DIR", help="Where each run gets its folder. Default: reports.", rich_help_panel=OUTPUT
    ),
]
Open = Annotated[bool, typer.Option("--open", help="Open the report in a browser.", rich_help_panel=OUTPUT)]


def with_settings(*groups: type[Group], only: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command's `**settings` one option for each setting. Options not given arrive as None."""

    def decorate(command: Command) -> Command:
        parameters = inspect.signature(command).parameters.values()
        named = [parameter for parameter in parameters if parameter.kind is not parameter.VAR_KEYWORD]
        declared = []
        for group in groups:
            for name, default, spec in group.declared():
                if not only or name in only:
                    declared.append(_parameter(name, default, spec, group.title))
        command.__signature__ = inspect.Signature([*named, *declared])  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*named, *declared)}
        return command

    return decorate


def _parameter(name: str, default: Any, spec: Spec, panel: str) -> inspect.Parameter:
    """Make the keyword parameter from which Typer builds one setting's option."""
    # Values are checked by the settings, so that Python and the command line give the same messages.
    kind = str if spec.many else spec.kind
    spelling = flag(name)
    if kind is bool and name in NEGATABLE:
        spelling += "/" + flag(f"no_{name}")
    option = typer.Option(
        spelling,
        help=in_words(name, default, spec),
        metavar=_placeholder(name, spec),
        parser=number_in if kind in (int, float) else None,
        show_default=False,
        rich_help_panel=panel,
    )
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _placeholder(name: str, spec: Spec) -> str:
    """Return the word that stands for an option's value in --help."""
    if spec.many:
        return "LIST"
    if spec.choices:
        return "NAME"
    return PLACEHOLDERS.get(name, "TEXT" if spec.kind is str else "N")
