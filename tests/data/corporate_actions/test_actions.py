"""Raw prices with their dividends, splits or factors come out adjusted, once."""

import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.data import describe_prices, load_pair, load_universe, read_prices
from robustpairs.data.sources.resolver import Resolver
from robustpairs.errors import RobustPairsError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DAYS = pd.DatetimeIndex(pd.bdate_range("2022-01-03", periods=500), freq=None, name="date")


def stock(seed=0, splits=(), paid=()):
    """The truth is `adjusted`. Raw prices are made forwards, a day at a time, as a market makes them."""
    random, splits = np.random.default_rng(seed), dict(splits)
    growth = np.exp(random.normal(0, 0.01, len(DAYS)))
    rows, close = [], 100.0
    for at in range(len(DAYS)):
        close /= splits.get(at, 1)
        dividend = 0.015 * close * (at in paid)
        close = (close - dividend) * growth[at]
        rows.append((close * 0.999, close, dividend, splits.get(at, 1)))
    frame = pd.DataFrame(rows, DAYS, ["open", "close", "dividend", "split"])
    return frame.assign(adjusted=close * growth.cumprod() / growth.prod())


def raw(frame, **columns):
    return frame[["open", "close"]].assign(**columns)


def assert_adjusted(bars, frame):
    np.testing.assert_allclose(bars["close"], frame["adjusted"], rtol=1e-11)
    np.testing.assert_allclose(bars["open"], frame["adjusted"] * 0.999, rtol=1e-11)


def warnings_of(source, **settings):
    return " ".join(describe_prices(source, **settings).warnings)


def test_dividends_on_different_days_give_the_result_on_adjusted_prices(write):
    legs = stock(1, paid=range(20, 500, 63)), stock(2, paid=range(50, 500, 63))
    files = [write(raw(leg, dividend=leg.dividend).to_csv(), f"{n}.csv") for n, leg in enumerate(legs)]
    pair, truth = load_pair(*files), load_pair(*(leg.adjusted for leg in legs))
    assert "adjusted for 8 dividends in 'dividend'" in pair.warnings[0]
    results = [rp.backtest(each, filter="ols").metrics.total_return for each in (pair, truth)]
    assert results[0] == pytest.approx(results[1], rel=1e-8)


@pytest.mark.parametrize("ratio", [1.231, 1.05, 2, 0.1])
def test_a_stated_split_is_not_traded_as_a_move(write, ratio):
    frame = stock(splits={200: ratio})
    path = write(raw(frame, splitFactor=frame.split).to_csv())
    assert_adjusted(read_prices(path), frame)
    assert "adjusted for 1 split in 'splitFactor'" in warnings_of(path)


BOTH = stock(splits={100: 2, 300: 1.5}, paid=(40, 100, 400))
SPLITS = stock(splits={100: 2, 300: 1.5})
LEVEL = BOTH.adjusted / BOTH.close
FORMS = {
    "events": (BOTH, {"divCash": BOTH.dividend, "split_coefficient": BOTH.split}),
    "blank where none": (
        BOTH,
        {"Dividende": BOTH.dividend.replace(0, np.nan), "Split": BOTH.split.replace(1, 0)},
    ),
    "as text": (SPLITS, {"Split Ratio": SPLITS.split.map({1: "-", 2: "2:1", 1.5: "3-for-2"})}),
    "upside down": (SPLITS, {"split": 1 / SPLITS.split}),
    "a factor on the day": (SPLITS, {"AdjustmentFactor": 1 / SPLITS.split}),
    "a factor up to one": (BOTH, {"Adj Factor": LEVEL}),
    "a factor from the listing": (BOTH, {"adj_factor": 37 * LEVEL}),
    "a factor to divide by": (BOTH, {"factor": 1 / LEVEL}),
    "a factor and what is in it": (BOTH, {"factor": LEVEL, "dividend": BOTH.dividend, "split": BOTH.split}),
    "running splits": (BOTH, {"split_factor": BOTH.split.cumprod(), "dividend": BOTH.dividend}),
    "extra shares": (BOTH, {"FACPR": BOTH.split - 1, "DIVAMT": BOTH.dividend}),
}


