"""How `make docs` builds the manual as a site. What the plain Markdown pages lack is added here."""

import inspect
import re
import shutil
import sys
from pathlib import Path
from typing import Any

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature

import robustpairs
from robustpairs.settings.keywords.described import KEYWORDS_NOTE

sys.path.insert(0, str(Path(__file__).parents[2] / "tools"))
from public_names import exported, returned

project = "robustpairs"
release = robustpairs.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs", "docs/*.md", "robustpairs/data/bundled/README.md"]
myst_heading_anchors = 4
smartquotes = False  # It would make a dash of an option's two hyphens.

html_theme = "furo"
html_static_path = ["wide.css"]
html_css_files = ["wide.css"]
html_show_copyright = False
html_copy_source = False

default_role = "literal"
autodoc_inherit_docstrings = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = True
add_module_names = False
toc_object_entries_show_parents = "hide"


def add_what_pages_lack(app: Sphinx, name: str, source: list[str]) -> None:
    """Give the README the site's contents, in the order of its own table, and the reference its entries."""
    if name == root_doc:
        pages = dict.fromkeys(re.findall(r"\]\(([\w/]+)\.md\)", source[0].partition("## Manual")[2]))
        source[0] += "\n```{toctree}\n:hidden:\n" + "\n".join(pages) + "\n```\n"
    elif name == "docs/reference":
        source[0] += _entries("Functions and classes", _in_order_of(source[0], exported()))
        source[0] += _entries("What they return", returned())


def _in_order_of(page: str, names: dict[str, Any]) -> dict[str, Any]:
    """Sort names by where the page first has them. Any that it lacks come last."""

    def place(name: str) -> int:
        return len(page.partition(f"`{name.rpartition('.')[2]}`")[0])

    return {name: names[name] for name in sorted(names, key=place)}


def _entries(title: str, names: dict[str, Any]) -> str:
    directives = []
    for name, public in names.items():
        if inspect.isfunction(public):
            directives.append(f".. autofunction:: {name}")
        elif public.__module__.startswith("robustpairs.strategies.backtrader") or issubclass(
            public, Exception
        ):
            directives.append(f".. autoclass:: {name}()\n   :members:")
        else:
            directives.append(f".. autoclass:: {name}()\n   :members:\n   :inherited-members: tuple")
    return f"\n## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(directives) + "\n```\n"


def link_to_options(app: Sphinx, what: str, name: str, public: Any, options: Any, lines: list[str]) -> None:
    """Leave out the list of settings, which help() shows and the page of options has."""
    if KEYWORDS_NOTE in lines:
        lines[lines.index(KEYWORDS_NOTE) :] = [f"{KEYWORDS_NOTE} :doc:`options` has them all.", ""]


def without_each_setting(app: Sphinx, what: str, name: str, public: Any, *_: Any) -> tuple[str, str] | None:
    if KEYWORDS_NOTE not in (public.__doc__ or ""):
        return None
    signature = inspect.signature(public)
    in_source = public.__code__.co_varnames[: public.__code__.co_argcount + public.__code__.co_kwonlyargcount]
    own = [
        each
        for each in signature.parameters.values()
        if each.name in in_source or each.kind is each.VAR_KEYWORD
    ]
    return stringify_signature(signature.replace(parameters=own), show_annotation=False), ""


def is_bare_field(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Skip a named tuple's field, which its class describes."""
    return True if (getattr(member, "__doc__", None) or "").startswith("Alias for field") else None


def copy_first_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_what_pages_lack)
    app.connect("autodoc-process-docstring", link_to_options, priority=400)  # before napoleon
    app.connect("autodoc-process-signature", without_each_setting)
    app.connect("autodoc-skip-member", is_bare_field)
    app.connect("build-finished", copy_first_page)
