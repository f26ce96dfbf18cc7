"""--notify and --quiet, against a listener on loopback."""

import json
import logging
import re
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import robustpairs as rp
from robustpairs.daily import run
from tests.brokers.alpaca.stand_in import KEY_ID, SECRET_KEY
from tests.daily.at_alpaca import slow
from tests.daily.desk import PAIRS, orders_of

TOKEN = "s3cretT0ken"


class Listener(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.heard.append(f"{message['title']}\n{message['message']}")
        self.send_response_only(self.server.status)
        self.end_headers()


@pytest.fixture
def listener(monkeypatch):
    pytest.importorskip("apprise")
    monkeypatch.delenv("ROBUSTPAIRS_NOTIFY", raising=False)
    with HTTPServer(("127.0.0.1", 0), Listener) as server:
        server.heard, server.status = [], 200
        server.url = f"json://user:{TOKEN}@127.0.0.1:{server.server_port}/{TOKEN}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()
    assert not [text for text in server.heard for key in (KEY_ID, SECRET_KEY, TOKEN) if key in text]


def test_orders_are_told_once_and_a_quiet_evening_is_not(evenings, entry, listener):
    for _ in range(2):
        evenings.watch(notify=listener.url)
    evenings.next_day()
    evenings.watch(notify=listener.url)
    (short, sold), (long, bought) = entry.items()
    (heard,) = listener.heard
    assert heard.splitlines() == [
        "robustpairs: pairs.toml",
        "2 orders after the close of 2024-03-11. Sent 2 to your paper account at Alpaca.",
        f"Order: short {-sold:g} {short}",
        f"Order: buy {bought:g} {long}",
    ]


def test_a_question_and_a_failure_are_told_without_the_keys_that_the_broker_echoes(evenings, listener):
    def echo(call):
        if call.method == method:
            call.status, call.reply = 403, {"message": " ".join(call.headers.values())}

    evenings.alpaca.refused, evenings.alpaca.after, method = {"S00", "S01"}, echo, "POST"
    evenings.watch(notify=listener.url)
    method = "GET"
    with pytest.raises(rp.RobustPairsError):
        evenings.watch(notify=listener.url)
    question, failure = listener.heard
    assert ("A question about S0" in question, "[hidden]" in question) == (True, True)
    assert "The run failed.\nAlpaca did not give the account" in failure


def test_a_failure_that_could_not_be_withdrawn_is_told(evenings, entry, listener, monkeypatch):
    update, passes = run.update, []

    def fails_the_second_time(*given):
        passes.append(given)
        if len(passes) > 1:
            raise rp.RobustPairsError("The journal is held open.")
        return update(*given)

    monkeypatch.setattr(run, "update", fails_the_second_time)
    evenings.alpaca.refused = set(entry)
    evenings.watch(notify=listener.url)
    (heard,) = listener.heard
    assert "Nothing could be withdrawn after that failure, so run again at once" in heard


def test_an_expired_list_is_told_to_the_url_in_the_environment(desk, listener, monkeypatch):
    monkeypatch.setenv("ROBUSTPAIRS_NOTIFY", listener.url)
    desk.write_list(paused=True, chosen_on=[str(desk.days[bar].date()) for bar in (0, 20)], trading=10)
    desk.watch(29)
    desk.watch(30)
    (heard,) = listener.heard
    assert re.search(r"This list has run out.*: robustpairs scan \S+ --today --into ", heard)


def test_an_unforeseen_error_is_told_by_its_kind_alone(desk, listener, monkeypatch):
    monkeypatch.setattr("robustpairs.daily.run.read_list", lambda *_: {}[SECRET_KEY])
    with pytest.raises(KeyError):
        desk.watch(30, notify=listener.url)
    assert listener.heard[0].endswith("The run failed.\nIt ended in a KeyError.")


@pytest.mark.parametrize("fault", ["refused", *slow("unknown service", "empty", "not installed")])
def test_a_failed_notification_changes_no_order_is_reported_and_shows_no_url(
    desk, control, listener, cli, caplog, monkeypatch, tmp_path, fault
):
    listener.status = 500
    url = {"unknown service": f"nosuch://{TOKEN}", "empty": ""}.get(fault, listener.url)
    if fault == "not installed":
        monkeypatch.setitem(sys.modules, "apprise", None)
    caplog.set_level(logging.DEBUG)
    for each in (desk, control):
        each.write_list(PAIRS[:1], entry=0.01)
    status, out, err = cli("watch", desk.list, "--end", desk.days[30].date(), "--notify", url, "--json")
    day = json.loads(out)
    assert {order["symbol"]: order["shares"] for order in day["orders"]} == orders_of(control.watch(30)) != {}
    assert (status, day["warnings"][0].startswith("No notification was sent")) == (0, True)
    failed = cli("watch", "absent.toml", "--notify", url)
    assert (failed[0], "No notification was sent" in failed[2]) == (2, True)
    files = [path.read_bytes().decode(errors="replace") for path in tmp_path.rglob("*") if path.is_file()]
    assert TOKEN not in "".join([out, err, *failed[1:], caplog.text, *files])


def test_quiet_prints_only_when_there_is_something_to_do_and_always_saves(desk, cli, tmp_path):
    def watch(bar, *more):
        return cli("watch", desk.list, "--end", desk.days[bar].date(), "--quiet", *more)

    desk.write_list(PAIRS[:1], entry=0.01, exit=-1e6)
    assert "2 orders" in watch(30)[1]
    assert watch(31) == (0, "", "")
    assert len(list(tmp_path.glob("reports/*/run.json"))) == 2
    assert "No notification was sent" in watch(31, "--notify", "nosuch://")[1]
