"""The real yfinance, with a stand-in for Yahoo at the HTTP session."""

import json
import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
import yfinance
from curl_cffi import requests as curl
from yfinance.data import YfData

import robustpairs as rp
from robustpairs.data import load_pair, load_universe
from robustpairs.data.sources import yahoo, yahoo_bars
from robustpairs.data.sources import yahoo_cache as cache
from robustpairs.data.sources.resolver import Resolver
from robustpairs.errors import RobustPairsError
from tests.data.yahoo_stand_in import TODAY, Yahoo, complaint

JANUARY = {"start": "2024-01-08", "end": "2024-01-12"}


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    session = Yahoo()
    yfinance.set_tz_cache_location(str(tmp_path / "yfinance"))
    monkeypatch.setattr(YfData(), "_session", session)
    monkeypatch.setattr(yahoo, "_now", lambda: TODAY)
    YfData.cache_get.cache_clear()
    return session


def test_prices_are_adjusted_and_the_end_is_inclusive():
    pair = load_pair("ko", "7203.T", **JANUARY)
    assert list(pair.prices.index) == list(pd.bdate_range("2024-01-08", "2024-01-12"))
    assert pair.prices.iloc[-1].to_dict() == {"y": 56, "x": 156, "y_open": 55, "x_open": 155}
    assert pair.source == {"y": "KO", "x": "7203.T", **JANUARY}


def test_the_default_is_ten_years():
    assert load_pair("KO", "PEP").prices.index[0] == pd.Timestamp("2014-04-01")


def test_intraday_bars_are_in_utc():
    pair = load_pair("KO", "PEP", interval="1h", **JANUARY)
    assert (len(pair), pair.periods_per_year) == (10, 504)
    assert pair.prices.index[-1] == pd.Timestamp("2024-01-12 15:00")


@pytest.mark.parametrize(("dates", "is_stale"), [({}, True), (JANUARY | {"interval": "1h"}, False)])
def test_a_later_run_is_offline_and_the_same(server, monkeypatch, dates, is_stale):
    first = load_pair("KO", "PEP", **dates)
    server.calls = 0
    YfData.cache_get.cache_clear()
    monkeypatch.setattr(yahoo, "_now", lambda: TODAY + pd.Timedelta(days=30))
    second = load_pair(**first.source)
    pd.testing.assert_frame_equal(second.prices, first.prices, check_exact=True)
    assert (server.calls, first.warnings) == (0, ())
    assert any("30 days ago" in warning for warning in second.warnings) == is_stale


def test_refresh_replaces_an_entry(server):
    load_pair("KO", "PEP", **JANUARY)
    server.adjustment = 0.25
    assert load_pair("KO", "PEP", refresh=True, **JANUARY).prices["y"].iloc[0] == 27
    server.fault = (429, "Too Many Requests")
    with pytest.raises(RobustPairsError):
        load_pair("KO", "PEP", refresh=True, **JANUARY)
    assert load_pair("KO", "PEP", **JANUARY).prices["y"].iloc[0] == 27


def test_pieces_adjusted_on_different_days_are_never_joined(server):
    load_pair("KO", "PEP", **JANUARY)
    server.adjustment = 0.25
    longer = load_pair("KO", "PEP", start="2024-01-08", end="2024-01-19").prices["y"]
    assert longer.tolist() == [(100 + day) / 4 for day in longer.index.day]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:50],
        lambda text: "[]",
        lambda text: text.replace("54.0", "45.0"),
        lambda text: text.replace('"version": 3', '"version": 4'),
    ],
)
def test_a_damaged_entry_is_downloaded_again(server, damage):
    load_pair("KO", "PEP", **JANUARY)
    entry = cache.entry_path({"ticker": "KO", "interval": "1d", **JANUARY})
    entry.write_text(damage(entry.read_text()))
    server.adjustment = 0.25
    assert load_pair("KO", "PEP", **JANUARY).prices[["y", "x"]].iloc[0].tolist() == [27, 104]


