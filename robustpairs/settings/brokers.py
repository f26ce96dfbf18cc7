"""Settings of one run of `watch` that concern the user's broker. A list does not hold them."""

from dataclasses import dataclass

from robustpairs.settings.declare import Group, setting

BROKERS = ("ibkr", "alpaca")


@dataclass(frozen=True)
class BrokerSettings(Group):
    title = "Orders"

    broker: str | None = setting(None, str, "Also write the orders as this broker's file.", choices=BROKERS)
    account: str | None = setting(
        None, str, "Which account to read, where --holdings or --fills has several."
    )
