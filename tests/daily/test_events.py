"""What happens to a symbol is followed where it is stated or unmistakable, and asked about otherwise."""

import json
import tomllib

import pandas as pd
import pytest

import robustpairs as rp
from tests.daily.broker import Broker
from tests.daily.desk import PAIRS, has_an_entry, holds_the_first, orders_of, said

# The first pair stays in once it has entered.
STAYS_IN = [PAIRS[0] | {"exit": -1e6}, PAIRS[1]]
SAME = ["zscore", "position", "order", "equity"]


class Story:
    """A desk whose first pair is held, and a broker that has been sent every order."""

    def __init__(self, desk, wanted=holds_the_first, **settings):
        self.desk, self.broker = desk, Broker()
        self.pairs, self.settings = STAYS_IN, {"whole_shares": True, "cash": 200_000} | settings
        self.events = []
        desk.write_list(self.pairs, **self.settings)
        self.bar, self.before = desk.until(wanted, broker=self.broker)

    def next_day(self, **keywords):
        self.broker.open_session()
        self.bar += 1
        return self.again(**keywords)

    def again(self, **keywords):
        self.desk.write_list(self.pairs, self.events, **self.settings)
        day = self.desk.watch(self.bar, **keywords)
        self.broker.take(day, self.bar)
        return day

    @property
    def tomorrow(self):
        return self.desk.days[self.bar + 1]

    def state(self, symbol, date, **what):
        self.events.append({"symbol": symbol, "date": str(date.date()), **what})

    def paste(self, day, case):
        """Add the printed lines that stand under the comment with these words."""
        printed = str(day).split("# ")
        (lines,) = [
            part.partition("\n")[2].split("\n\n")[0] for part in printed[1:] if case in part.split("\n")[0]
        ]
        (table,) = tomllib.loads(lines)["event"]
        self.events.append(table | {"date": str(table["date"])})
        return table

    def divide(self, symbol, ratio, since=None):
        """The whole history falls, as when a vendor adjusts it, or only the bars `since` a date."""
        self.desk.prices.loc[since:, symbol] /= ratio
        self.desk.write_prices()

    def ends_flat(self):
        self.pairs = []
        for _ in range(2):
            self.next_day()
        return self.broker.once_filled() == {}


def test_retyping_a_share_class_changes_nothing(desk):
    desk.write_prices(desk.prices.rename(columns={"S00": "BRK.B"}))
    desk.write_list([{"y": "BRK.B", "x": "S01", "exit": -1e6}])
    bar, before = desk.until(holds_the_first)
    desk.write_prices(desk.prices.rename(columns={"S00": "BRK-B"}))
    desk.write_list([{"y": "BRK-B", "x": "S01", "exit": -1e6}])
    held = {"BRK B": before.pairs["shares_y"][0], "S01": before.pairs["shares_x"][0]}
    day = desk.watch(bar + 1, holdings=held)
    assert (orders_of(day), day.pairs["y"].tolist(), day.pairs["shares_y"][0]) == (
        {},
        ["BRK-B"],
        held["BRK B"],
    )


def test_adding_an_exchange_rate_changes_no_share_and_gives_no_signal(desk, control):
    story, usual = Story(desk), Story(control)
    story.settings["fx"] = "S00:0.01"
    day = story.next_day()
    assert (day.pairs["shares_y"][0], day.skipped) == (story.before.pairs["shares_y"][0], {})
    assert day.pairs["zscore"].tolist() == pytest.approx(usual.next_day().pairs["zscore"].tolist())
    assert story.ends_flat()


def test_a_source_that_changes_its_currency_is_asked_about(desk):
    def write(currency, scale):
        rows = desk.prices.stack().rename_axis(["Date", "symbol"]).rename("close").reset_index()
        rows.loc[rows["symbol"] == "S00", "close"] *= scale
        rows.assign(currency=rows["symbol"].map({"S00": currency})).to_csv(
            desk.list.with_name("prices.csv"), index=False
        )

    write("BGN", 1)
    story = Story(desk)
    write("EUR", 0.5)
    day = story.next_day()
    assert "was priced in BGN, and its source now prices it in EUR" in said(day)
    story.paste(day, "as they were")
    assert (story.again().skipped, story.ends_flat()) == ({}, True)


