import importlib.util
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching, cpu

from robustpairs import compiled
from robustpairs.filters.student import step as student_step
from tests.support import posix_only

SOURCE = """
from robustpairs.compiled import compiled, jitable

@jitable
def half(x):
    return x / 2

@compiled
def kernel(x):
    return half(x) + 1
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it: with nothing compiled, and the cache on disk."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "toy.py").write_text(SOURCE)

    def fresh():
        spec = importlib.util.spec_from_file_location("toy", tmp_path / "toy.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "toy", module)
        spec.loader.exec_module(module)
        return module.kernel

    return fresh


def flip_machine_code(path):
    data = bytearray(path.read_bytes())
    start = max(data.find(b"ELF"), 0) + 70
    data[start : start + 30] = bytes(byte ^ 0x55 for byte in data[start : start + 30])
    path.write_bytes(data)


DAMAGE = {
    "truncated": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "emptied": lambda path: path.write_bytes(b""),
    "garbage": lambda path: path.write_bytes(b"not a pickle" * 50),
    "flipped": flip_machine_code,
    "unreadable": lambda path: (path.unlink(), path.symlink_to(path)),  # root can read any file's mode
}


@pytest.mark.slow
@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt(load, tmp_path, suffix, damage):
    load()(1.0)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    DAMAGE[damage](path)
    for hits in (0, 1):
        kernel = load()
        assert kernel(6.0) == 4.0
        assert sum(kernel.stats.cache_hits.values()) == hits


def test_a_cache_that_cannot_be_mended_costs_only_a_warning(load, tmp_path, caplog):
    load()(1.0)
    (path,) = tmp_path.rglob("*.nbi")
    path.unlink()
    path.mkdir()
    assert load()(6.0) == 4.0
    assert "set NUMBA_CACHE_DIR" in caplog.text


def test_code_for_other_types_under_the_same_name_is_not_run(load, tmp_path):
    kernel = load()
    kernel(1.0), kernel(1)
    for_floats, for_integers = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert load()(0.5) == 1.25


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@posix_only
def test_processes_share_one_compilation(load):
    kernel, context = load(), multiprocessing.get_context("fork")
    together, reports = context.Barrier(3), context.Queue()

    def work():
        together.wait()
        reports.put((kernel(6.0), sum(kernel.stats.cache_misses.values())))

    for _ in range(3):
        context.Process(target=work).start()
    assert sorted(reports.get(timeout=50) for _ in range(3)) == [(4.0, 0), (4.0, 0), (4.0, 1)]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no flock")
@posix_only
def test_a_process_that_never_finishes_compiling_is_not_waited_for(load, monkeypatch):
    import fcntl

    monkeypatch.setattr("robustpairs.compiled.disk_cache.PATIENCE", 0.1)
    kernel = load()
    with kernel._cache._lock_path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert kernel(6.0) == 4.0


def test_a_users_function_that_has_no_module_still_compiles():
    made = {}
    exec("def double(x): return 2 * x", made)
    made["double"].__module__ = None
    assert numba.njit(made["double"])(21) == 42


def without_the_storage_class(patch):
    patch.delitem(sys.modules, "robustpairs.compiled.disk_cache", raising=False)
    patch.delattr(caching, "CompileResultCacheImpl")


def without_the_rebuild_method(patch):
    patch.delattr(caching.CompileResultCacheImpl, "rebuild")
    patch.delattr(caching.CacheImpl, "rebuild")


def ignoring_our_storage_class(patch):
    def start(cache, function):
        cache._impl = caching.CompileResultCacheImpl(function)
        cache._cache_path = cache._impl.locator.get_cache_path()

    patch.setattr(caching.Cache, "__init__", start)


CHANGES_IN_NUMBA = {
    "a class has moved": without_the_storage_class,
    "a method has gone": without_the_rebuild_method,
    "a method has another argument": lambda patch: patch.setattr(
        caching.Cache, "load_overload", lambda cache, signature, context, flags: None
    ),
    "checksums would be skipped": ignoring_our_storage_class,
}


@pytest.mark.parametrize("change", CHANGES_IN_NUMBA)
def test_a_change_in_numbas_cache_costs_only_the_cache(load, tmp_path, monkeypatch, caplog, change):
    load()  # imports the cache, as it is before the change
    compiled._warn_of_no_cache.cache_clear()
    CHANGES_IN_NUMBA[change](monkeypatch)
    assert load()(6.0) == 4.0
    assert not list(tmp_path.rglob("*.nbc"))
    assert f"does not work with numba {numba.__version__}" in caplog.text


def test_code_from_an_older_source_is_refused_however_numba_names_its_files(load, monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "filename_base", "one-name-for-all")
    load()(1.0)
    unchanged = load()
    monkeypatch.setattr(compiled, "_stamp", lambda module: 1)  # as after an edit to a file that it calls
    edited = load()
    assert unchanged(6.0) == edited(6.0) == 4.0
    assert (len(unchanged.stats.cache_hits), len(edited.stats.cache_hits)) == (1, 0)


def test_undocumented_options_are_passed_only_while_numba_has_them(load, monkeypatch):
    ours = {"_nrt": False, "no_cfunc_wrapper": True}
    assert compiled._known_options(**ours, withdrawn=True) == ours
    with monkeypatch.context() as patch:
        patch.delattr(cpu, "CPUTargetOptions")
        kernel = load()
    assert "no_cfunc_wrapper" not in kernel.targetoptions
    assert kernel(6.0) == 4.0


@pytest.mark.slow
def test_the_filters_give_the_same_numbers_without_the_compiler(tmp_path):
    script = tmp_path / "numbers_.py"
    script.write_text(WITHOUT_JIT)
    printed = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", script],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert printed.stderr == ""
    with_jit = {}
    exec(WITHOUT_JIT, with_jit)
    assert [float(word) for word in printed.stdout.split()] == pytest.approx(with_jit["found"], rel=1e-9)


WITHOUT_JIT = """
import numpy as np
from robustpairs.errors import ConvergenceError
from robustpairs.filters import make_tracker, robust_update
from robustpairs.settings.filtering import FILTERS, ROBUST_FILTERS

