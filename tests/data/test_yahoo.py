"""The real yfinance, with a stand-in for Yahoo at the HTTP session."""

import json
from urllib.parse import urlparse

import pandas as pd
import pytest
import requests
import yfinance
from curl_cffi import requests as curl
from yfinance.data import YfData

from robustpairs.data import load_pair, load_universe
from robustpairs.data.sources import yahoo
from robustpairs.data.sources import yahoo_cache as cache
from robustpairs.errors import RobustPairsError

TODAY = pd.Timestamp("2024-04-01 12:00")
DAYS = pd.bdate_range("2010-01-01", "2024-03-29")
JANUARY = {"start": "2024-01-08", "end": "2024-01-12"}
# Each ticker's zone, and its raw close on day 0 of a month. It rises by 1 a day, and opens 2 lower.
LISTED = {"KO": ("America/New_York", 100), "PEP": ("America/New_York", 200), "7203.T": ("Asia/Tokyo", 300)}


class Yahoo(requests.Session):
    def __init__(self):
        super().__init__()
        self.calls, self.adjustment, self.fault = 0, 0.5, None

    def request(self, method, url, params=None, **_):
        self.calls += 1
        if isinstance(self.fault, Exception):
            raise self.fault
        path = urlparse(url).path
        ticker = path.rpartition("/")[2]
        if self.fault:
            status, body = self.fault
        elif "/finance/" not in path:
            status, body = 200, "crumb"
        elif "/chart/" in path and ticker in LISTED:
            status, body = 200, json.dumps({"chart": {"result": [self.chart(ticker, params)], "error": None}})
        else:
            status, body = 404, json.dumps({"chart": {"result": None, "error": {"description": "Not Found"}}})
        response = curl.Response()
        response.status_code, response.ok, response.content, response.url = (
            status,
            status < 400,
            body.encode(),
            url,
        )
        return response

    def chart(self, ticker, params):
        zone, base = LISTED[ticker]
        opening = (DAYS + pd.Timedelta(hours=9)).tz_localize(zone).as_unit("s")
        first, last = params.get("period1", 0), params.get("period2", 0)
        times = opening = opening[(opening.asi8 >= first) & (opening.asi8 < last)]
        meta = {
            "currency": "USD",
            "instrumentType": "EQUITY",
            "exchangeTimezoneName": zone,
            "validRanges": ["1d"],
        }
        if params["interval"] == "1h":
            times = opening.union(opening + pd.Timedelta(hours=1)).as_unit("s")
            session = {"timezone": zone, "gmtoffset": 0}
            meta["tradingPeriods"] = [
                [session | {"start": at, "end": at + 7200}] for at in opening.asi8.tolist()
            ]
        if times.empty:
            return {"meta": meta, "indicators": {"quote": [{}]}}
        close = (base + times.day).tolist()
        quote = dict.fromkeys(("high", "low", "close", "volume"), close) | {
            "open": [each - 2 for each in close]
        }
        adjusted = [{"adjclose": [each * self.adjustment for each in close]}]
        return {
            "meta": meta,
            "timestamp": times.asi8.tolist(),
            "indicators": {"quote": [quote], "adjclose": adjusted},
        }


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
        lambda text: text.replace('"version": 1', '"version": 2'),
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