def test_a_leg_follows_its_split_and_is_marked_while_the_other_has_no_prices(desk):
    story = Story(desk)
    shares, last = story.before.pairs["shares_x"][0], desk.prices["S01"].iloc[story.bar]
    desk.prices.loc[story.tomorrow :, "S01"] = 1.1 * last
    desk.prices = desk.prices.drop(columns="S00")
    story.divide("S01", 2)
    story.broker.open_session()
    story.broker.split("S01", 2)
    day = story.next_day()
    assert day.pairs["profit"][0] - story.before.pairs["profit"][0] == pytest.approx(0.1 * last * shares)
    assert 'renamed = "NEW"' in day.questions[0]
    assert story.ends_flat()


def test_a_split_of_a_leg_that_was_closed_without_prices_is_followed_when_they_return(desk):
    story = Story(desk)
    desk.write_prices(desk.prices.drop(columns="S00"))
    story.pairs = PAIRS[1:]
    story.broker.open_session()
    story.broker.split("S00", 2)
    split_on = story.tomorrow
    for _ in range(3):
        story.next_day()
    story.divide("S00", 2)
    assert "Its date decides how many shares you hold" in story.next_day().skipped["S00"]
    story.state("S00", split_on, split=2)
    assert orders_of(story.again())["S00"] == -story.before.pairs["shares_y"][0]
    assert story.ends_flat()


@pytest.mark.parametrize(
    ("fall", "case", "split"),
    [
        (1.1, "new shares", 1.1),
        (1.05, "new shares", 1.05),
        (1.29, "spin-off", 1),
        (1.05 * 1.004, "spin-off", 1),
        (2.02, "new shares", 2),
        (100, "unit", 1),
    ],
)
def test_a_restatement_that_could_be_either_is_held_until_the_printed_lines_are_pasted(
    desk, fall, case, split
):
    story = Story(desk)
    story.broker.open_session()
    story.broker.split("S00", split)
    story.divide("S00", fall)
    for _ in range(2):
        day = story.next_day()
        assert (list(day.skipped), day.pairs["order"][0], "S00" in orders_of(day)) == (["S00/S01"], "", False)
        assert day.pairs["time"].tolist() == [story.before.time, day.time]  # The other pair goes on.
    story.paste(day, case)
    day = story.again()
    assert (day.skipped, day.pairs["shares_y"][0]) == ({}, int(story.before.pairs["shares_y"][0] * split))
    assert story.ends_flat()


def test_a_stock_dividend_is_noticed_in_low_prices_that_are_rounded_to_cents(desk, cli):
    cheap = desk.prices.assign(S00=desk.prices["S00"] / 33)
    desk.write_prices(cheap.round(2))
    story = Story(desk)
    desk.write_prices(cheap.assign(S00=cheap["S00"] / 1.1).round(2))
    status, out, _ = cli("watch", desk.list, "--end", story.tomorrow.date())
    assert status == 3
    assert f'[[event]]\nsymbol = "S00"\ndate = {story.tomorrow.date()}\nsplit = 1.1\n' in out
    assert out.index("A question about S00") < out.index("Held at this close")


def test_a_restatement_needs_no_answer_where_nothing_is_held(desk, control):
    for each in (desk, control):
        each.write_list(entry=1e6)
        each.watch(30)
    desk.write_prices(desk.prices.assign(S00=desk.prices["S00"] / 1.29))
    pd.testing.assert_frame_equal(desk.watch(31).pairs[SAME], control.watch(31).pairs[SAME])


def test_what_the_source_states_needs_no_answer(desk):
    def write(split_on):
        rows = desk.prices.stack().rename_axis(["Date", "symbol"]).rename("adj close").reset_index()
        is_split = (rows["symbol"] == "S00") & (rows["Date"] == split_on)
        rows.assign(split=is_split.map({True: 1.1, False: 1})).to_csv(
            desk.list.with_name("prices.csv"), index=False
        )

    write(None)
    story = Story(desk)
    desk.prices["S00"] /= 1.1
    write(story.tomorrow)
    day = story.next_day()
    assert (day.skipped, day.pairs["shares_y"][0]) == ({}, int(story.before.pairs["shares_y"][0] * 1.1))