def test_a_cache_that_cannot_be_written_is_a_warning(monkeypatch, write):
    monkeypatch.setenv("ROBUSTPAIRS_CACHE_DIR", str(write("a file, not a folder")))
    assert "cannot be cached" in load_pair("KO", "PEP", **JANUARY).warnings[0]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ((429, "Too Many Requests"), "rate limit"),
        (curl.exceptions.ConnectionError("no route"), "could not be reached"),
        ((200, "<html>Will be right back</html>"), "could not be read"),
    ],
)
def test_each_failure_has_its_own_message_and_is_not_remembered(server, fault, message):
    server.fault = fault
    with pytest.raises(RobustPairsError, match=message):
        load_universe(["KO", "PEP"], **JANUARY)
    assert yfinance.config.debug.hide_exceptions
    server.fault = None
    assert len(load_pair("KO", "PEP", **JANUARY)) == 5


@pytest.mark.parametrize(
    "events",
    [
        {"dividends": {"1": {"date": 1704896000, "amount": "3.14 USD"}}},
        {"splits": {"1": {"date": 1704896000, "numerator": "two", "denominator": 1}}},
        {"dividends": {"1": {"amount": 3.14}}},
    ],
)
def test_a_ticker_with_an_unreadable_event_is_left_out_and_named(server, events):
    chart = server.chart("SHEL.L", {"interval": "1d", "period1": 1704672000, "period2": 1705104000})
    server.faults["SHEL.L"] = (
        200,
        json.dumps({"chart": {"result": [chart | {"events": events}], "error": None}}),
    )
    universe = load_universe(["KO", "SHEL.L", "PEP"], **JANUARY)
    assert list(universe.closes) == ["KO", "PEP"]
    assert "prices for 'SHEL.L' could not be read" in universe.warnings[0]


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(yahoo, "time", SimpleNamespace(sleep=waits.append))
    return waits


def test_a_passing_rate_limit_is_waited_out(server, monkeypatch):
    server.faults["PEP"] = (429, "Too Many Requests")
    monkeypatch.setattr(yahoo, "time", SimpleNamespace(sleep=lambda seconds: server.faults.clear()))
    assert list(load_universe(["KO", "PEP"], **JANUARY).closes) == ["KO", "PEP"]


def test_a_lasting_rate_limit_stops_a_list_and_the_next_run_goes_on(server, waits):
    tickers = ["KO", "PEP", "SHEL.L", "7203.T"]
    server.faults = dict.fromkeys(tickers[2:], (429, "Too Many Requests"))
    with pytest.raises(RobustPairsError, match=r"'SHEL\.L', with 2 tickers cached.*go on from there"):
        load_universe(tickers, **JANUARY)
    assert waits == [2, 6, 18]
    server.faults = dict.fromkeys(tickers[:2], (500, "These must come from the cache"))
    assert list(load_universe(tickers, **JANUARY).closes) == tickers


def test_after_a_rate_limit_only_the_cache_is_asked(server, waits):
    history("KO", **JANUARY)
    server.fault, resolver = (429, "Too Many Requests"), Resolver(JANUARY)
    with pytest.raises(RobustPairsError, match="rate limit"):
        resolver.history("PEP", "Y")
    server.calls = 0
    with pytest.raises(RobustPairsError, match="rate limit"):
        resolver.history("SHEL.L", "Y")
    assert (len(resolver.history("KO", "Y").bars), server.calls, waits) == (5, 0, [])


def test_downloads_on_two_threads_leave_yfinance_as_it_was(server, monkeypatch, caplog):
    history("KO", **JANUARY)  # yfinance adds a log filter of its own on first use.
    logger = logging.getLogger("yfinance")
    filters = list(logger.filters)
    first_began, second_began = threading.Event(), threading.Event()
    answer = server.request

    def answer_in_turn(method, url, *arguments, **keywords):
        if url.endswith("/PEP"):
            first_began.set()
            second_began.wait(10)
        elif url.endswith("/NOPE"):
            second_began.set()
            first.result(10)  # The second download ends last, and fails.
        return answer(method, url, *arguments, **keywords)

    monkeypatch.setattr(server, "request", answer_in_turn)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(history, "PEP", **JANUARY)
        first_began.wait(10)
        logger.error("About the user's own download")
        with pytest.raises(RobustPairsError, match="does not know the ticker 'NOPE'"):
            history("NOPE", **JANUARY)
    assert len(first.result().bars) == 5
    assert caplog.messages == ["About the user's own download"]
    assert yfinance.config.debug.hide_exceptions is True
    assert (logger.disabled, logger.filters) == (False, filters)
    assert "get" not in vars(YfData())


