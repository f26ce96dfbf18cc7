"""A market as its vendor ships it: many files, in subfolders or in a zip archive."""

import shutil
import zipfile
from contextlib import contextmanager

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustpairs import progress
from robustpairs.data import describe_prices, load_pair, load_universe, read_prices
from robustpairs.data.sources.catalog import Catalog
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.formats import FileReader

DAYS = pd.bdate_range("2024-01-25", periods=8)
CLOSES = {
    symbol: [first + 0.25 * at for at in range(len(DAYS))]
    for symbol, first in {"AAPL.US": 180.5, "KO.US": 60.5, "SPY.US": 480.5}.items()
}
FOLDERS = {"AAPL.US": "nasdaq stocks/1", "KO.US": "nyse stocks/2", "SPY.US": "nyse etfs"}
STOOQ = "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>"
STOOQ_ROW = "{symbol},D,{day:%Y%m%d},000000,{open},999,1,{close},{volume},0"


def text_of(header, row, symbol="KO.US"):
    bars = zip(DAYS, CLOSES[symbol], strict=True)
    rows = [
        row.format(symbol=symbol, day=day, open=close - 1, close=close, volume=1000) for day, close in bars
    ]
    return "\r\n".join([header, *rows, ""]).lstrip()


@pytest.fixture(params=["unpacked", "zipped", "zipped in a folder"])
def stooq(request, tmp_path):
    """Write Stooq's archive with any further files, and return its name."""

    def stooq(**others):
        files = {f"{FOLDERS[each]}/{each.lower()}.txt": text_of(STOOQ, STOOQ_ROW, each) for each in CLOSES}
        for name, text in (
            files | {f"nyse stocks/1/{name}.txt": text for name, text in others.items()}
        ).items():
            path = tmp_path / "market/data/daily/us" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text.encode())
        if request.param == "unpacked":
            return "market"
        shutil.make_archive("downloads/d_us_txt", "zip", "market")
        return "downloads/d_us_txt.zip" if request.param == "zipped" else "downloads"

    return stooq


@pytest.fixture
def files_read(monkeypatch):
    stems, read = [], FileReader.tables

    def recording(reader, file):
        stems.append(file.stem)
        return read(reader, file)

    monkeypatch.setattr(FileReader, "tables", recording)
    return stems


def test_stooqs_archive_is_read_as_it_comes(stooq):
    universe = load_universe(stooq(new=""))
    assert universe.closes.to_dict("list") == CLOSES
    assert list(universe.closes.index) == list(DAYS)
    assert universe.opens["KO.US"].iloc[0] == 59.5
    assert universe.traded_values["KO.US"].iloc[0] == 60_500
    (warning,) = universe.warnings
    assert "new.txt': It is empty" in warning


def test_each_file_is_read_once_and_counted_as_progress(stooq, files_read):
    steps = []

    @contextmanager
    def display(description, total):
        yield lambda: steps.append((description, total))

    token = progress.display.set(display)
    try:
        load_universe(stooq())
    finally:
        progress.display.reset(token)
    assert steps == [("Reading files", 3)] * 3
    assert sorted(files_read) == ["aapl.us", "ko.us", "spy.us"]


def test_a_pair_reads_only_its_own_files(stooq, files_read):
    assert load_pair("KO.US", "AAPL.US", data=stooq()).prices["y"].tolist() == CLOSES["KO.US"]
    assert sorted(files_read) == ["aapl.us", "ko.us"]


def test_a_symbol_that_was_not_foreseen_is_still_read(stooq):
    catalog = Catalog(stooq(), FileSettings(), only=["KO.US"])
    assert len(catalog.symbols) == 3
    assert catalog.history("SPY.US").bars["close"].tolist() == CLOSES["SPY.US"]


def test_an_archive_is_described_symbol_by_symbol(stooq):
    description = describe_prices(stooq())
    assert [(each.price_column, each.rows_kept) for each in description.symbols] == [("<CLOSE>", 8)] * 3


def test_a_symbol_in_two_subfolders_is_not_guessed_at(stooq):
    source = stooq(**{"ko.us": text_of(STOOQ, STOOQ_ROW)})
    with pytest.raises(RobustPairsError, match=r"'KO.US' is in both .*1/ko\.us\.txt' and .*2/ko\.us\.txt'"):
        read_prices(source, "KO.US")


