"""The same three bars, laid out and encoded as different programs save them."""

import pandas as pd
import pytest

from robustpairs.data import describe_prices, read_prices
from robustpairs.errors import RobustPairsError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DAYS = ["2024-01-29", "2024-01-30", "2024-01-31"]
OPENS, CLOSES = [10.25, 11.25, 12.25], [10.5, 11.5, 12.5]


def rows(template):
    """The bars through a template: d is the date; o, h, l and c are the prices; n counts from 0."""
    bars = enumerate(zip(DAYS, OPENS, CLOSES, strict=True))
    return "".join(template.format(n=n, d=d, o=o, h=c + 1, l=o - 1, c=c) + "\n" for n, (d, o, c) in bars)


PLAIN = "Date,Open,Close\n" + rows("{d},{o},{c}")
ONE_SERIES = {
    "plain": PLAIN,
    "semicolons": PLAIN.replace(",", ";"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "long decimal commas": "Date;Open;Close\n"
    + rows("{d} 00:00:00+01:00;{o}000000000;{c}").replace(".", ","),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", " "),
    "aligned": "Date        Open   Close Price\n" + rows("  {d}  {o}  {c}"),
    "markdown": "| Date | Open | Close |\n|---|---|---|\n" + rows("| {d} | {o} | {c} |"),
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "no final line end": PLAIN.rstrip(),
    "spaces before quotes": "Date, Note, Open, Close\n" + rows('{d}, "a, b", "{o}", "{c}"'),
    "line break in a note": "Date,Note,Open,Close\n" + rows('{d},"a\nb",{o},{c}'),
    "whole lines quoted": '"Date,Open,Close"\n' + rows('"{d},{o},{c}"'),
    "separator hint": "sep=,\n" + PLAIN,
    "titles": "Prices, daily; adjusted\n\nExported,2024-02-01\nRows,3\n\n" + PLAIN,
    "padded title": "History,,\nSymbol,KO,\nPrice,12.5,USD\n,,\n" + PLAIN,
    "details above": "Symbol,KO,Currency,USD\nDate,Open,High,Close\n" + rows("{d},{o},{h},{c}"),
    "closing times": "timeOpen,timeClose,open,close\n" + rows("{d}T00:00:00Z,{d}T23:59:59Z,{o},{c}"),
    "date range above": "2024-01-29,2024-01-31,\n" + PLAIN,
    "group names above": ",Prices,Prices\n" + PLAIN,
    "units below": "Date,Open,Close\n,USD,USD\n" + rows("{d},{o},{c}"),
    "footers": PLAIN + ",,\nTotal,33.75,34.5\n\nSaved on 2024-02-01 at 10:00\n",
    "empty rows": "Date,Open,Close\n" + rows("{d},{o},{c}\n\n,,\n  "),
    "joined files": PLAIN + PLAIN,
    "newest first": "Date,Open,Close\n" + "".join(reversed(rows("{d},{o},{c}").splitlines(True))),
    "null prices": PLAIN + "2024-02-01,null,null\n2024-02-02,,#N/A\n2024-02-05,-,#DIV/0!\n",
    "dividend rows": PLAIN + "2024-01-30,0.46 Dividend\n",
    "trailing separators": "Date,Open,Close\n" + rows("{d},{o},{c},"),
    "reversed columns": "CLOSE ,open, Date\n" + rows("{c},{o},{d}"),
    "row numbers": ",Date,Open,Close\n" + rows("{n},{d},{o},{c}"),
    "row names without a header": "Date,Open,Close\n" + rows("{n},{d},{o},{c}"),
    "dates as row names": "Open,Close\n" + rows("{d},{o},{c}"),
    "unnamed dates": ",Open,Close\n" + rows("{d},{o},{c}"),
    "decoys": "Date,Prev Close,Open,Last,Close,Close %,close_time\n" + rows("{d},1,{o},2,{c},3,4"),
    "decorated names": "date,1. open,4. Close (USD)\n" + rows("{d},{o},{c}"),
    "a close by no known name": "Date,Open,High,Low,Final,Change,VWAP\n" + rows("{d},{o},{h},{l},{c},1,{o}"),
    "one name over date and clock": "Date,Open,Close\n" + rows("{d},16:00:00,{o},{c}"),
    "dates of dividends": "Date,Open,Close,Paid,Amount\n" + rows("{d},{o},{c},2024-03-1{n},1"),
    "initials": "t,o,h,l,c\n" + rows("{d},{o},{h},{l},{c}"),
    "compound names": "Index,KO.Open,KO.Close,KO.Volume\n" + rows("{d},{o},{c},5"),
    "no header": rows("{d},{o},{h},{l},{c},900"),
    "no header under a title": "KO, daily\n" + rows("{d},{o},{h},{l},{c},900"),
    "no header and a symbol": rows("KO,{d},{o},{h},{l},{c},900"),
}


@pytest.mark.parametrize("text", ONE_SERIES.values(), ids=ONE_SERIES)
def test_one_series(write, text):
    bars = read_prices(write(text))
    assert bars.to_dict("list") == {"close": CLOSES, "open": OPENS}
    assert list(bars.index) == list(pd.to_datetime(DAYS))


MANY_SERIES = {
    "wide": "Date,LOW,KO,OPEN,T,A,B,D,E,F\n" + rows("{d},{l},{c},{o},1,2,3,4,5,6"),
    "wide with row numbers": ",Date,PEP,KO\n" + rows("{n},{d},{o},{c}"),
    "wide under a title": "Closing prices,,\n,PEP,KO\n" + rows("{d},{o},{c}"),
    "wide with units": "Date,PEP,KO\n,USD,EUR\n" + rows("{d},{o},{c}"),
    "wide with a level name": "Ticker,PEP,KO\nDate,,\n" + rows("{d},{o},{c}"),
    "long": "Ticker,Date,Close\n" + rows("NA,{d},{o}\nKO,{d},{c}"),
    "long in mixed case": "Ticker,Date,Close\n"
    + rows("PEP,{d},{o}\nKO,{d},{c}").replace("KO,2024-01-30", "ko,2024-01-30"),
    "no row for the index": "Price,Close,Close\nTicker,PEP,KO\n" + rows("{d},{o},{c}"),
    "long with unknown names": "When,Firm,Level\n" + rows("{d},PEP,{o}\n{d},KO,{c}"),
    "long without a header": rows("{d},PEP,{o}\n{d},KO,{c}"),
    "field over symbol": "Price,Close,Close\nTicker,PEP,KO\nDate,,\n" + rows("{d},{o},{c}"),
    "symbol over field": ",PEP,KO\nDates,PX_LAST,PX_LAST\n" + rows("{d},{o},{c}"),
    "merged symbols": ",PEP,,KO,\nDate,Open,Close,Open,Close\n" + rows("{d},1,2,{o},{c}"),
    "merged fields": ",Close,,Open,\n,PEP,KO,PEP,KO\nDate,,,,\n" + rows("{d},1,{c},2,{o}"),
    "suffixed fields": "Date,PEP Adj Close,KO Close,KO Adj Close\n" + rows("{d},{o},{h},{c}"),
    "prefixed fields": "Date,close_PEP,close_KO\n" + rows("{d},{o},{c}"),
    "tuples": "Date,\"('Close', 'PEP')\",\"('Close', 'KO')\"\n" + rows("{d},{o},{c}"),
}


@pytest.mark.parametrize("text", MANY_SERIES.values(), ids=MANY_SERIES)
def test_a_symbol_is_chosen_by_name(write, text):
    assert read_prices(write(text), "ko")["close"].tolist() == CLOSES
    with pytest.raises(RobustPairsError, match=r"series: .*'KO'"):
        read_prices(write(text))


@pytest.mark.parametrize(
    "header",
    [
        "Dates,KO,,Dates,PEP",
        "Date,KO,,Date.1,PEP",
        "KO Date,KO,,PEP Date,PEP",
        "KO,,,PEP,\nDate,PX_LAST,,Date,PX_LAST",
        ",KO,,,PEP\nDate,Close,,Date,Close",
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_series_side_by_side_have_the_dates_on_their_left(write, header, suffix):
    path = write(header + "\n" + rows("{d},{o},,2024-03-1{n},{c}") + "2024-02-01,13.25,,,\n")
    if suffix == "xlsx":
        pd.read_csv(path, header=None).to_excel(path := "book.xlsx", header=False, index=False)
    assert [each.symbol for each in describe_prices(path).symbols] == ["KO", "PEP"]
    assert read_prices(path, "KO")["close"].tolist() == [*OPENS, 13.25]
    march = dict(zip(pd.date_range("2024-03-10", periods=3), CLOSES, strict=True))
    for settings in ({"symbol": "PEP"}, {"price_column": "#4" if "\n" in header else "PEP"}):
        assert read_prices(path, **settings)["close"].to_dict() == march


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("PEP,Date,KO,Date", "{o},2024-03-1{n},{c},{d}"),
        ("Ticker,Date,Close,,Ticker,Date,Close", "PEP,2024-03-1{n},{o},,KO,{d},{c}"),
        ("Note,Date,PEP,Date,KO", "x,2024-03-1{n},{o},{d},{c}"),
        ("Date,KO,Date,PEP", "{d},{c},2024-03-1{n},"),
    ],
)
def test_series_side_by_side_need_not_begin_with_their_dates(write, header, row):
    closes = read_prices(write(f"{header}\n{rows(row)}"), "KO")["close"]
    assert closes.to_dict() == dict(zip(pd.to_datetime(DAYS), CLOSES, strict=True))


def test_symbols_may_be_digits(write):
    assert (
        read_prices(write("date,000858,600519\n" + rows("{d},{c},{o}")), "000858")["close"].tolist() == CLOSES
    )


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Date,Open,Close", "utf-8-sig"),
        ("Date,Open,Close", "utf-16"),
        ("Date,Open,Close", "utf-16-le"),
        ("Date,Open,Close", "utf-16-be"),
        ("Date,Open,Close", "utf-32"),
        ("Datum,Eröffnung,Schlusskurs", "cp1252"),
        ("Date,Ouverture,Clôture", "mac_roman"),
        ("Data,Otwarcie,Zamknięcie", "cp1250"),
        ("Дата,Откр.,Цена", "cp1251"),
        ("Tarih,Açılış,Şimdi", "cp1254"),
        ("日期,开盘价,收盘价", "gbk"),
        ("日期,開盤價,收盤價", "big5"),
        ("日付,始値,終値", "cp932"),
        ("날짜,시가,종가", "cp949"),
    ],
)
def test_encodings(write, header, encoding):
    bars = read_prices(write(header + "\n" + rows("{d},{o},{c}"), encoding=encoding))
    assert bars.to_dict("list") == {"close": CLOSES, "open": OPENS}


