"""The commands. Each imports its study when it runs, so that --help stays quick."""

import atexit
import gc
import io
import logging
import sys
from typing import Annotated, Any

import typer

from robustpairs import progress
from robustpairs.cli import console
from robustpairs.cli.help_text import group_with_help, with_help
from robustpairs.cli.options import OUTPUT, Json, Open, Out, with_settings
from robustpairs.errors import RobustPairsError
from robustpairs.reports.plain import IN_WORDS
from robustpairs.settings.brokers import BrokerSettings
from robustpairs.settings.data import DataSettings, FileSettings
from robustpairs.settings.filtering import FilterSettings
from robustpairs.settings.keywords.catalog import OPTIONS, LegSettings
from robustpairs.settings.pair_list import WatchSettings
from robustpairs.settings.studies import ScanSettings, TrackingSettings
from robustpairs.spelling import command_line
from robustpairs.version import __version__

LEG_HELP = {name: spec.help for name, _, spec in LegSettings.declared()}
Y = Annotated[str | None, typer.Argument(help=LEG_HELP["y"])]
X = Annotated[str | None, typer.Argument(help=LEG_HELP["x"])]
List = Annotated[str, typer.Argument(help="A list of pairs, as `scan --today --into` writes.")]
# The usual options of every command that tests a pair.
USUAL = ("preset", "data", "start", "end")

app = typer.Typer(
    cls=group_with_help("backtest", "scan sample --preset statarb --today --into pairs.toml"),
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
paper = typer.Typer(
    cls=group_with_help("paper pairs", "paper tracking"),
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Run the experiments of Han (2025), beside the published figures.",
)
app.add_typer(paper, name="paper")


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"robustpairs {__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Pairs trading on backtrader, with exact distributionally robust Kalman filters."""


@app.command(
    cls=with_help(
        (*USUAL, "filter", "radius", "entry", "exit", "window", "fill", "cash", "commission", "open", "json"),
        "backtest --filter kalman --fill next-open",
        "backtest KO PEP --start 2015-01-01 --preset statarb",
        "backtest ko.csv pep.csv --stop-z 4",
        "backtest AAPL META --data sample --open",
    ),
    context_settings={"allow_extra_args": True},  # so that several X are pointed to `track`
)
@with_settings(*OPTIONS["backtest"])
def backtest(
    context: typer.Context,
    y: Y = None,
    x: X = None,
    json: Json = False,
    out: Out = "reports",
    open: Open = False,
    **settings: Any,
) -> None:
    """Trade one pair on past prices, and write a report."""
    from robustpairs.studies.backtest.run import backtest

    xs: Any = [x, *context.args] if context.args else x
    console.deliver(backtest(y=y, x=xs, **settings), json, out, open)


@app.command(
    cls=with_help(
        (*USUAL, "returns", "filter", "intercept", "delta", "warmup", "open", "json"),
        "track AMZN GOOG META --data sample --open",
        "track KO PEP XLP SPY --start 2015-01-01",
        "track ewc.csv ewa.csv --preset chan --delta 1e-5",
    )
)
@with_settings(*OPTIONS["track"])
def track(
    y: Annotated[
        str | None, typer.Argument(help="What is hedged: a ticker, a file or a symbol in --data.")
    ] = None,
    x: Annotated[list[str] | None, typer.Argument(help="The instruments that hedge it: at most 20.")] = None,
    json: Json = False,
    out: Out = "reports",
    open: Open = False,
    **settings: Any,
) -> None:
    """Follow hedge ratios against one instrument or several, with standard errors.

    Nothing is traded. The filter is student, on log returns, unless you choose another or another preset.
    """
    from robustpairs.studies.track.run import track

    console.deliver(track(y, x or None, **settings), json, out, open)


@app.command(
    cls=with_help(
        (*USUAL, "filters", "radii", "windows", "thresholds", "fill", "open", "json"),
        "compare --fill next-open",
        "compare --filters bcot --radii 0.1,1,10 --windows 20,60",
    )
)
@with_settings(*OPTIONS["compare"])
def compare(
    y: Y = None, x: X = None, json: Json = False, out: Out = "reports", open: Open = False, **settings: Any
) -> None:
    """Try several filters and radii on one pair, and say whether the best is just luck."""
    from robustpairs.studies.compare.run import compare

    console.deliver(compare(y=y, x=x, **settings), json, out, open)


@app.command(
    cls=with_help(
        (*USUAL, "train", "test", "choose_by", "filters", "radii", "open", "json"),
        "walkforward",
        "walkforward AAPL META --data sample --choose-by hedge --train 504",
    )
)
@with_settings(*OPTIONS["walkforward"])
def walkforward(
    y: Y = None, x: X = None, json: Json = False, out: Out = "reports", open: Open = False, **settings: Any
) -> None:
    """Choose the filter and radius on one stretch of prices, and trade the next."""
    from robustpairs.studies.walkforward.run import walkforward

    console.deliver(walkforward(y=y, x=x, **settings), json, out, open)


@app.command(
    cls=with_help(
        (
            *("preset", "today", "into", "top", "min_value", "min_price", "exclude", "members", "groups"),
            *("start", "end", "cash", "filter", "placebos", "open", "json"),
        ),
        "scan market.parquet --preset liquid",
        "scan market.parquet --preset liquid --today --into pairs.toml",
        "scan market.parquet --preset liquid --members sp500.csv --exclude TQQQ,SQQQ",
        "scan market.parquet --preset statarb --rank-by distance --groups sectors.csv",
        "scan sample --preset statarb --top 3",
        "scan sample --all-pairs --scheduler tcp://HOST:8786",
    )
)
@with_settings(*OPTIONS["scan"])
def scan(
    universe: Annotated[
        list[str] | None, typer.Argument(help="A file, a folder, tickers, or the word sample.")
    ] = None,
    into: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="With --today: create this list, or replace the pairs that an earlier scan wrote there.",
            rich_help_panel=ScanSettings.title,
        ),
    ] = None,
    json: Json = False,
    out: Out = "reports",
    open: Open = False,
    **settings: Any,
) -> None:
    """Find pairs among many symbols, and test whether choosing them so would have paid.

    For real use, start with --preset liquid. Every half year it picks 50 pairs of well-traded stocks whose
    spreads came back by more than they cost to trade, and it compares them with random picks. Add --today
    for the pairs to hold now.
    """
    from robustpairs.studies.scan.run import scan

    console.deliver(scan(universe or None, into=into, **settings), json, out, open)