@pytest.mark.parametrize(("frame", "columns"), FORMS.values(), ids=FORMS)
def test_each_way_of_stating_actions(write, frame, columns):
    table = raw(frame, **columns)
    for source in (table, write(table[::-1].to_csv(sep=";", decimal=",")), pd.concat([table, table])):
        assert_adjusted(read_prices(source), frame)
    assert read_prices(table, adjust="none")["close"].tolist() == frame.close.tolist()
    history = Resolver({}).history(table, "KO")
    assert history.splits.to_dict() == pytest.approx({DAYS[100]: 2, DAYS[300]: 1.5}, rel=0.02)


@pytest.mark.parametrize("layout", ["long", "two rows", "compound"])
def test_each_symbol_of_a_table_has_its_own_actions(layout):
    frames = {"KO": BOTH, "PEP": stock(3, paid=(70,))}
    tables = {name: frame.drop(columns="adjusted") for name, frame in frames.items()}
    table = pd.concat(tables, names=["ticker"]) if layout == "long" else pd.concat(tables, axis=1)
    if layout == "compound":
        table.columns = table.columns.map(".".join)
    universe = load_universe(table)
    for name, frame in frames.items():
        assert_adjusted({"close": universe.closes[name], "open": universe.opens[name]}, frame)
    assert universe.notes["kind"].tolist() == ["adjusted"] * 2


def test_yfinances_history_is_not_adjusted_twice(write):
    frame = stock(splits={100: 2, 300: 1.02}, paid=range(40, 500, 63))
    columns = {
        "Close": frame.adjusted,
        "Dividends": frame.dividend,
        "Stock Splits": frame.split.replace(1, 0),
    }
    path = write(pd.DataFrame(columns).to_csv())
    assert read_prices(path)["close"].tolist() == frame.adjusted.tolist()
    assert warnings_of(path) == ""
    history = Resolver({"start": "2022-06-01"}).history(path, "KO")
    assert history.splits.to_dict() == {DAYS[300]: 1.02}
    assert history.dividends.to_dict() == frame.dividend["2022-06-01":].loc[lambda cash: cash > 0].to_dict()


def test_an_adjusted_close_is_left_alone_and_so_is_a_column_chosen_beside_it():
    assert read_prices(BOTH)["close"].tolist() == BOTH.adjusted.tolist()
    assert read_prices(BOTH, price_column="close")["close"].tolist() == BOTH.close.tolist()


@pytest.mark.parametrize("column", [{"split": SPLITS.split}, {"factor": SPLITS.adjusted / SPLITS.close}])
@pytest.mark.parametrize("adjust", [None, "all"])
def test_a_split_that_is_not_in_the_prices_is_not_applied(column, adjust):
    table = pd.DataFrame({"close": SPLITS.adjusted, **column})
    assert read_prices(table, adjust=adjust)["close"].tolist() == SPLITS.adjusted.tolist()


def test_only_the_split_that_the_vendor_missed_is_applied():
    closes = SPLITS.close / np.where(DAYS[100] > DAYS, 2, 1)
    bars = read_prices(pd.DataFrame({"close": closes, "split": SPLITS.split}))
    np.testing.assert_allclose(bars["close"], SPLITS.adjusted)


def test_dividends_that_the_prices_do_not_show_are_not_applied():
    frame = stock(paid=range(10, 500, 21))
    table = pd.DataFrame({"close": frame.adjusted, "dividend": 0.015 * frame.adjusted * (frame.dividend > 0)})
    assert read_prices(table)["close"].tolist() == frame.adjusted.tolist()
    assert "do not fall on those days" in warnings_of(table)


