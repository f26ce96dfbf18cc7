"""A stand-in for Yahoo at the HTTP session, beneath the real yfinance."""

import json
from urllib.parse import urlparse

import numpy as np
import pandas as pd
import requests
from curl_cffi import requests as curl

from robustpairs.data.sources import yahoo

TODAY = pd.Timestamp("2024-04-01 12:00")
DAYS = pd.bdate_range("2010-01-01", "2024-03-29")
# Each ticker's zone, and its raw close on day 0 of a month. It rises by 1 a day, and opens 2 lower.
LISTED = {
    "KO": ("America/New_York", 100),
    "PEP": ("America/New_York", 200),
    "7203.T": ("Asia/Tokyo", 300),
    "SHEL.L": ("Europe/London", 2400),
    "005930.KS": ("Asia/Seoul", 700),
    "GBPUSD=X": ("Europe/London", 100),
    "NIFTY_FIN_SERVICE.NS": ("Asia/Kolkata", 500),
}
CURRENCIES = {"7203.T": "JPY", "SHEL.L": "GBp"}


def complaint(code, description, service="chart"):
    return json.dumps({service: {"result": None, "error": {"code": code, "description": description}}})


class Yahoo(requests.Session):
    def __init__(self):
        super().__init__()
        self.calls, self.adjustment, self.fault = 0, 0.5, None
        self.faults, self.events, self.intervals, self.last_trade = {}, {}, set(), None
        self.is_last_bar_null = False

    def request(self, method, url, params=None, **_):
        self.calls += 1
        if isinstance(self.fault, Exception):
            raise self.fault
        path = urlparse(url).path
        ticker = path.rpartition("/")[2]
        if self.fault:
            status, body = self.fault
        elif ticker in self.faults:
            status, body = self.faults[ticker]
        elif params and params.get("interval") == "1m" and (reason := self.refusal(params)):
            status, body = 422, complaint("Unprocessable Entity", reason)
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

    def refusal(self, params):
        if params["period1"] < (yahoo._now() - pd.Timedelta(days=30)).timestamp():
            return "The requested range must be within the last 30 days."
        end = min(params["period2"], yahoo._now().timestamp())
        return "Only 8 days are allowed a request." if end - params["period1"] > 8 * 86_400 else None

    def chart(self, ticker, params):
        zone, base = LISTED[ticker]
        opening = (DAYS + pd.Timedelta(hours=9)).tz_localize(zone).as_unit("s")
        first, last = params.get("period1", 0), params.get("period2", 0)
        times = opening = opening[
            (opening.asi8 >= first) & (opening.asi8 < min(last, yahoo._now().timestamp()))
        ]
        today = yahoo._now().tz_localize("UTC").tz_convert(zone).normalize().timestamp()
        hours = (0, 23.99) if ticker.endswith("=X") else (9, 16)
        if is_korean := ticker.endswith(".KS"):  # Yahoo is half an hour early with Seoul's close.
            hours = (9, 15)
        day = dict(zip(("start", "end"), (int(today + 3600 * hour) for hour in hours), strict=True))
        self.intervals.add(params["interval"])
        meta = {
            "currency": CURRENCIES.get(ticker, "USD"),
            "regularMarketTime": int((self.last_trade or yahoo._now()).timestamp()),
            "currentTradingPeriod": {
                part: day | {"timezone": zone, "gmtoffset": 0} for part in ("pre", "regular", "post")
            },
            "instrumentType": "EQUITY",
            "exchangeName": "KSC" if is_korean else None,
            "exchangeTimezoneName": zone,
            "validRanges": ["1d"],
        }
        if params["interval"] in ("1h", "1m"):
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
        factors = np.full(len(times), self.adjustment)
        for dividend in self.events.get("dividends", {}).values():
            factors[times.asi8 < dividend["date"]] *= 0.99
        adjusted = [{"adjclose": (factors * close).tolist()}]
        if self.is_last_bar_null:
            quote, adjusted = [
                {name: [*each[:-1], None] for name, each in part.items()} for part in (quote, *adjusted)
            ]
            adjusted = [adjusted]
        return {
            "meta": meta,
            "events": self.events,
            "timestamp": times.asi8.tolist(),
            "indicators": {"quote": [quote], "adjclose": adjusted},
        }
