import gc
import logging
from contextvars import copy_context
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers

from tests.offline import network_guard

network_guard.install()

# Shrinking a failure that needs a whole Cerebro takes minutes.
settings.register_profile(
    "seeded",
    phases=set(Phase) - {Phase.shrink, Phase.explain},
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws on the numbers in whatever source has been imported so far, which depends on the tests
# that a process has run before. It has no setting against that, and without this a seed gives other examples.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


def pytest_collection_finish():
    """The libraries' objects live as long as the run, and the collector need not keep visiting them."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def no_network_use():
    """Fail a test that tried to use the network, even where the guard's error was swallowed."""
    yield
    tried = list(network_guard.attempts)
    network_guard.attempts.clear()
    assert not tried, "A test tried to use the network"


@pytest.fixture(scope="session")
def shared():
    """Find a folder of third-party data that may not be redistributed, or skip."""

    def find(name):
        folder = Path(__file__).resolve().parents[2] / "shared" / name
        if not folder.is_dir():
            pytest.skip(f"../shared/{name} is absent: its third-party files are not part of the project")
        return folder

    return find


@pytest.fixture(scope="session")
def reference():
    return Path(__file__).parent / "reference"


@pytest.fixture(scope="session")
def paper_pair():
    from robustpairs.data import load_pair

    return load_pair()


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, from an empty folder. Returns (status, stdout, stderr)."""
    from robustpairs.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    # `main` sets up logging and progress for the whole process.
    for name in ("handlers", "propagate", "level"):
        log = logging.getLogger("robustpairs")
        monkeypatch.setattr(log, name, getattr(log, name))

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["robustpairs", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            copy_context().run(main)
        return ended.value.code, *capsys.readouterr()

    return run
