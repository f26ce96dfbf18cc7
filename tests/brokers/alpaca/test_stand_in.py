"""The stand-in keeps Alpaca's rules, and both it and the client keep to Alpaca's own spec."""

import json
from datetime import date
from decimal import Decimal

import pytest
from jsonschema import ValidationError
from openapi_schema_validator import OAS30Validator, oas30_format_checker

from robustpairs.brokers.alpaca.client import Accepted
from robustpairs.brokers.alpaca.records import MarketOrder
from tests.brokers.alpaca.stand_in import Fault


def test_its_cash_and_shares_follow_fills_expiries_and_splits(server, alpaca):
    server.slippage = 0.001
    server.set_time("2024-03-14 19:00")
    for order in (("a", "KO", 101), ("b", "PEP", -10, "opg"), ("c", "BRK.B", 2, "cls")):
        alpaca.submit(MarketOrder(*order))
    server.open_session({"KO": 60, "PEP": 170, "BRK.B": 390}, parts={"KO": [0.25], "PEP": [0.5]})
    server.close_session({"KO": 60, "PEP": 170, "BRK.B": 400})
    assert [order.status for order in server.orders] == ["expired", "canceled", "filled"]
    server.split("KO", 1.5)
    assert server.shares == {"KO": 37, "PEP": -5, "BRK.B": 2}
    assert server.cash == 100_000 - 25 * Decimal("60.06") + 5 * Decimal("169.83") - 2 * Decimal("400.4") + 20


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        (("KO", 1, "opg"), "after 7:00pm"),
        (("KO", 1, "cls"), "after 7:00pm"),
        (("KO", -11), "insufficient qty"),
        (("PEP", -1), "opposite side"),
        (("BRK.B", -0.5), "fractional"),
        (("BRK.B", 499), "buying power"),
        (("HARD", -1), "cannot be sold short"),
        (("NONE", 1), "not found"),
    ],
)
def test_it_refuses_what_alpaca_would(server, alpaca, order, reason):
    server.shares["KO"], server.cash = 10, 99_400
    server.place_by_hand("PEP", 1)
    server.set_prices({"HARD": 5})
    server.hard_to_borrow.add("HARD")
    assert reason in alpaca.submit(MarketOrder("a", *order)).reason
    assert isinstance(alpaca.submit(MarketOrder("a", "BRK.B", 498)), Accepted)


class Spec:
    """Alpaca's OpenAPI file, as a check on a call."""

    def __init__(self, path):
        self.spec = json.loads(path.read_text(encoding="utf-8"))
        schemas = self.spec["components"]["schemas"]
        # Neither kind of activity has a required field, so any fill is both, and never "one of" them.
        schemas["NonTradeActivities"] = {"not": {}}

    def check(self, call):
        operation = self._path(call.path)[call.method.lower()]
        parameters = {each["name"]: each["schema"] for each in operation.get("parameters", [])}
        for name, value in call.query.items():
            self._validate(int(value) if parameters[name]["type"] == "integer" else value, parameters[name])
        if call.body:
            self._validate(call.body, operation["requestBody"]["content"]["application/json"]["schema"])
        if call.status == 200:
            self._validate(call.reply, operation["responses"]["200"]["content"]["application/json"]["schema"])
        else:
            assert str(call.status) in operation["responses"]
            if call.reply:
                self._validate(call.reply, {"$ref": "#/components/schemas/Error"})

    def _path(self, path):
        paths = self.spec["paths"]
        above = path.rpartition("/")[0]
        return paths.get(path) or next(paths[each] for each in paths if each.startswith(above + "/{"))

    def _validate(self, value, schema):
        whole = schema | {"components": self.spec["components"]}
        OAS30Validator(whole, format_checker=oas30_format_checker).validate(value)
        # The spec allows members that it does not name, so a misspelt one would pass.
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, dict):
                assert each.keys() <= self._members(schema)

    def _members(self, schema):
        if "$ref" in schema:
            return self._members(self.spec["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
        if "properties" in schema:
            return schema["properties"].keys()
        return self._members(schema.get("items") or schema["oneOf"][0])


def test_every_kind_of_request_and_reply_is_as_the_spec_has_it(server, alpaca, shared, monkeypatch):
    spec = Spec(shared("brokers") / "alpaca_trading_api.json")
    monkeypatch.setattr("robustpairs.brokers.alpaca.client.ORDERS_A_PAGE", 2)
    server.has_retired_fields = True  # This copy of the spec still requires them.
    server.set_time("2024-03-14 19:00")
    server.fail(Fault.TOO_MANY_REQUESTS, path="clock")
    alpaca.clock()
    alpaca.account()
    alpaca.asset("BRK.B")
    alpaca.asset("NONE")
    orders = [
        MarketOrder("a", "KO", 10.5),
        MarketOrder("b", "PEP", -4, "opg"),
        MarketOrder("c", "KO", 1, "cls"),
    ]
    placed = [alpaca.submit(order).order for order in [*orders, orders[0]]]
    alpaca.open_orders()
    server.open_session({"KO": 60, "PEP": 170}, parts={"KO": [0.5, 0.5]})
    alpaca.cancel(placed[0])
    alpaca.cancel(placed[2])
    alpaca.positions()
    alpaca.orders_since(date(2024, 3, 1))
    assert len(alpaca.fills_since(date(2024, 3, 1))) == 3
    assert {call.status for call in server.calls} == {200, 204, 404, 422, 429}
    for call in server.calls:
        spec.check(call)

    server.calls[2].reply["equity"] = 100_000
    with pytest.raises(ValidationError):
        spec.check(server.calls[2])