def test_where_the_file_cannot_settle_it_a_flag_does():
    frame = stock(splits={100: 2}, paid=(400,))
    table = pd.DataFrame({"close": frame.close / np.where(DAYS[100] > DAYS, 2, 1)}).join(
        frame[["dividend", "split"]]
    )
    assert read_prices(table)["close"].tolist() == table.close.tolist()
    assert "To apply them, give adjust='all'" in warnings_of(table)
    for adjust in ("all", "dividends"):
        np.testing.assert_allclose(read_prices(table, adjust=adjust)["close"], frame.adjusted)


def test_a_yearly_rate_is_not_a_dividend_on_every_bar():
    table = raw(stock(), dividend=1.84)
    assert read_prices(table)["close"].tolist() == table.close.tolist()
    assert "yearly rate" in warnings_of(table)


def test_an_action_on_a_row_with_no_price_belongs_to_the_next_bar(write):
    path = write(
        "date,close,split,div\n2024-01-02,100,,\n2024-01-03,,2,\n2024-01-04,50,,\n2024-01-05,49,,1\n"
    )
    assert read_prices(path)["close"].tolist() == pytest.approx([49, 49, 49])


@pytest.mark.parametrize("name", ["Date", "Ex-Dividend Date"])
def test_a_list_of_dividends_beside_the_prices_has_its_own_dates(write, name):
    rows = "2024-01-02,100,2023-10-04,2\n2024-01-03,100,2024-01-04,1\n2024-01-04,99,,\n"
    assert read_prices(write(f"Date,Close,{name},Dividend\n{rows}"))["close"].tolist() == pytest.approx(
        [99] * 3
    )


def test_actions_that_make_no_sense(write):
    text = "date,close,dividend\n2024-01-02,10,0\n2024-01-03,11,{}\n"
    assert "not below the price" in warnings_of(write(text.format(46)))
    with pytest.raises(RobustPairsError, match=r"'dividend' is '4 or 6' on 2024-01-03.*adjust='none'"):
        read_prices(write(text.format("4 or 6")))
    assert len(read_prices(write(text.format("4 or 6")), adjust="none")) == 2


def test_crsp_factors_midpoints_and_permnos(write):
    rows = [
        "7,2024-01-02,50,1.25,49",
        "7,2024-01-03,-50.5,1.25,50",
        "7,2024-01-04,40.6,1,40",
        "7,2024-01-05,0,1,",
    ]
    path = write("\n".join(["PERMNO,date,PRC,CFACPR,OPENPRC", *rows, "8,2024-01-02,30,2,30"]))
    bars = read_prices(path, "7")
    assert bars.to_dict("list") == {"close": [40, 40.4, 40.6], "open": [39.2, 40, 40]}
    assert read_prices(path, "8")["close"].tolist() == [15]
    assert describe_prices(path).symbols[0].price_column == "PRC/CFACPR"


def test_a_crsp_security_is_one_history_whatever_its_tickers(write):
    securities = {1: ["OLD", "", "NEW"], 2: ["TWIN"] * 3, 3: ["TWIN"] * 3, 4: [""] * 3}
    rows = [
        f"{n},2024010{2 + at},{t},{10 * n + at}" for n, own in securities.items() for at, t in enumerate(own)
    ]
    path = write("\n".join(["PERMNO,date,TICKER,PRC", *rows]))
    assert list(load_universe(path).closes) == ["NEW", "TWIN 2", "TWIN 3", "4"]
    for name in ("NEW", "old", "1"):
        assert read_prices(path, name)["close"].tolist() == [10, 11, 12]


def test_crsp_dividends_and_returns_are_applied_when_asked():
    before = BOTH.close.shift() / BOTH.split
    returns = {"RET": (BOTH.close + BOTH.dividend) / before - 1, "RETX": BOTH.close / before - 1}
    listed = {"CFACPR": 3 / BOTH.split.cumprod(), "DIVAMT": BOTH.dividend}
    for columns in (returns, listed, returns | listed):
        table = pd.DataFrame({"PRC": BOTH.close, "OPENPRC": BOTH.open, **columns})
        assert "give adjust='all'" in warnings_of(table)
        assert_adjusted(read_prices(table, adjust="all"), BOTH)
