"""Exports by real vendors, against answers worked out apart from this reader."""

import csv

import pandas as pd
import pytest

from robustpairs.data import describe_prices, read_prices


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["formats", "formats/more"])
def test_every_export_is_read_without_hints(shared, name):
    folder = shared(name)
    with (folder / "expected.csv").open(encoding="utf-8") as stream:
        answers = list(csv.DictReader(stream))
    assert answers
    for answer in answers:
        path, symbol = folder / answer["file"], answer["symbol"] or None
        closes = read_prices(path, symbol)["close"]
        assert len(closes) == int(answer["rows"]), path.name
        assert describe_prices(path, symbol).symbols[0].price_column == answer["price_column"].strip(), (
            path.name
        )
        for end, at in (("first", 0), ("last", -1)):
            time = pd.Timestamp(answer[f"{end}_time"])
            if time.tz and time != time.normalize():  # Intraday bars are in UTC.
                time = time.tz_convert("UTC")
            assert closes.index[at] == time.tz_localize(None), path.name
            assert closes.iloc[at] == pytest.approx(float(answer[f"{end}_price"]), rel=1e-12), path.name