@app.command(
    cls=with_help(
        ("trade_from", *USUAL, "cash", "filter", "open", "json"),
        "portfolio pairs.toml",
        "portfolio pairs.toml --trade-from 2022-01-01 --open",
    )
)
@with_settings(*OPTIONS["portfolio"])
def portfolio(
    pairs: List, json: Json = False, out: Out = "reports", open: Open = False, **settings: Any
) -> None:
    """Backtest a list of pairs together."""
    from robustpairs.studies.portfolio.run import portfolio

    console.deliver(portfolio(pairs, **settings), json, out, open)


@app.command(
    cls=with_help(
        None,
        "watch pairs.toml --holdings positions.csv --fills trades.xml --broker ibkr",
        "watch pairs.toml --connect alpaca --send",
    )
)
@with_settings(
    BrokerSettings,
    WatchSettings,
    DataSettings,
    only=(*BrokerSettings.names(), "calendar", "data", "actions", "raw", "end"),
)
def watch(
    pairs: List,
    holdings: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Your broker's export of positions. The orders bring them to what the pairs want.",
            rich_help_panel=BrokerSettings.title,
        ),
    ] = None,
    fills: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Your trades, as a plain table or IBKR's confirmations. They give your real profit.",
            rich_help_panel=BrokerSettings.title,
        ),
    ] = None,
    notify: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Send a few lines to this Apprise URL when there is something to do, or the run fails. "
            "Default: ROBUSTPAIRS_NOTIFY.",
            rich_help_panel=OUTPUT,
        ),
    ] = None,
    quiet: Annotated[
        bool,
        typer.Option("--quiet", help="Print only when there is something to do.", rich_help_panel=OUTPUT),
    ] = False,
    json: Json = False,
    out: Out = "reports",
    open: Open = False,
    **settings: Any,
) -> None:
    """After each close, give a list's next orders.

    Nothing is sent without --send. The exit status is 3 if any pair could not be decided, or an order failed.
    """
    from robustpairs.daily.run import BrokerWouldRefuseError, watch

    if quiet:
        progress.display.set(progress.unseen)
    try:
        day = watch(pairs, holdings=holdings, fills=fills, notify=notify, **settings)
    except BrokerWouldRefuseError as error:
        console.deliver(error.day, json, out, open)
        raise
    if quiet and not day._needs_attention:
        day.save(out)
    else:
        console.deliver(day, json, out, open)
    if day.skipped:
        raise typer.Exit(3)


@app.command(cls=with_help(None, "prices ko.csv", "prices export.xlsx KO --date-format %d/%m/%Y"))
@with_settings(DataSettings, FileSettings, only=("actions", "raw", *FileSettings.names()))
def prices(
    file: Annotated[str, typer.Argument(help="A price file, or a folder of them.")],
    symbol: Annotated[str | None, typer.Argument(help="Show only this symbol.")] = None,
    json: Json = False,
    **settings: Any,
) -> None:
    """Show how a price file is understood."""
    from robustpairs.data import describe_prices

    description = describe_prices(file, symbol, **settings)
    if json:
        console.print_json(description.to_dict())
    else:
        from robustpairs.reports.price_file import describe_file

        console.print_text(describe_file(description))


@paper.command(cls=with_help(None, "paper pairs", "paper pairs --solver interior-point"))
@with_settings(FilterSettings, only=("solver", "max_iterations"))
def pairs(json: Json = False, out: Out = "reports", open: Open = False, **settings: Any) -> None:
    """Make the paper's two trading tables: AMZN on GOOG, by filter and radius."""
    from robustpairs.studies.paper.pairs import paper_pairs

    console.deliver(paper_pairs(**settings), json, out, open)


@paper.command(cls=with_help(None, "paper tracking", "paper tracking --instances 50"))
@with_settings(TrackingSettings)
def tracking(json: Json = False, out: Out = "reports", open: Open = False, **settings: Any) -> None:
    """Run the target-tracking experiment, with noise fitted by EM."""
    from robustpairs.studies.paper.tracking import paper_tracking

    console.deliver(paper_tracking(**settings), json, out, open)


def main() -> None:
    """Run the command line. The process is ours here, so this sets up its streams, log and collector."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=IN_WORDS)  # not every terminal can show β
    log = logging.getLogger("robustpairs")
    log.handlers = [console.NoteHandler()]
    log.propagate = False
    log.setLevel(logging.INFO)
    # The libraries make a million lasting objects, which the collector need not go over now or at the exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    progress.display.set(console.progress_bar)
    with command_line():
        try:
            app(prog_name="robustpairs")
        except RobustPairsError as error:
            console.note(f"Error: {error}", "red")
            sys.exit(2)
        except OSError as error:  # such as a full disk behind standard output
            console.note(f"Error: {error}", "red")
            sys.exit(1)