def test_a_download_keeps_the_replies_that_yfinance_remembers_for_the_user(server):
    users_prices = yfinance.Ticker("PEP").history(**JANUARY)
    history("KO", **JANUARY)
    server.calls = 0
    pd.testing.assert_frame_equal(yfinance.Ticker("PEP").history(**JANUARY), users_prices)
    assert server.calls == 0


def test_an_unknown_ticker(capsys):
    for _ in range(3):  # yfinance fails differently after its second unknown ticker.
        with pytest.raises(RobustPairsError, match="does not know the ticker 'NOPE'"):
            load_pair("NOPE", "KO", **JANUARY)
    universe = load_universe(["KO", "NOPE", "PEP"], **JANUARY)
    assert list(universe.closes) == ["KO", "PEP"]
    assert "'NOPE'" in universe.warnings[0]
    assert capsys.readouterr().err == ""


def test_dates_without_prices():
    with pytest.raises(RobustPairsError, match="no 1d prices for 'KO' from 2001-01-01 up to 2001-12-31"):
        load_pair("KO", "PEP", start="2001-01-01", end="2001-12-31")


def history(ticker, **settings):
    return Resolver(settings).history(ticker, "Y")


def set_clock(monkeypatch, new_york):
    now = pd.Timestamp(new_york, tz="America/New_York").tz_convert(None)
    monkeypatch.setattr(yahoo, "_now", lambda: now)


@pytest.mark.parametrize(
    ("now", "interval", "last"),
    [
        ("2024-03-13 10:00", "1d", "2024-03-12"),
        ("2024-03-13 15:59", "1d", "2024-03-12"),
        ("2024-03-13 16:01", "1d", "2024-03-13"),
        ("2024-03-14 07:00", "1d", "2024-03-13"),
        ("2024-03-13 10:30", "1h", "2024-03-13 13:00"),
        ("2024-03-13 18:00", "1wk", "2024-03-04"),
        ("2024-03-15 10:00", "1wk", "2024-03-04"),
        ("2024-03-15 18:00", "1wk", "2024-03-11"),
        ("2024-03-15 18:00", "1mo", "2024-02-01"),
        ("2024-03-29 18:00", "3mo", "2024-01-01"),
    ],
)
def test_an_unfinished_bar_is_left_out(monkeypatch, now, interval, last):
    set_clock(monkeypatch, now)
    assert history("KO", start="2024-01-01", interval=interval).bars.index[-1] == pd.Timestamp(last)


def test_an_unfinished_bar_is_not_cached_as_the_close(monkeypatch):
    set_clock(monkeypatch, "2024-03-13 10:00")
    assert "for 2024-03-13 had not finished" in history("KO", start="2024-03-01").warnings[0]
    set_clock(monkeypatch, "2024-03-13 18:00")
    cached, fresh = (history("KO", start="2024-03-01", refresh=refresh) for refresh in (False, True))
    assert (cached.bars.index[-1].day, fresh.bars.index[-1].day, fresh.warnings) == (12, 13, ())
    assert "has finished since" in cached.warnings[-1]


@pytest.mark.parametrize(("now", "last"), [("16:05", 12), ("16:25", 13)])
def test_delayed_quotes_are_given_time_to_reach_the_close(server, monkeypatch, now, last):
    server.last_trade = pd.Timestamp("2024-03-13 15:50", tz="America/New_York")
    set_clock(monkeypatch, f"2024-03-13 {now}")
    assert history("KO", start="2024-03-01").bars.index[-1].day == last


@pytest.mark.slow
@pytest.mark.parametrize(("utc", "last"), [("06:10", 12), ("06:35", 13)])
def test_a_day_ends_by_the_calendar_where_that_is_later_than_yahoo_says(monkeypatch, utc, last):
    monkeypatch.setattr(yahoo, "_now", lambda: pd.Timestamp(f"2024-03-13 {utc}"))
    assert history("005930.KS", start="2024-03-01").bars.index[-1].day == last


@pytest.mark.parametrize(("now", "is_finished"), [("10:00", False), ("18:00", True)])
def test_a_finished_bar_with_null_prices_gets_a_warning(server, monkeypatch, now, is_finished):
    server.is_last_bar_null = True
    set_clock(monkeypatch, f"2024-03-13 {now}")
    found = history("KO", start="2024-03-01")
    assert found.bars.index[-1].day == 12
    assert ("sent no prices for 'KO' on 2024-03-13" in " ".join(found.warnings)) == is_finished


