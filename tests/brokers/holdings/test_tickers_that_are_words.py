"""A ticker is a position, whatever else its letters may mean in a broker's file."""

import json

import pandas as pd
import pytest

from robustpairs import RobustPairsError
from robustpairs.brokers.fills import read_fills
from robustpairs.brokers.holdings import read_holdings, reader

WORDS = """BOF BOA BOS EOS EOA EOF TOTAL CASH NA NAN NULL NONE TRUE LONG SHORT BUY SELL PUT CALL OPEN DATA
    HEADER ACCT IRA ROTH BOND FUND LOT POST USD QTY SYM SIZE NAME""".split()  # noqa: SIM905
FLEX = "BOF,U1,Query,1,20240314,20240314\nBOA,U1\nBOS,POST,Position\n{}EOS,POST,2,180\nEOA,U1\nEOF,U1\n"
FILES = {
    "a broker's": "Symbol,Qty,Last\n{word},300,5.5\nKO,-120,60\n",
    "last": "Symbol,Description,Qty\nKO,Coca-Cola,-120\n{word},A company,300\n",
    "with an option": "symbol,shares\n{word},300\nKO,-120\nKO 15JAN27 65 C,2\n",
    "no header": "{word},300\nKO,-120\n",
    "an object": '{{"{word}": 300, "KO": -120}}',
    "flex": FLEX.format("Symbol,Quantity,MarkPrice\n{word},300,5.5\nKO,-120,60\n"),
}


def shares_in(source, symbols):
    return [each and each.shares for each in read_holdings(source).find(symbols).values()]


@pytest.mark.parametrize("form", ["dict", "series", "frame", "csv", "json"])
def test_symbols_and_shares_are_read_without_looking_for_tables(form, tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "find_tables", lambda _: pytest.fail("The layout was guessed"))
    held = {word: 100.0 - 7 * at for at, word in enumerate(WORDS)}
    frame = pd.DataFrame(held.items(), columns=["symbol", "shares"])
    frame.to_csv(tmp_path / "csv", index=False)
    (tmp_path / "json").write_text(json.dumps(frame.to_dict("records")))
    source = {"dict": held, "series": pd.Series(held), "frame": frame}.get(form, tmp_path / form)
    assert shares_in(source, [*held, "KO"]) == [*held.values(), None]


@pytest.mark.parametrize("layout", FILES)
def test_any_layout_may_hold_a_ticker_that_is_a_word(layout, shares):
    found = {word: shares(FILES[layout].format(word=word), [word, "KO", "PEP"]) for word in WORDS}
    assert {word: each for word, each in found.items() if each != [300, -120, None]} == {}


def test_fills_may_be_of_a_ticker_that_is_a_word():
    for word in WORDS:
        row = {"symbol": word, "date": "2024-03-14", "shares": 300, "price": 5.5, "fee": 1}
        assert [each.shares for each in read_fills(pd.DataFrame([row])).find([word]).executions[word]] == [
            300
        ]


def test_the_ticker_bof_does_not_date_the_file(tmp_path):
    (tmp_path / "held").write_text("Symbol,Qty,Last,Cost,Value,Acquired\nBOF,300,5.5,4,1650,2020-01-02\n")
    assert read_holdings(tmp_path / "held").as_of is None


def test_a_ticker_that_pandas_read_as_missing_is_asked_for(tmp_path):
    (tmp_path / "held").write_text("symbol,shares\nKO,100\nNA,100\n")
    frame = pd.read_csv(tmp_path / "held")
    for source in (frame, frame.set_axis([7, 3]), frame.set_index("symbol")["shares"]):
        with pytest.raises(RobustPairsError, match="keep_default_na"):
            read_holdings(source)


def test_a_mapping_keeps_the_checks_that_stop_a_wrong_order():
    held = {"KO": 300, "KO 15JAN27 65 C": 2, "Total": 302, "T": None}
    assert shares_in(held, ["KO", "PEP"]) == [300, None]
    with pytest.raises(RobustPairsError, match="'None' shares of 'T'"):
        shares_in(held, ["T"])
    with pytest.raises(RobustPairsError, match="no ticker"):
        shares_in({"Coca-Cola": 300}, ["KO"])
    with pytest.raises(RobustPairsError, match="names no account"):
        read_holdings(held, "U1")
