"""The shape of the source tree. The layers are import-linter's contracts, in pyproject.toml."""

import re
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp
import pytest

import robustpairs


def test_no_files_import_each_other_in_a_circle():
    graph = grimp.build_graph("robustpairs", exclude_type_checking_imports=False, cache_dir=None)
    try:
        TopologicalSorter(
            {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
        ).prepare()
    except CycleError as error:
        pytest.fail(" <- ".join(error.args[1]))


def test_no_folder_holds_more_than_a_dozen_source_files():
    files = Path(robustpairs.__file__).parent.rglob("[!_]*.py")
    assert [folder for folder, count in Counter(path.parent for path in files).items() if count > 12] == []


def test_no_two_classes_share_a_name():
    sources = [path.read_text(encoding="utf-8") for path in Path(robustpairs.__file__).parent.rglob("*.py")]
    names = Counter(
        name for source in sources for name in re.findall(r"^class _?(\w+)", source, re.MULTILINE)
    )
    assert [name for name, count in names.items() if count > 1] == []