def test_the_limit_on_size_holds_for_each_file(stooq, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 600)
    universe = load_universe(stooq(large=text_of(STOOQ, STOOQ_ROW) * 2))
    assert universe.closes.to_dict("list") == CLOSES
    assert "large.txt': It holds at least" in universe.warnings[0]


@pytest.mark.parametrize(
    ("limit", "unit"), [("MAX_ARCHIVE_BYTES", "bytes unpacked"), ("MAX_ARCHIVE_CELLS", "cells")]
)
def test_an_archive_has_a_total_too(monkeypatch, limit, unit):
    with zipfile.ZipFile("market.zip", "w") as archive:
        for symbol in CLOSES:
            archive.writestr(f"{symbol}.txt", text_of(STOOQ, STOOQ_ROW, symbol))
    monkeypatch.setattr(limits, limit, 200)
    with pytest.raises(RobustPairsError, match=f"'market.zip': It holds .* {unit}, and the limit is 200"):
        load_universe("market.zip")


def test_subfolders_are_read_only_when_the_top_has_no_prices(write):
    for name in ("market/README.txt", "market/old/KO.csv", "market/old/PEP.csv", "market/.trash/MO.csv"):
        write("Notes" if "README" in name else text_of("Date,Close", "{day:%F},{close}"), name)
    assert Catalog("market", FileSettings()).symbols == ["KO", "PEP"]
    write(text_of("Date,Close", "{day:%F},{close}"), "market/XOM.csv")
    assert Catalog("market", FileSettings()).symbols == ["XOM"]


PLAIN = ("Date,Open,Close,Adj Close,Volume", "{day:%d/%m/%Y},{open},{close},{close},{volume}")
LIKE_IT = {
    "months first": text_of(PLAIN[0], PLAIN[1].replace("%d/%m", "%m/%d")),
    "years first": text_of(PLAIN[0], PLAIN[1].replace("%d/%m/%Y", "%Y%m%d")),
    "other order": text_of("Date,Adj Close,Volume,Close,Open", "{day:%F},{close},{volume},{close},{open}"),
    "no adjusted close": text_of(PLAIN[0], "{day:%F},{open},{close},null,{volume}"),
    "decimal commas": text_of(*PLAIN).replace(",", ";").replace(".", ","),
    "quoted commas": text_of(PLAIN[0], '{day:%F},"{open}","{close}","{close}",{volume}').replace(".", ","),
    "a title": "Exported,2024-03-01,,,\n" + text_of(*PLAIN),
    "a footer": text_of(*PLAIN) + "Source: a vendor\n",
    "no header": text_of("", "{day:%F},{close}"),
    "dollars": text_of(PLAIN[0], "{day:%F},${open},${close},${close},{volume}"),
}


@pytest.mark.parametrize("difference", LIKE_IT)
def test_a_file_that_differs_from_those_before_it_is_read_rightly(write, difference):
    write(text_of(*PLAIN, "AAPL.US"), "market/A.csv")
    write(LIKE_IT[difference], "market/KO.csv")
    write(text_of(*PLAIN, "SPY.US"), "market/Z.csv")
    closes = load_universe("market").closes
    assert closes.to_dict("list") == dict(zip(["A", "KO", "Z"], CLOSES.values(), strict=True))
    assert list(closes.index) == list(DAYS)


def outcome(catalog):
    try:
        history = catalog.history("KO")
    except RobustPairsError as error:
        return str(error)
    return history.bars.to_csv(), history.warnings, history.currency


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    layout=st.sampled_from([PLAIN, (STOOQ, STOOQ_ROW)]),
    row=st.integers(0, len(DAYS)),
    column=st.integers(0, 9),
    cell=st.sampled_from(
        ["", "null", "1,234.5", '"1,234"', "02/03/2024", "20240230", "093000", "MO", "€5", "a;b"]
    ),
)
def test_a_changed_cell_has_the_same_effect_after_other_files_as_alone(
    tmp_path_factory, layout, row, column, cell
):
    folder = tmp_path_factory.mktemp("market")
    rows = [line.split(",") for line in text_of(*layout).splitlines()]
    rows[row][column % len(rows[row])] = cell
    (folder / "A.csv").write_bytes(text_of(*layout, "AAPL.US").encode())
    (folder / "KO.csv").write_bytes("\n".join(map(",".join, rows)).encode())
    after_another = Catalog(folder, FileSettings())
    after_another.history("A")
    assert outcome(after_another) == outcome(Catalog(folder, FileSettings()))
