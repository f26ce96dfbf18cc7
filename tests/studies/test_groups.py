"""A file of groups is read as prices are."""

import gzip

import pandas as pd
import pytest

from robustpairs import RobustPairsError
from robustpairs.studies.scan.groups import NO_GROUP, group_numbers

SYMBOLS = ["KO", "BRK-B", "PEP", "JPM", "T"]
GROUPS = {"ko": "Staples", "BRK.B": "Finance", "PEP": "Staples", "jpm": "Finance"}
FRAME = pd.DataFrame({"Sector": GROUPS.values(), "Name": "A, Inc", "Ticker": list(GROUPS)})
NUMBERS = [1, 0, 1, 0, NO_GROUP]


@pytest.mark.parametrize(
    "data",
    [
        ("Sectors, by me, as of today\n\n" + FRAME.to_csv(index=False)).encode(),
        ("My sectors\n" + FRAME.to_csv(index=False, sep=";")).encode("utf-16"),
        gzip.compress(pd.Series(GROUPS).to_csv(header=False).encode()),
        FRAME.to_json(orient="records").encode(),
        pd.Series(GROUPS).to_json().encode(),
    ],
    ids=["title", "utf-16", "gzip", "records", "mapping"],
)
def test_symbols_are_found_in_any_spelling_and_any_format(data, tmp_path):
    (tmp_path / "groups").write_bytes(data)
    assert group_numbers(str(tmp_path / "groups"), SYMBOLS).tolist() == NUMBERS


def test_a_workbook_is_read_from_the_sheet_that_has_the_header(tmp_path):
    with pd.ExcelWriter(tmp_path / "groups.xlsx") as book:
        pd.DataFrame({"KO": ["a note"]}).to_excel(book, sheet_name="Notes")
        FRAME.to_excel(book, sheet_name="Sectors", startrow=2)
    assert group_numbers(str(tmp_path / "groups.xlsx"), SYMBOLS).tolist() == NUMBERS


def test_a_mapping_is_matched_in_the_same_way():
    assert group_numbers(GROUPS, SYMBOLS).tolist() == NUMBERS


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "groups").open("wb") as file:
        file.truncate(300_000_000)
    with pytest.raises(RobustPairsError, match=r"groups=.*limit is 20,000,000"):
        group_numbers(str(tmp_path / "groups"), SYMBOLS)