@pytest.mark.parametrize(("name", "encoding"), [("Nestlé", "cp1252"), ("Сбербанк России", "cp1251")])
def test_symbols_keep_their_letters(write, name, encoding):
    path = write(f"Date,{name},KO\n" + rows("{d},{o},{c}"), encoding=encoding)
    assert [each.symbol for each in describe_prices(path).symbols] == [name, "KO"]


def test_the_open_is_adjusted_with_the_close(write):
    text = "Date,Open,Close,Adj Close\n2024-01-29,100,100,50\n2024-01-30,100,100,50\n2024-01-31,50,50,50\n"
    assert read_prices(write(text)).to_dict("list") == {"close": [50, 50, 50], "open": [50, 50, 50]}
    raw = read_prices(write(text), price_column="close")
    assert raw.to_dict("list") == {"close": [100, 100, 50], "open": [100, 100, 50]}


@pytest.mark.parametrize(
    "name", ["adjClose", "Close (adjusted)", "Adj. Close**", "Split-Adjusted Closing Price"]
)
def test_the_adjusted_close_is_preferred(write, name):
    assert read_prices(write(f"Date,Close,{name}\n" + rows("{d},{h},{c}")))["close"].tolist() == CLOSES


def test_an_adjusted_close_is_known_without_its_name(write):
    bars = read_prices(write("2024-01-29,8,12,7,10,5,900\n2024-01-30,10,13,9,12,6,800\n"))
    assert bars.to_dict("list") == {"close": [5, 6], "open": [4, 5]}