@pytest.mark.parametrize(("fetched", "bars"), [("2024-01-12T15:00:00", 4), ("2024-01-12T21:30:00", 5)])
def test_an_entry_of_version_1_loads_without_its_unfinished_bar(server, fetched, bars):
    history("KO", **JANUARY)
    path = cache.entry_path({"ticker": "KO", "interval": "1d", **JANUARY})
    entry, server.calls = json.loads(path.read_text()), 0
    prices = {field: entry["content"]["prices"][field] for field in ("close", "open")}
    content = {
        "fetched": fetched,
        "zone": "America/New_York",
        "times": entry["content"]["times"],
        "prices": prices,
    }
    path.write_text(json.dumps(entry | {"version": 1, "content": content, "sha256": cache._digest(content)}))
    assert history("KO", **JANUARY).bars["close"].tolist() == [54, 54.5, 55, 55.5, 56][:bars]
    assert server.calls == 0


def test_an_entry_of_version_2_loads_with_no_volume_until_it_is_refreshed(server):
    history("KO", **JANUARY)
    path = cache.entry_path({"ticker": "KO", "interval": "1d", **JANUARY})
    entry, server.calls = json.loads(path.read_text()), 0
    del entry["content"]["prices"]["value"]
    path.write_text(json.dumps(entry | {"version": 2, "sha256": cache._digest(entry["content"])}))
    assert (list(history("KO", **JANUARY).bars), server.calls) == (["close", "open"], 0)
    assert "value" in history("KO", refresh=True, **JANUARY).bars


def test_traded_value_is_taken_before_dividends_and_cached():
    # The stand-in's volume equals its plain close, which is twice the adjusted one.
    for _ in ("downloaded", "cached"):
        values = load_pair("KO", "PEP", **JANUARY).traded_values
        assert values.iloc[-1].to_dict() == {"y": 112 * 112, "x": 212 * 212}
    week = history("KO", interval="1wk", **JANUARY).bars["value"]
    assert week.tolist() == [sum(close * close for close in range(108, 113))]


def test_the_close_as_traded_is_known_only_if_every_later_split_is(server):
    day = int(pd.Timestamp("2024-03-27 14:00").timestamp())
    server.events = {"splits": {str(day): {"date": day, "numerator": 4, "denominator": 1}}}
    assert history("KO", start="2024-03-25").bars["traded_close"].tolist() == [500, 504, 127, 128, 129]
    assert "traded_close" not in history("KO", **JANUARY).bars


@pytest.mark.parametrize(
    "fault",
    [
        (500, complaint("Internal Server Error", "Backend timed out")),
        (401, complaint("Unauthorized", "Backend timed out", "finance")),
        (503, json.dumps({"error": "Unavailable", "message": "Backend timed out"})),
        (200, complaint("internal-error", "Backend timed out")),
    ],
)
@pytest.mark.parametrize("seen_before", [False, True])
def test_a_server_error_gives_yahoos_reason_and_drops_no_ticker(server, fault, seen_before):
    if seen_before:  # yfinance then knows its zone, and fails at another step.
        history("SHEL.L", **JANUARY)
    server.faults["SHEL.L"] = fault
    with pytest.raises(
        RobustPairsError, match=f"status {fault[0]}: 'Backend timed out'. The fault is not the"
    ):
        load_universe(["KO", "SHEL.L", "PEP"], refresh=True, **JANUARY)


def event(day, **facts):
    moment = int(pd.Timestamp(f"{day} 09:00", tz="America/New_York").timestamp())
    return {str(moment): {"date": moment, **facts}}


def test_weekly_bars_over_a_dividend_are_daily_bars_resampled(server):
    server.events = {"dividends": event("2024-01-10", amount=1.09)}
    weekly = history("KO", interval="1wk", start="2024-01-08", end="2024-01-19")
    assert server.intervals == {"1d"}
    assert list(weekly.bars.index.day) == [8, 15]
    assert weekly.bars["close"].tolist() == [56, 59.5]
    assert weekly.bars["open"].tolist() == pytest.approx([53 * 0.99, 56.5])
    assert weekly.dividends.to_dict() == {pd.Timestamp("2024-01-08"): 1.09}


