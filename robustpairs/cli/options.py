"""Command-line options, made from the declared settings."""

import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any

import typer

from robustpairs.settings.declare import Group, Spec, flag, number_in

Command = Callable[..., None]
OUTPUT = "Presets and output"
# Switches that a preset or a config file may have set.
NEGATABLE = ("rebase", "whole_shares", "reverse", "log", "disjoint")

Json = Annotated[
    bool,
    typer.Option(
        "--json", metavar=" ", help="Print one JSON object and nothing else.", rich_help_panel=OUTPUT
    ),
]
Out = Annotated[
    str, typer.Option(metavar="DIR", help="Where each run gets its folder.", rich_help_panel=OUTPUT)
]
Open = Annotated[
    bool, typer.Option("--open", metavar=" ", help="Open the report in a browser.", rich_help_panel=OUTPUT)
]
Config = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="Settings from TOML, or from a saved run.json.", rich_help_panel=OUTPUT
    ),
]


def with_settings(*groups: type[Group], only: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command's `**settings` one option for each setting. Options not given arrive as None."""

    def decorate(command: Command) -> Command:
        parameters = inspect.signature(command).parameters.values()
        own = [parameter for parameter in parameters if parameter.kind is not parameter.VAR_KEYWORD]
        declared = []
        for group in groups:
            for name, default, spec in group.declared():
                if not only or name in only:
                    declared.append(_parameter(name, default, spec, group.title))
        command.__signature__ = inspect.Signature([*own, *declared])  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *declared)}
        return command

    return decorate


def _parameter(name: str, default: Any, spec: Spec, panel: str) -> inspect.Parameter:
    # Values are checked by the settings, so that Python and the command line give the same messages.
    kind = str if spec.many else spec.kind
    spelling = flag(name)
    if kind is bool and name in NEGATABLE:
        spelling += "/" + flag(f"no_{name}")
    sentences = [spec.help]
    if spec.choices and name != "decimal":  # a full stop and a comma cannot be read in a list
        sentences.append(f"One of: {', '.join(spec.choices)}.")
    if default is not None and kind is not bool:
        sentences.append(f"Default: {default}.")
    option = typer.Option(
        spelling,
        help=" ".join(sentences),
        metavar=_placeholder(spec),
        parser=number_in if kind in (int, float) else None,
        show_default=False,
        rich_help_panel=panel,
    )
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _placeholder(spec: Spec) -> str:
    """Return the word that stands for an option's value in --help."""
    if spec.many:
        return "LIST"
    if spec.kind is bool:
        return " "
    if spec.kind is str:
        return "TEXT"
    return "N"