rng = np.random.default_rng(0)
xs = 50 + rng.normal(size=14).cumsum()
ys = 2 * xs + rng.normal(size=14)
ys[11] = np.nan
found = []
for name in FILTERS:
    exact = {"initial_beta": 2, "initial_variance": 0, "log": True}
    for options in ({}, {"state_noise": 1e-4, "observation_noise": 1e-3}, exact):
        tracker = make_tracker(name, **options)
        tracker.start(ys[:10], xs[:10])
        found += [tracker.run(ys[10:13], xs[10:13]).beta[-1], tracker.update(ys[13], xs[13]).spread]
tracker = make_tracker("kalman", noise="em")
tracker.start(ys[:10], xs[:10])
found.append(tracker.update(ys[10], xs[10]).beta)
for name in ("kalman", *ROBUST_FILTERS):
    model = dict.fromkeys(("transition", "state_noise", "covariance"), np.eye(2))
    found.append(robust_update(name, observation=[1, 2], observation_noise=1, radius=0.5, **model).mse)
    tracker = make_tracker(name)
    tracker.start(ys[:10], xs[:10])
    try:
        tracker.update(1.0, 1e200)
    except ConvergenceError:
        found.append(0.0)
print(*found)
"""


def test_an_edit_to_an_imported_constant_changes_the_stamp(monkeypatch):
    def stamp():
        compiled._read.cache_clear()
        return compiled._stamp.__wrapped__(student_step.__name__)

    before = stamp()
    read_bytes = Path.read_bytes

    def edited(path):
        return read_bytes(path).replace(b"\nALPHA, BETA,", b"\nBETA, ALPHA,")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", edited)
        assert stamp() != before
    assert stamp() == before