@pytest.mark.parametrize("split", [2, 1.1])
@pytest.mark.parametrize("adjusted_after", [1, pytest.param(12, marks=pytest.mark.slow)])
def test_a_stated_split_is_followed_once_however_late_the_vendor_adjusts(
    desk, control, split, adjusted_after
):
    story, usual = (Story(each, whole_shares=False) for each in (desk, control))
    story.state("S00", story.tomorrow, split=split)
    story.divide("S00", split, since=story.tomorrow)
    for days in range(adjusted_after + 2):
        if days == adjusted_after:
            desk.write_prices(control.prices.assign(S00=control.prices["S00"] / split))
        day, expected = story.next_day(), usual.next_day()
        pd.testing.assert_frame_equal(day.pairs[SAME], expected.pairs[SAME], rtol=1e-9)
        assert day.pairs["shares_y"][0] == pytest.approx(split * expected.pairs["shares_y"][0])


def test_a_jump_gives_no_signal_until_the_user_says_that_it_was_real(desk):
    story = Story(desk)
    story.pairs = PAIRS
    side = story.before.pairs["position"][0]
    story.divide("S00", {"long": 0.5, "short": 2}[side], since=story.tomorrow)
    day = story.next_day()
    assert (day.pairs["order"][0], "while its history stood still" in day.skipped["S00/S01"]) == ("", True)
    story.paste(day, "really moved")
    day = story.again()
    assert (day.pairs["order"][0], "unadjusted" in said(day)) == ("signal", False)
    assert story.ends_flat()


def test_the_users_word_corrects_a_split_that_was_inferred(desk):
    story = Story(desk)
    date, price = story.tomorrow, desk.prices["S00"].iloc[story.bar]
    story.divide("S00", 2)
    assert story.next_day().pairs["shares_y"][0] == 2 * story.before.pairs["shares_y"][0]
    story.state("S00", date, dividend=price / 2)
    assert story.next_day().pairs["shares_y"][0] == story.before.pairs["shares_y"][0]
    assert story.ends_flat()


@pytest.mark.parametrize(
    ("fall", "stated", "days_early"), [(1, 2, 0), (0.1, 10, 0), (2, 20, 0), (1.1, 1.1, 3)]
)
def test_a_split_that_the_prices_contradict_changes_no_share(desk, fall, stated, days_early):
    story = Story(desk)
    for _ in range(days_early):
        story.next_day()
    story.state("S00", desk.days[story.bar + 1 - days_early], split=stated)
    story.divide("S00", fall)
    day = story.next_day()
    assert (list(day.skipped), day.pairs["shares_y"][0]) == (["S00/S01"], story.before.pairs["shares_y"][0])


def test_a_leg_that_a_reverse_split_leaves_with_no_share_gets_the_other_closed(desk):
    story = Story(desk, cash=20_000)
    assert 0 < abs(story.before.pairs["shares_y"][0]) < 100
    story.broker.open_session()
    story.broker.split("S00", 0.01)
    story.divide("S00", 0.01)
    day = story.next_day()
    assert (day.pairs["order"][0], day.pairs["order_x"][0]) == (
        "unhedged",
        -story.before.pairs["shares_x"][0],
    )
    assert story.next_day().pairs["position"][0] == "flat"
    assert story.broker.once_filled().get("S00") is None


@pytest.mark.slow
@pytest.mark.parametrize("history", ["moved", "split between the names", "of another company"])
@pytest.mark.parametrize("typed", ["S00", "NEW"])
def test_a_position_goes_on_under_a_new_name(desk, control, history, typed):
    story, usual = Story(desk), Story(control)
    date, closes = story.tomorrow, desk.prices["S00"]
    earlier = {"moved": closes, "split between the names": None, "of another company": desk.prices["S03"]}
    prices = desk.prices.assign(
        S00=closes[:date][:-1], NEW=closes.where(closes.index >= date, earlier[history])
    )
    desk.write_prices(prices.drop(columns="S00") if history == "moved" else prices)
    story.state("S00", date, renamed="NEW")
    story.pairs = [STAYS_IN[0] | {"y": typed}, PAIRS[1]]
    day, expected = story.next_day(), usual.next_day()
    pd.testing.assert_frame_equal(day.pairs[SAME], expected.pairs[SAME])
    assert (day.pairs["y"][0], orders_of(day)) == ("NEW", orders_of(expected))

    tested, as_usual = rp.portfolio(desk.list), rp.portfolio(control.list)
    assert (tested.pairs["y"][0], tested.equity.tolist()) == ("NEW", as_usual.equity.tolist())
    story.pairs = []
    assert orders_of(story.next_day())["NEW"] == -day.pairs["shares_y"][0]


