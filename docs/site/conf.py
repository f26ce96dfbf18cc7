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

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
sys.path[:0] = [str(HERE), str(ROOT / "tools")]
from public_names import exported  # noqa: E402
from reference_pages import write_pages  # noqa: E402

REFERENCE_PAGES = "build/api"
SAMPLE_CREDIT = "robustpairs/data/bundled/README"

project = "robustpairs"
release = robustpairs.__version__
# The last copies MathJax and its fonts into the site, which then makes no request.
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs", "docs/*.md", f"{SAMPLE_CREDIT}.md"]
include_patterns += ["build", REFERENCE_PAGES, f"{REFERENCE_PAGES}/*.md"]
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # As on GitHub, so that "$1 and $10" is no formula.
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
    """Give the README the site's sections, from its own table, and link the reference to its pages."""
    if name == root_doc:
        for section, links in re.findall(
            r"^\| (.+?) \| (\[.+) \|$", source[0].partition("## Manual")[2], re.M
        ):
            source[0] += _contents(re.findall(r"\]\(([\w/-]+)\.md\)", links), f":caption: {section}")
    elif name == SAMPLE_CREDIT:
        source[0] = f"---\norphan: true\n---\n{source[0]}"  # Linked to, but in no section.
    elif name == "docs/reference":
        names = [public.__name__ for public in exported().values()]
        names.sort(key=lambda each: source[0].index(f"`{each}`"))  # A name that the page lacks is an error.
        for each in names:
            source[0] = source[0].replace(f"`{each}`", f"[`{each}`](../{REFERENCE_PAGES}/{each}.md)")
        source[0] += _contents([f"/{REFERENCE_PAGES}/{each}" for each in (*names, "parts")])


def _contents(pages: list[str], option: str = "") -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", option, "", *pages, "```", ""])


def without_list_of_settings(
    app: Sphinx, what: str, name: str, public: Any, _: Any, lines: list[str]
) -> None:
    """Leave out the list that help() shows, since the page has the same as tables."""
    if KEYWORDS_NOTE in lines:
        del lines[lines.index(KEYWORDS_NOTE) :]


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
    write_pages(ROOT / REFERENCE_PAGES)
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_what_pages_lack)
    app.connect("autodoc-process-docstring", without_list_of_settings, priority=400)  # before napoleon
    app.connect("autodoc-process-signature", without_each_setting)
    app.connect("autodoc-skip-member", is_bare_field)
    app.connect("build-finished", copy_first_page)
