"""A control character in a user's text is shown as its escape, wherever that text goes."""

import pandas as pd

import robustpairs as rp
from robustpairs.reports.charts import notebook_figure
from robustpairs.reports.document import Chart, Panel, Report, Series, Table, Text
from robustpairs.reports.page import render_page, render_summary
from robustpairs.reports.run_folder import save_run
from tests.support import random_walks

RAW, SHOWN = "K\x1b\u202e\nO", r"K\x1b\u202e\nO"


def test_cells_headers_and_the_index_of_a_csv_file_are_escaped(tmp_path):
    table = pd.DataFrame({RAW: [RAW, None], "=A": pd.Categorical([RAW, "+B"]), "n": [-1, 2]})
    table.index = pd.Index([RAW, "@C"], name=RAW)
    page = save_run(tmp_path, Report(RAW, "", []), {"study": "backtest"}, {"table": table}, {})
    assert page.with_name("table.csv").read_text().splitlines() == [
        f"{SHOWN},{SHOWN},'=A,n",
        f"{SHOWN},{SHOWN},{SHOWN},-1",
        "'@C,,'+B,2",
    ]
    assert table.iloc[0, 0] == table.index.name == RAW


def test_every_part_of_a_page_is_escaped_and_a_command_keeps_its_lines():
    blocks = [
        Text(RAW, RAW, "warning"),
        Table(RAW, [(RAW, "text")], [[RAW]], RAW),
        Text("one <\x1b>\ntwo", style="command"),
    ]
    report = Report(RAW, RAW, blocks)
    for html in (render_page(report), render_summary(report)):
        assert "\x1b" not in html
        assert html.count(SHOWN) >= 8
        assert "<pre>one &lt;\\x1b&gt;\ntwo</pre>" in html


def test_a_chart_is_escaped():
    figure = notebook_figure(Chart("", [Panel(RAW, [Series(RAW, [1, 2], [3, 4])])]))
    assert figure.data[0].name == figure.layout.annotations[0].text == SHOWN


def test_warnings_and_every_saved_file_are_escaped(tmp_path):
    prices = random_walks(0, 300).add_prefix("\x1b")
    prices["\x1bLATE"] = prices.iloc[100:, 0] + prices.iloc[100:, 1]
    result = rp.scan(prices, today=True, rank_by="distance")
    assert r"\x1bLATE" in " ".join(result.warnings)
    saved = [path.read_text(encoding="utf-8") for path in result.save(tmp_path).parent.iterdir()]
    assert not any("\x1b" in text for text in (*saved, *result.warnings))
