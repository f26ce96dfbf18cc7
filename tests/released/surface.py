"""What a release promises, gathered in the same way from that release and from this tree."""

import inspect
import json

import numpy as np
import pandas as pd
import typer

import robustpairs as rp
from robustpairs import filters
from robustpairs.cli.commands import app

SAMPLE = {"y": "AAPL", "x": "META", "data": "sample", "start": "2018-01-01"}
PAIRS = [("AMZN", "GOOG"), {"y": "META", "x": "GOOG", "weight": 2, "entry": 1.5}]
GRID = {"filters": ["bcot", "ols"], "radii": [0.5, 1.0], "resamples": 200}
STUDIES = {
    "backtest": ("backtest", {}),
    "backtest-realistic": (
        "backtest",
        SAMPLE
        | {"preset": "realistic", "on": "changes", "stop_z": 3.5, "rehedge": 0.05, "whole_shares": True},
    ),
    "compare": ("compare", GRID),
    "walkforward": ("walkforward", GRID),
    "scan": ("scan", {"symbols": "sample", "preset": "realistic", "fdr": 1, "top": 3, "resamples": 200}),
    "all-pairs": ("scan", {"symbols": "sample", "all_pairs": True, "gross": 1}),
    "backtest-statarb": ("backtest", SAMPLE | {"preset": "statarb"}),
    "backtest-chan": ("backtest", SAMPLE | {"preset": "chan"}),
    "backtest-liquid": ("backtest", SAMPLE | {"preset": "liquid"}),
    "scan-liquid": ("scan", {"symbols": "sample", "preset": "liquid", "placebos": 0, "resamples": 200}),
    "scan-statarb": ("scan", {"symbols": "sample", "preset": "statarb", "placebos": 2, "resamples": 200}),
    "scan-today": ("scan", {"symbols": "sample", "preset": "statarb", "today": True, "end": "2021-12-31"}),
    "portfolio": (
        "portfolio",
        {"symbols": PAIRS, "data": "sample", "preset": "statarb", "start": "2019-01-01"},
    ),
}
TRACKERS = {
    **{
        name: {"filter": name} for name in ("bcot", "ot", "kl", "wasserstein", "kalman", "ols", "rolling-ols")
    },
    "changes": {"filter": "bcot", "on": "changes", "rebase": True},
    "prediction": {"filter": "kalman", "spread": "prediction"},
    "em": {"filter": "bcot", "noise": "em"},
    "interior-point": {"filter": "kl", "solver": "interior-point", "max_iterations": 2},
    **{name: {"filter": name} for name in ("student", "weighted-ols", "ratio")},
    "student-returns": {"filter": "student", "on": "changes", "log": True},
    "ratio-logs": {"filter": "ratio", "log": True},
    "logs": {"filter": "ot", "log": True, "rebase": True, "radius": 0.001},
    "forecast": {"filter": "kalman", "zscore": "forecast", "initial_beta": 1.0, "state_noise": 1e-4},
}


def run_study(name):
    study, keywords = STUDIES[name]
    keywords = dict(keywords)
    return getattr(rp, study)(keywords.pop("symbols", None), **keywords)


def watched_day(folder):
    """A day with an order, on a new list in `folder`."""
    path = folder / "pairs.toml"
    path.write_text('data = "sample"\npreset = "statarb"\nentry = 0.01\n[[pair]]\ny = "AMZN"\nx = "GOOG"\n')
    return rp.watch(path, end="2023-01-30")


def names_of_result(name, result, folder):
    """A result's attributes, and what it saves under `folder`."""
    return {*attributes(name, result), *saved(name, result.save(folder).parent)}


def names():
    """Every public name, as a set of dotted paths."""
    found = set()
    for module in (rp, filters):
        for name in module.__all__:
            value = getattr(module, name)
            found.add(f"{module.__name__}.{name}")
            if inspect.isfunction(value):
                found |= set(_parameters(f"{module.__name__}.{name}", value))
    for name in ("PairsStrategy", "PairsIndicator", "EmpyricalAnalyzer"):
        found |= {f"{name}({key}={value!r})" for key, value in getattr(rp, name).params._getitems()}
    found |= {
        f"PairsStrategy.{name}" for name in ("bars", "trades", "dropped") if hasattr(rp.PairsStrategy, name)
    }
    found |= {
        f"PairsIndicator.lines[{at}] {line}"
        for at, line in enumerate(rp.PairsIndicator.lines.getlinealiases())
    }
    found |= set(_options("robustpairs", typer.main.get_command(app)))
    tracker = rp.make_tracker()
    tracker.start([1.0, 2.0, 4.0], [1.0, 3.0, 4.0])
    one = np.eye(1)
    model = {"transition": one, "observation": one, "state_noise": one, "observation_noise": one}
    start = {"initial_state": [0.0], "initial_covariance": one}
    returned = {
        "Pair": rp.load_pair(),
        "Tracker": tracker,
        "Estimate": tracker.update(3.0, 3.0),
        "Path": tracker.run([3.0], [3.0]),
        "FilteredStates": filters.robust_filter("kalman", [1.0, 2.0], radius=0, **model, **start),
        "NoiseFit": filters.fit_noise([1.0, 2.0, 4.0], **model, **start),
    }
    return found | {path for name, value in returned.items() for path in attributes(name, value)}


def attributes(name, value):
    """Public attributes, with the columns of those that are tables and the keys of those that are dicts."""
    for attribute in (each for each in dir(value) if not each.startswith("_")):
        yield f"{name}.{attribute}"
        item = getattr(value, attribute)
        if isinstance(item, pd.DataFrame | dict):
            yield from (f"{name}.{attribute}[{key}]" for key in item)
        elif attribute == "metrics":
            yield from attributes(f"{name}.metrics", item)


def saved(name, folder):
    """The files of a saved run, with each CSV's columns and the JSON's keys."""
    for path in folder.iterdir():
        yield f"{name}/{path.name}"
        if path.suffix == ".csv":
            yield from (f"{name}/{path.name}[{column}]" for column in pd.read_csv(path, nrows=0))
    yield from keys(f"{name}/run.json", json.loads((folder / "run.json").read_text(encoding="utf-8")))


def keys(path, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}:{key}"
            yield from keys(f"{path}:{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from keys(path, item)


def _parameters(name, function):
    for at, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = f"{at}: " if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({place}{parameter.replace(annotation=parameter.empty)})"


def _options(name, command):
    for parameter in command.params:
        yield from (f"{name} {option}" for option in (*parameter.opts, *parameter.secondary_opts))
    for word, below in getattr(command, "commands", {}).items():
        yield from _options(f"{name} {word}", below)
