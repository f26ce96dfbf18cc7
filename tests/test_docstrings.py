"""Every public name says what it takes and what it gives, with an example that runs."""

import doctest
import inspect
import re

import pytest

from tools.public_names import attribute_types, exported, returned

PUBLIC = exported() | returned()


@pytest.mark.parametrize("name", exported())
def test_a_public_name_has_an_example(name):
    assert ">>>" in PUBLIC[name].__doc__


@pytest.mark.parametrize("name", [name for name, public in PUBLIC.items() if ">>>" in public.__doc__])
def test_an_example_runs_as_shown(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def described_in(public):
    """The names that have an entry in a section of a docstring."""
    return set(", ".join(re.findall(r"^(\w[\w, ]*) : ", inspect.getdoc(public), re.MULTILINE)).split(", "))


@pytest.mark.parametrize("name", [name for name, public in PUBLIC.items() if inspect.isfunction(public)])
def test_a_function_describes_its_parameters(name):
    code = inspect.unwrap(PUBLIC[name]).__code__
    assert set(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]) <= described_in(PUBLIC[name])


@pytest.mark.parametrize("name", returned())
def test_a_result_describes_its_attributes(name):
    kind = PUBLIC[name]
    for attribute in attribute_types(kind).keys() - described_in(kind):
        member = getattr(kind, attribute, None)
        assert inspect.isfunction(getattr(member, "fget", None) or getattr(member, "func", None)), attribute
        assert member.__doc__, attribute
