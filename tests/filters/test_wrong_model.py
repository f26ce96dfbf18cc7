"""The experiment of Shafieezadeh-Abadeh and others (2018), as examples/filters/wrong_model.py runs it."""

import re

import numpy as np
import pytest

from examples.filters import wrong_model
from tests.support import run_python


@pytest.mark.slow
def test_the_example_gives_the_published_errors(tmp_path):
    printed = run_python(wrong_model.__file__, cwd=tmp_path).stdout
    far_off, _, right = (
        [float(each) for each in re.findall(r"(\S+) dB", line)] for line in printed.splitlines()
    )
    # They average 500 random runs. A squared error's deviation is 1.4 to 2 times its mean, so their figures
    # have standard errors of 0.3 to 0.4 dB.
    assert far_off == pytest.approx([37.6, 20.6], abs=0.6)
    assert right[0] < right[1]  # where the model is right, nothing beats Kalman


@pytest.mark.parametrize("rho", [0, 0.15])
def test_the_examples_exact_error_is_what_a_simulation_finds(rho):
    a, c, gain = wrong_model.A, wrong_model.C, wrong_model.steady_gain(rho)
    rng, deltas = np.random.default_rng(0), np.linspace(-1, 1, 1000)
    states, estimates, squares = np.zeros((2, 1000)), np.zeros((2, 1000)), []
    for _ in range(1000):
        moved = a @ states + np.outer([0.99, 0], deltas * states[1])
        states = moved + np.linalg.cholesky(wrong_model.Q) @ rng.normal(size=(2, 1000))
        estimates = a @ estimates + gain @ (c @ states + rng.normal(size=1000) - c @ a @ estimates)
        squares.append(((states - estimates) ** 2).sum(axis=0).mean())
    assert 10 * np.log10(np.mean(squares[400:])) == pytest.approx(
        wrong_model.steady_error(gain, 0.99), abs=0.2
    )
