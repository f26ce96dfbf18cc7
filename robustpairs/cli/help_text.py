"""The two forms of help: -h has the options that most people need, and --help has them all."""

from collections.abc import Sequence
from typing import Any, ClassVar

from typer.core import TyperCommand, TyperGroup

_SHORT = "robustpairs.short_help"
_ASK_FOR_ALL = "--help shows every option."
_WIDEST_OPTION = 26


def with_help(usual: Sequence[str] | None, *examples: str) -> type[TyperCommand]:
    """Make a command class whose -h shows the `usual` options and two examples. With None, it shows all."""
    return type("Command", (_Command,), {"usual": usual, "examples": examples})


def group_with_help(*examples: str) -> type[TyperGroup]:
    return type("Commands", (_Commands,), {"examples": examples})


class _Command(TyperCommand):
    usual: ClassVar[Sequence[str] | None]
    examples: ClassVar[Sequence[str]]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_SHORT] = "--help" not in args
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_opening(self, ctx, formatter)
        params: list[Any] = self.params
        arguments = [param for param in params if param.param_type_name == "argument"]
        _write_table(formatter, "Arguments", [(arg.name.upper(), _help_of(arg)) for arg in arguments])
        options = {param.name: param for param in params if param.param_type_name == "option"}
        if ctx.meta.get(_SHORT) and self.usual:
            _write_table(formatter, "Usual options", [_row(options[name]) for name in self.usual])
            _write_examples(formatter, self.examples[:2])
            formatter.write_paragraph()
            formatter.write_text(_ASK_FOR_ALL)
            return
        by_heading: dict[str, list[tuple[str, str]]] = {}
        for option in options.values():
            by_heading.setdefault(option.rich_help_panel, []).append(_row(option))
        for heading, rows in by_heading.items():
            _write_table(formatter, heading, rows)
        _write_examples(formatter, self.examples)


class _Commands(TyperGroup):
    examples: ClassVar[Sequence[str]]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_opening(self, ctx, formatter)
        summaries = [(name, _help_of(each).partition("\n")[0]) for name, each in self.commands.items()]
        _write_table(formatter, "Commands", summaries)
        _write_table(formatter, "Options", [_row(option) for option in self.params])
        _write_examples(formatter, self.examples)
        formatter.write_paragraph()
        formatter.write_text(f"After a command, -h shows its usual options, and {_ASK_FOR_ALL}")


def _write_opening(command: TyperCommand | TyperGroup, ctx: Any, formatter: Any) -> None:
    command.format_usage(ctx, formatter)
    formatter.write_paragraph()
    formatter.write_text(_help_of(command))


def _write_table(formatter: Any, heading: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(heading):
            formatter.write_dl(rows, col_max=_WIDEST_OPTION)


def _write_examples(formatter: Any, examples: Sequence[str]) -> None:
    with formatter.section("Examples"):
        for example in examples:  # They are to be copied, and so are never wrapped.
            formatter.write(f"  robustpairs {example}\n")


def _row(option: Any) -> tuple[str, str]:
    """An option's row in the help: how it is typed, and what it means."""
    spelling = ", ".join([*option.opts, *option.secondary_opts])
    return (spelling if option.is_flag else f"{spelling} {option.metavar}"), _help_of(option)


def _help_of(item: Any) -> str:
    return str(item.help or "")
