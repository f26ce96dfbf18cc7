import doctest
import inspect
import re

import pytest

from robustpairs import filters


@pytest.mark.parametrize("name", filters.__all__)
def test_a_public_name_has_an_example_that_runs_and_describes_its_parameters(name):
    public = getattr(filters, name)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(public), {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
    if inspect.isfunction(public):
        described = ", ".join(re.findall(r"^(\w[\w, ]*) : ", inspect.getdoc(public), re.MULTILINE))
        code = public.__code__
        assert set(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]) <= set(
            described.split(", ")
        )
