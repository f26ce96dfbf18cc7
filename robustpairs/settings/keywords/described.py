"""Showing a function's `**settings` one by one to `help()` and to a notebook's completions."""

import inspect
import re
import textwrap
from collections.abc import Callable
from inspect import Parameter
from typing import Any, TypeVar, get_args

from robustpairs.settings.keywords.catalog import KEYWORDS, in_words

Function = TypeVar("Function", bound=Callable[..., Any])

KEYWORDS_NOTE = "A keyword that is left out, or is None, has its preset's value or else its default."
_OPTION = re.compile(r"--([a-z][a-z-]*)")


def as_keywords(text: str) -> str:
    """Respell each option in a text as its keyword: --stop-z becomes `stop_z`."""
    return _OPTION.sub(lambda option: f"`{option[1].replace('-', '_')}`", text)


def with_described_keywords(function: Function) -> Function:
    """Add each of the function's settings to its docstring and its signature. It behaves as before."""
    signature = inspect.signature(function)
    *named, settings = signature.parameters.values()
    (typed_dict,) = get_args(settings.annotation)  # from Unpack[...]
    keywords = []
    by_title: dict[str, list[str]] = {}
    for group in KEYWORDS[function.__name__]:
        for name, default, spec in group.declared():
            if kind := typed_dict.__annotations__.get(name):  # or else the function names it itself
                keywords.append(Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind))
            text = as_keywords(in_words(name, default, spec))
            line = textwrap.fill(f"{name}: {text}", 100, initial_indent="  ", subsequent_indent="      ")
            by_title.setdefault(group.title, []).append(line)
    function.__signature__ = signature.replace(parameters=[*named, *keywords, settings])  # type: ignore[attr-defined]
    sections = ["\n".join([f"{title}:", *lines]) for title, lines in by_title.items()]
    function.__doc__ = "\n\n".join([inspect.cleandoc(function.__doc__ or ""), KEYWORDS_NOTE, *sections])
    return function
