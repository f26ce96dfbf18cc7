"""Opening a connection, and the passes of a run that sends."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from robustpairs.brokers.alpaca.client import Alpaca
from robustpairs.brokers.alpaca.records import NEW_YORK
from robustpairs.daily import sessions
from robustpairs.daily.connection.adapter import AlpacaAdapter
from robustpairs.daily.connection.sending import Sender
from robustpairs.daily.report.result import WatchResult
from robustpairs.errors import RobustPairsError
from robustpairs.settings.brokers import BrokerSettings


def connect(broker: BrokerSettings, cash: float, end: pd.Timestamp | None) -> AlpacaAdapter:
    """Make the adapter for Alpaca. Raise, before any request is made, if sending is not allowed."""
    alpaca = Alpaca.from_environment()
    if broker.send and alpaca.is_live and not (broker.live and broker.cap):
        raise RobustPairsError(
            "APCA_API_BASE_URL is not the address of Alpaca's paper accounts, so these orders would trade "
            "real money. Add --live, and --cap with the most that a day's orders may be worth. Or unset it."
        )
    today = sessions.read_clock().tz_localize("UTC").tz_convert(NEW_YORK).date()
    if broker.send and end is not None and end.date() < today:
        raise RobustPairsError(
            f"--end is {end.date()}, which is in the past, and old orders must not be sent. Drop --end or "
            "--send."
        )
    return AlpacaAdapter(alpaca=alpaca, cash=cash, is_sending=broker.send, cap=broker.cap, end=end)


def decide_and_send(adapter: AlpacaAdapter, decide: Callable[[], WatchResult]) -> WatchResult:
    """Send only what the journal has already, so that a run that is killed can be run again.

    After a failure the evening is decided again, which withdraws the orders that depended on it.
    """
    began = sessions.read_clock()
    day = decide()
    sender = Sender(adapter, began)
    while not sender.deliver(day._found.evening):
        try:
            day = decide()
        except RobustPairsError as error:  # Orders may have been sent by now, and the user must hear of them.
            failures = {name: str(refusal.question) for name, refusal in adapter.refusals.items()}
            warning = f"Nothing could be withdrawn after that failure, so run again at once. {error}"
            day = replace(day, skipped=day.skipped | failures)
            for alert in (warning, *failures.values()):
                day = day._with_alert(alert)
            break
    return replace(day, _found=replace(day._found, delivery=sender.delivery))
