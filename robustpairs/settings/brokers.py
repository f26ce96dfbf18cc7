"""Settings of one run of `watch` that concern the user's broker. A list does not hold them."""

from dataclasses import dataclass

from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import Group, setting

BROKERS = ("ibkr", "alpaca")


@dataclass(frozen=True)
class BrokerSettings(Group):
    title = "Orders"

    broker: str | None = setting(None, str, "Also write the orders as this broker's file.", choices=BROKERS)
    account: str | None = setting(
        None, str, "Which account to read, where --holdings or --fills has several."
    )
    connect: str | None = setting(
        None, str, "Read the positions, fills and open orders from this broker.", choices=("alpaca",)
    )
    send: bool = setting(False, bool, "With --connect: post the orders, and cancel any that are withdrawn.")
    live: bool = setting(False, bool, "Let --send reach an account with real money. It needs --cap.")
    cap: float | None = setting(
        None, float, "Send nothing if the day's orders are worth more than this.", above=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.send and not self.connect:
            raise RobustPairsError("--send needs a broker to send to. Add --connect alpaca.")
        if (self.live or self.cap) and not self.send:
            raise RobustPairsError("--live and --cap are about sending. Add --send, or leave them out.")
        if self.connect and (self.broker or self.account):
            raise RobustPairsError(
                "--connect needs no file, and its keys choose the account. Drop --broker and --account."
            )
