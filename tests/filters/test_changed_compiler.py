"""If numba or llvmlite changes under the traced kernels, the filters get slower and stay right."""

import numba
import numpy as np
import pytest
from llvmlite import ir
from numba.core import cgutils

from robustpairs.filters.kernels import checked, loops
from robustpairs.filters.lanes import paths_in_lanes
from robustpairs.filters.solver.layout import AMBIGUITY_SETS, BCOT, PLAIN
from robustpairs.settings.filtering import FilterSettings
from tests.filters.support import rows, started, track

XS = 50 + np.random.default_rng(0).normal(size=105).cumsum()
YS = 2 * XS + np.random.default_rng(1).normal(size=105)


def forget_the_checks():
    checked.loop_for.cache_clear()
    checked.lanes_loop_for.cache_clear()


@pytest.fixture(autouse=True)
def unchecked():
    forget_the_checks()
    yield
    forget_the_checks()


@pytest.mark.parametrize("name", AMBIGUITY_SETS)
def test_todays_compiled_loops_pass_the_check(name):
    ambiguity = AMBIGUITY_SETS[name]
    assert checked.loop_for(ambiguity) is loops.LOOPS[ambiguity]
    if ambiguity != PLAIN:
        assert checked.lanes_loop_for(ambiguity) is loops.LOOPS[ambiguity]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        pytest.param(
            lambda patch: patch.delattr(cgutils, "get_item_pointer"),
            "cannot be compiled",
            id="a helper of numba has gone",
        ),
        pytest.param(
            lambda patch: patch.setattr(ir.IRBuilder, "fsub", ir.IRBuilder.fadd),
            "gives wrong numbers",
            id="llvmlite emits another instruction",
        ),
    ],
)
def test_a_loop_that_the_compiler_breaks_gives_way_to_python(change, message, monkeypatch, caplog):
    expected = track(YS, XS, "kalman")
    forget_the_checks()
    # Compiled afresh and with no cache, so that the broken code never reaches the disk.
    monkeypatch.setitem(loops.LOOPS, PLAIN, numba.njit(loops.LOOPS[PLAIN].py_func))
    change(monkeypatch)
    np.testing.assert_array_equal(rows(track(YS, XS, "kalman")), rows(expected))
    assert started(YS, XS, "kalman").update(YS[100], XS[100]).beta == expected.beta[0]
    assert caplog.text.count(message) == 1
    assert f"numba {numba.__version__}" in caplog.text


def test_pairs_run_alone_if_the_lanes_get_mixed_up(monkeypatch, caplog):
    sound = loops.LOOPS[BCOT]

    def with_lanes_reversed(memory, bars, first):
        taken = sound(memory, bars, first)
        bars[:] = bars[..., ::-1].copy()
        return taken

    monkeypatch.setitem(loops.LOOPS, BCOT, with_lanes_reversed)
    assert list(paths_in_lanes(FilterSettings(), [(YS, XS), (XS, YS)])) == [None, None]
    assert "one at a time" in caplog.text