def test_an_open_that_cannot_be_adjusted_is_left_out(write):
    assert list(read_prices(write("Date,Open,Adj Close\n" + rows("{d},{o},{c}")))) == ["close"]


def test_an_empty_adjusted_close_is_reported(write):
    description = describe_prices(write("Date,Close,Adj Close\n" + rows("{d},{c},")))
    assert description.symbols[0].price_column == "Close"
    assert "may be unadjusted" in description.warnings[0]


def test_flags_choose_columns(write):
    path = write("Settled,Traded,Bid,Ask\n" + rows("2024-03-1{n},{d},{o},{c}"))
    for settings in (
        {"price_column": "ask", "date_column": "Traded"},
        {"price_column": "#3", "date_column": "#1"},
    ):
        closes = read_prices(path, **settings)["close"]
        assert closes.to_dict() == dict(zip(pd.to_datetime(DAYS), CLOSES, strict=True))
    with pytest.raises(RobustPairsError, match="price_column is 'Mid', but the columns are 'Settled'"):
        read_prices(path, price_column="Mid", date_column="Traded")


REFUSED = {
    "": "empty",
    "Date,Close\n": "No rows with a date",
    "<!DOCTYPE html><p>Too many requests": "web page",
    "Date,Open,Volume\n" + rows("{d},{o},900"): "include no close.*price_column",
    "Date,Volume\n" + rows("{d},900"): "include no close",
    "Date,Close,Change\n" + rows("{d},null,0.5"): "'Close' hold no numbers",
    "Date,Close,Close\n" + rows("{d},{o},{c}"): "'#1', '#2' are all named",
    "Date,KO,KO\n" + rows("{d},{o},{c}"): "repeat a name",
    "Settled,Traded,Close\n" + rows("2024-03-1{n},{d},{c}"): "date_column",
    "Date,KO,HD,Paid,PEP\n"
    + rows("{d},{o},{h},2024-03-1{n},{c}"): "different dates, in the columns #0 and #3",
    rows("{d},{o},{c}"): "price_column",
    "Date,Close\n" + rows("{d},12,5"): "more than the table's 2 cells",
    PLAIN + "2024-02-01,1,013.25,1,013.5\n": "more than the table's 3 cells",
    PLAIN + "2024-01-30,11.25,11.75\n": "2024-01-30 that disagree: the close is 11.5 and 11.75",
    PLAIN + "2024-02-30,1,2\n": "'2024-02-30' is not a time",
    PLAIN + "2024-02-01,1,about 2\n": "'about 2' on 2024-02-01",
    "Date,Close,Note\n" + rows("{d},{c},x").replace("x", '"x', 1): "quote is not closed",
}


