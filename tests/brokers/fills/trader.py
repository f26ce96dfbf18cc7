"""The trader of the three laws, for brokers whose fills have a date and a price."""

from tests.daily import test_laws

CENT = 0.005


class TraderWithCash(test_laws.Trader):
    """Its broker has `trade_session`, which is called once it is known what happened that morning."""

    is_session_due = False
    change_the_unit = None  # A broker's cash has one unit.

    def next_weekday(self, opens=True):
        self.trade()
        self.is_session_due = self.world.next_weekday()
        return self.is_session_due

    def trade(self):
        if self.is_session_due:
            self.broker.trade_session()
        self.is_session_due = False

    def watch(self, prices=None):
        self.trade()
        return super().watch(prices)


def todays_happenings(world, stock):
    return [each for each in stock.happenings if each.table["date"] == str(world.today.date())]