def test_a_pair_that_is_retyped_with_no_event_is_held(desk):
    story = Story(desk)
    desk.write_prices(desk.prices.rename(columns={"S00": "NEW"}))
    story.pairs = [STAYS_IN[0] | {"y": "NEW"}, PAIRS[1]]
    day = story.next_day()
    assert (set(day.skipped), {"S00", "NEW"} & set(orders_of(day))) == ({"S00/S01", "NEW/S01"}, set())
    assert story.paste(day, "new ticker")["renamed"] == "NEW"
    day = story.again()
    assert (len(day.pairs), day.pairs["shares_y"][0]) == (2, story.before.pairs["shares_y"][0])


@pytest.mark.parametrize("when", [has_an_entry, holds_the_first], ids=["ordered", "held"])
def test_a_buy_out_pays_for_one_leg_and_closes_the_other(desk, when):
    story = Story(desk, when, commission=0)
    date, before = story.tomorrow, story.before.pairs.iloc[0]
    moves = desk.prices.diff().loc[date]
    desk.write_prices(desk.prices.assign(S00=desk.prices["S00"][:date][:-1]))
    story.state("S00", date, cash=desk.prices["S00"].iloc[story.bar] + 5)
    story.broker.buy_out("S00")
    day = story.next_day()
    assert (day.pairs["order"][0], day.skipped, "S00" in orders_of(day)) == ("buy-out", {}, False)
    gain = 5 * before["shares_y"] + moves["S01"] * before["shares_x"]
    assert day.pairs["profit"][0] - before["profit"] == pytest.approx(gain, abs=1e-6)
    story.next_day()
    assert story.next_day().pairs["waiting_for"].tolist()[0] == "nothing: S00 was bought out"
    assert rp.portfolio(desk.list).pairs["end"][0] < date
    assert story.ends_flat()


@pytest.mark.parametrize(
    ("event", "message"),
    [({"symbol": "SOO"}, "a symbol that no pair has"), ({"split": "2:1"}, "must be the new shares")],
)
def test_a_mistyped_event_changes_nothing(desk, event, message):
    story = Story(desk)
    before = desk.journal.read_bytes()
    story.events = [{"symbol": "S00", "date": "2015-03-02", "split": 2} | event]
    with pytest.raises(rp.RobustPairsError, match=message):
        story.next_day()
    with pytest.raises(rp.RobustPairsError, match=message):
        rp.portfolio(desk.list)
    assert desk.journal.read_bytes() == before


def test_a_portfolio_adjusts_for_a_stated_split_and_repeats_from_its_saved_run(desk, control):
    date = desk.days[50]
    desk.prices.loc[date:, "S00"] /= 2
    desk.write_prices()
    desk.write_list(events=[{"symbol": "S00", "date": str(date.date()), "split": 2}])
    control.write_prices(control.prices.assign(S00=control.prices["S00"] / 2))
    result = rp.portfolio(desk.list)
    assert result.equity.tolist() == pytest.approx(rp.portfolio(control.list).equity.tolist())
    desk.list.with_name("run.json").write_text(json.dumps(result.to_dict()))
    assert rp.portfolio(desk.list.with_name("run.json")).equity.tolist() == result.equity.tolist()


def test_correcting_an_events_date_does_not_follow_it_again(desk):
    story = Story(desk)
    early, true = story.tomorrow, desk.days[story.bar + 2]
    story.state("S00", early, split=1.1)
    shares = story.next_day().pairs["shares_y"][0]
    story.divide("S00", 1.1)
    story.events = []
    story.state("S00", true, split=1.1)
    day = story.next_day()
    assert (day.skipped, day.pairs["shares_y"][0]) == ({}, shares)


def test_a_split_that_is_deleted_on_its_own_evening_is_asked_about_and_can_be_undone(desk):
    story = Story(desk)
    story.state("S00", story.tomorrow, split=1.05)
    story.next_day()
    story.events = []
    story.paste(story.again(), "never happened")
    assert story.again().skipped == {}
    assert story.ends_flat()


def test_a_split_that_is_tidied_away_later_stays_in_force(desk):
    story = Story(desk)
    story.state("S00", story.tomorrow, split=1.1)
    story.divide("S00", 1.1)
    shares = story.next_day().pairs["shares_y"][0]
    story.events = []
    day = story.next_day()
    assert (day.skipped, day.pairs["shares_y"][0], "stays in force" in said(day)) == ({}, shares, True)