@pytest.mark.parametrize(("text", "message"), REFUSED.items(), ids=REFUSED.values())
def test_what_cannot_be_read_is_explained(write, text, message):
    with pytest.raises(RobustPairsError, match=f"prices.csv.*({message})"):
        read_prices(write(text))


@pytest.mark.parametrize(
    ("last", "bars", "warning"),
    [
        ("2024-02-01,1", 3, "cut short"),
        ("2024-02-01,13.5\n", 4, "fewer than 3 cells"),
        ("2024-02-01;13.5;900\n", 3, "not shaped like the rest"),
        (",13.5,900\n2024-02-02,14.5,900\n", 4, "a price but no date"),
        ("2024-02-01,null,0\n2024-02-02,14.5,900\n", 4, "with no price"),
    ],
)
def test_no_bar_is_lost_or_mended_in_silence(write, last, bars, warning):
    description = describe_prices(write("Date,Close,Volume\n" + rows("{d},{c},900") + last))
    assert description.symbols[0].rows_kept == bars
    assert warning in description.warnings[0]


def test_read_prices_passes_on_the_warnings_of_the_command(write):
    path = write("Date,Close\n2024-01-02,10.1\n#NAME?,10.2\n2024-01-05,10.4\n")
    with pytest.warns(UserWarning, match="a price but no date, such as '#NAME") as caught:
        assert read_prices(path)["close"].tolist() == [10.1, 10.4]
    assert tuple(str(each.message) for each in caught) == describe_prices(path).warnings
    assert caught[0].filename == __file__


def test_a_damaged_first_bar_is_not_taken_for_a_header(write):
    (warning,) = describe_prices(write(PLAIN.replace(DAYS[0], "Monday"))).warnings
    assert "no date, such as 'Monday'" in warning
