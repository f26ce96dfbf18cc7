"""The shape of the source tree. The layers are import-linter's contracts, in pyproject.toml."""

from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp
import pytest

import robustpairs
from tests.support import run_python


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


def test_the_plugin_loads_at_most_a_hundred_modules_and_no_reader_or_source():
    script = "import sys, robustpairs; robustpairs.PairsStrategy; print(*sys.modules)"
    loaded = [name for name in run_python("-c", script).stdout.split() if name.startswith("robustpairs")]
    assert "robustpairs.strategies.backtrader.strategy" in loaded
    assert len(loaded) <= 100
    readers = ("robustpairs.tables", "robustpairs.brokers", "robustpairs.data.sources")
    assert not [name for name in loaded if name.startswith(readers)]
