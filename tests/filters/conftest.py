import pytest


@pytest.fixture
def prices(paper_pair):
    return paper_pair.prices["y"].to_numpy().copy(), paper_pair.prices["x"].to_numpy().copy()