def test_a_buy_out_that_proves_to_be_a_halt_is_deleted_and_leaves_no_shares(desk):
    story = Story(desk)
    desk.write_prices(desk.prices.assign(S00=desk.prices["S00"][: story.bar + 1]))
    story.paste(story.next_day(), "bought out")
    story.again()
    story.events = []
    assert story.again().cancel.empty
    story.next_day()
    desk.write_prices()
    assert story.ends_flat()


@pytest.mark.parametrize(("split", "is_adjusted"), [(1.253, True), (1.05, False)])
def test_a_sources_split_that_is_odd_or_not_in_its_prices_is_asked_about(desk, split, is_adjusted):
    def write(split_on):
        rows = desk.prices.stack().rename_axis(["Date", "symbol"]).rename("adj close").reset_index()
        is_split = (rows["symbol"] == "S00") & (rows["Date"] == split_on)
        rows.assign(split=is_split.map({True: split, False: 1})).to_csv(
            desk.list.with_name("prices.csv"), index=False
        )

    write(None)
    story = Story(desk)
    desk.prices.loc[None if is_adjusted else story.tomorrow :, "S00"] /= split
    write(story.tomorrow)
    day = story.next_day()
    assert (list(day.skipped), story.paste(day, "new shares")["split"]) == (["S00/S01"], split)
    assert story.again().pairs["shares_y"][0] == int(story.before.pairs["shares_y"][0] * split)


@pytest.mark.parametrize(("fall", "offered"), [(1 / 3.05, 1 / 3), (21, 20), (2.45, 2.5)])
def test_the_split_that_is_offered_for_a_jump_gives_the_brokers_shares(desk, fall, offered):
    story = Story(desk)
    story.broker.open_session()
    story.broker.split("S00", offered)
    story.divide("S00", fall, since=story.tomorrow)
    story.paste(story.next_day(), "new shares")
    assert story.again().pairs["shares_y"][0] == story.broker.held["S00"]


def test_a_dividend_and_a_reverse_split_on_one_day_are_each_adjusted_for_once(desk, control):
    story, usual = Story(desk), Story(control)
    story.state("S00", story.tomorrow, dividend=0.08 * desk.prices["S00"].iloc[story.bar])
    story.state("S00", story.tomorrow, split=0.1)
    story.divide("S00", 0.1 / 0.92)
    assert story.next_day().pairs["zscore"][0] == pytest.approx(usual.next_day().pairs["zscore"][0])


def test_one_short_export_holds_a_pair_and_does_not_move_its_start(desk, control):
    story, usual = Story(desk), Story(control)
    desk.write_prices(desk.prices[story.bar - 14 :])
    assert "has only 16 bars" in story.next_day().skipped["S00/S01"]
    usual.next_day()
    desk.write_prices()
    assert story.next_day().pairs["zscore"].tolist() == usual.next_day().pairs["zscore"].tolist()


@pytest.mark.parametrize("typed", ["S00.csv", "NEW.csv"])
def test_a_leg_that_is_a_file_goes_on_in_the_file_of_its_new_name(desk, control, typed):
    def write(name, closes):
        closes.rename("Close").to_csv(desk.list.with_name(name))

    pair = STAYS_IN[0]
    write("S00.csv", desk.prices["S00"])
    desk.write_list([pair | {"y": "S00.csv"}])
    control.write_list([pair])
    (bar, _), _ = desk.until(holds_the_first), control.until(holds_the_first)
    write("S00.csv", desk.prices["S00"][: bar + 1])
    write("NEW.csv", desk.prices["S00"][bar + 1 :])
    desk.write_list(
        [pair | {"y": typed}], [{"symbol": "S00", "date": str(desk.days[bar + 1].date()), "renamed": "NEW"}]
    )
    day = desk.watch(bar + 2)
    pd.testing.assert_frame_equal(day.pairs[SAME], control.watch(bar + 2).pairs[SAME])
    assert day.pairs["y"].tolist() == ["NEW"]


def test_a_dividend_after_missed_evenings_pays_its_stated_cash(desk, control):
    profits = []
    for each in (desk, control):
        story = Story(each)
        story.bar += 4
        story.divide("S00", 1.02, since=story.tomorrow)
        if each is desk:
            story.state("S00", story.tomorrow, dividend=1.5)
        profits.append(story.next_day().pairs["profit"][0])
    assert profits[0] - profits[1] == pytest.approx(1.5 * story.before.pairs["shares_y"][0])