def test_splits_and_dividends_are_kept_and_cached(server):
    split = event("2024-01-11", numerator=3, denominator=2, splitRatio="3:2")
    server.events = {"dividends": event("2024-01-09", amount=0.5), "splits": split}
    for each in (history("KO", **JANUARY), history("KO", **JANUARY)):
        assert each.splits.to_dict() == {pd.Timestamp("2024-01-11"): 1.5}
        assert each.dividends.to_dict() == {pd.Timestamp("2024-01-09"): 0.5}
        assert each.bars["close"].iloc[2] == 55


@pytest.mark.parametrize(
    ("dates", "first", "last", "is_cut"),
    [
        ({"end": "2024-03-21"}, "2024-03-15", "2024-03-21", False),
        ({"start": "2024-03-05"}, "2024-03-05", "2024-03-29", False),
        ({"start": "2024-02-01", "end": "2024-03-21"}, "2024-03-04", "2024-03-21", True),
    ],
)
def test_minute_bars_come_a_week_a_request_from_the_last_30_days(dates, first, last, is_cut):
    minutes = history("KO", interval="1m", **dates)
    assert list(minutes.bars.index.normalize().unique()) == list(pd.bdate_range(first, last))
    assert ["keeps 1m bars for 30 days" in warning for warning in minutes.warnings] == (
        [True] if is_cut else []
    )


def test_minute_bars_that_yahoo_no_longer_has():
    with pytest.raises(
        RobustPairsError, match="It says 'The requested range must be within the last 30 days"
    ):
        history("KO", interval="1m", **JANUARY)


def test_a_ticker_may_have_underscores():
    assert history("NIFTY_FIN_SERVICE.NS", **JANUARY).bars["close"].iloc[0] == 254
    with pytest.raises(RobustPairsError, match="no file or folder"):
        history("my_prices.cs")


def test_tokyo_against_new_york_is_flagged_for_its_clock_and_its_currency():
    clock, currency = load_pair("7203.T", "KO", **JANUARY).warnings
    assert "'7203.T' closes about 14 hours before 'KO'" in clock
    assert "'7203.T' is priced in JPY and 'KO' in USD" in currency


@pytest.mark.parametrize("fx", [None, "GBP:GBPUSD=X"])
def test_pence_become_dollars_at_the_rate_known_at_londons_close(fx):
    assert "priced in GBp" in load_pair("SHEL.L", "KO", **JANUARY).warnings[-1]
    pair = load_pair("SHEL.L", "KO", currency="USD", fx=fx, **JANUARY)
    pence, rates = np.arange(2408, 2413) / 2, np.array([105, 108, 109, 110, 111]) / 2
    assert pair.prices["y"].tolist() == pytest.approx(pence / 100 * rates)
    pd.testing.assert_frame_equal(load_pair(**pair.source).prices, pair.prices)


def test_a_download_tells_its_exchanges_calendar():
    assert Resolver(JANUARY).history("KO", "KO").exchange == "XNYS"
    assert Resolver(JANUARY).history("7203.T", "7203.T").exchange is None  # The stand-in names no exchange.
    assert yahoo_bars.calendar_of({"exchangeName": "JPX"}) == "XTKS"
    assert set(yahoo_bars._EXCHANGE_CODES) <= set(exchange_calendars.get_calendar_names())


def test_a_list_of_stooqs_symbols_goes_on_with_yahoos_prices(tmp_path):
    closes = load_pair("KO", "PEP", start="2023-10-02").prices[["y", "x"]]
    closes.set_axis(["KO.US", "PEP.US"], axis="columns").to_csv(tmp_path / "stooq.csv")
    path = tmp_path / "pairs.toml"
    text = 'filter = "ols"\nlog = true\nwarmup = 10\nwindow = 10\nentry = 0.5\n'
    text += '[[pair]]\ny = "KO.US"\nx = "PEP.US"\nexit = -99\n'
    path.write_text(f'data = "stooq.csv"\n{text}')
    held = [rp.watch(path, end=f"2024-03-0{day}").pairs["shares_y"][0] for day in (1, 4)]
    path.write_text(text)
    day = rp.watch(path, end="2024-03-05")
    assert held[-1] != 0
    assert (day.pairs["shares_y"].tolist(), len(day.orders), day.skipped) == ([held[-1]], 0, {})
