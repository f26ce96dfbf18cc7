"""The pages, in a real browser."""

import json
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.studies.paper.pairs import paper_pairs
from robustpairs.studies.paper.tracking import paper_tracking
from tests.support import pair_of, random_walks

STUDIES = {
    "backtest": rp.backtest,
    "no trades": lambda: rp.backtest(entry=1000),
    "compare": rp.compare,
    "walkforward": lambda: rp.walkforward(filters="bcot"),
    "scan": lambda: rp.scan("sample"),
    "all pairs": lambda: rp.scan("sample", all_pairs=True),
    "portfolio": lambda: rp.portfolio([("AMZN", "GOOG"), ("META", "GOOG")], data="sample", preset="statarb"),
    "paper pairs": paper_pairs,
    "paper tracking": lambda: paper_tracking(instances=2),
}
USUAL = ("backtest", "scan")


@pytest.fixture(scope="module")
def visit():
    """Open a page, and fail afterwards if it logged an error or made a request."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        assert not os.environ.get("CI"), "CI must install chromium"
        pytest.skip("no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )

        @contextmanager
        def opened(file, width=1100):
            page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
            page.on("console", lambda message: message.type == "error" and faults.append(message.text))
            page.on("pageerror", faults.append)
            page.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))
            page.goto(file.as_uri())
            yield page
            page.close()
            assert faults == []

        yield opened
        browser.close()


@pytest.mark.parametrize(
    "name", [name if name in USUAL else pytest.param(name, marks=pytest.mark.slow) for name in STUDIES]
)
def test_every_page_draws_fits_a_phone_and_shows_the_saved_figures(name, visit, tmp_path):
    file = STUDIES[name]().save(tmp_path)
    figures = json.loads(file.with_name("run.json").read_text())
    figures = figures.get("metrics") or figures["rows"][0].get("metrics")
    with visit(file, width=375) as page:
        plots = page.locator(".plot").all()
        assert plots
        assert all(plot.locator(".scatterlayer .trace").count() for plot in plots)
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        if figures:
            assert page.inner_text("#terminal_wealth") == f"{figures['terminal_wealth']:,.2f}"
            assert page.inner_text("#sharpe") == (
                "n/a" if figures["sharpe"] is None else f"{figures['sharpe']:.2f}"
            )


def test_a_watched_day_draws_the_record_and_each_pair(visit, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "daily" / "version-1", tmp_path / "desk")
    day = rp.watch(folder / "pairs.toml", end="2023-01-30")
    with visit(day.save(tmp_path), width=375) as page:
        lines = [plot.locator(".scatterlayer .trace").count() for plot in page.locator(".plot").all()]
        assert lines == [2, 1, 1, 1]  # The profit is drawn with interest and without.
        assert page.locator("section:has(h2:text-is('Orders')) td:nth-child(3)").all_inner_texts() == [
            "AMZN",
            "GOOG",
        ]
        assert page.evaluate("document.documentElement.scrollWidth") == 375


@pytest.mark.slow
def test_zooming_one_plot_zooms_all_and_the_trades_sort(visit, tmp_path):
    result = rp.backtest()
    ranges = "[...document.querySelectorAll('.plot')].map(plot => String(plot.layout.xaxis.range))"
    with visit(result.save(tmp_path)) as page:
        (whole,) = set(page.evaluate(ranges))
        page.locator(".plot").first.scroll_into_view_if_needed()
        box = page.locator(".plot").first.bounding_box()
        page.mouse.move(box["x"] + 300, box["y"] + 150)
        page.mouse.down()
        page.mouse.move(box["x"] + 600, box["y"] + 152, steps=5)
        page.mouse.up()
        page.wait_for_function(f"() => new Set({ranges}).size == 1 && {ranges}[0] != '{whole}'")

        page.get_by_role("button", name="Profit", exact=True).click()
        profits = page.locator("section:has(h2:text-is('Trades')) td:nth-child(8)").all_inner_texts()
        assert profits == [f"{profit:,.2f}" for profit in result.trades["profit"].sort_values()]


@pytest.mark.slow
def test_symbols_stay_text_in_the_page_and_the_index(visit, tmp_path):
    names = ["</script><script>alert(1)", '<a href="x">b</a>']
    walks = random_walks(0, 200).set_axis(names, axis=1)
    file = rp.backtest(rp.load_pair(walks)).save(tmp_path)
    with visit(file) as page:
        assert page.inner_text("h1").startswith(" on ".join(names))
        assert {f"hold {name}" for name in names} <= set(page.locator(".legendtext").all_text_contents())
    with visit(tmp_path / "index.html") as page:
        page.get_by_role("link", name=names[0]).click()
        assert page.url == file.as_uri()


@pytest.mark.slow
def test_a_long_run_stays_small_and_keeps_its_extremes(visit, tmp_path):
    walks = 100 * np.exp(np.random.default_rng(0).normal(0, 0.001, (2, 87_840)).cumsum(axis=1))
    result = rp.backtest(
        pair_of(*walks, times=pd.date_range("2024-01-01", periods=87_840, freq="min")), gross=1
    )
    file = result.save(tmp_path)
    assert file.stat().st_size < 10_000_000
    with visit(file) as page:
        drawn = page.evaluate("document.querySelector('.plot').data[0].y")
    assert [min(drawn), max(drawn)] == pytest.approx(
        result.bars["equity"].agg(["min", "max"]).tolist(), rel=1e-8
    )
