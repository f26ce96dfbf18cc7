"""What every study's result can do: print, plot, save and turn into JSON."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from robustpairs.errors import RobustPairsError
from robustpairs.reports.charts import notebook_figure
from robustpairs.reports.document import Block, Chart, Report, Text
from robustpairs.reports.page import render_summary
from robustpairs.reports.plain import visible
from robustpairs.reports.run_folder import json_safe, save_run
from robustpairs.reports.terminal import as_text
from robustpairs.settings.config import RUN_FORMAT, RUN_VERSION
from robustpairs.spelling import for_caller
from robustpairs.version import __version__


class Result(ABC):
    _study: ClassVar[str]

    def __post_init__(self) -> None:
        # Warnings name the user's symbols, and programs print them as they are.
        if warnings := getattr(self, "warnings", None):
            object.__setattr__(self, "warnings", tuple(visible(for_caller(text)) for text in warnings))

    def to_dict(self) -> dict[str, Any]:
        """Return the settings and figures, as `--json` prints them."""
        stamp = {
            "format": RUN_FORMAT,
            "version": RUN_VERSION,
            "robustpairs": __version__,
            "study": self._study,
        }
        return json_safe(stamp | self._record())

    def save(self, out: str | PathLike[str] = "reports") -> Path:
        """Write the page, the JSON and the CSVs into a new folder under `out`. Returns the page's path."""
        root = Path(out).expanduser().absolute()
        return save_run(root, self._report, self.to_dict(), self._tables(), self._texts())

    def plot(self) -> Any:
        """Return the page's first chart, as a Plotly figure."""
        for block in self._report.blocks:
            if isinstance(block, Chart):
                return notebook_figure(block)
        raise RobustPairsError("This result has nothing to plot. Print it to see why.")

    def __repr__(self) -> str:
        return as_text(self._report, symbols=True)

    def __str__(self) -> str:
        return as_text(self._report, symbols=False)  # `print` may be writing to any file

    def _repr_html_(self) -> str:
        return render_summary(self._report)

    @cached_property
    def _report(self) -> Report:
        report = self._describe()
        return replace(report, blocks=[_spelt_for_caller(block) for block in report.blocks])

    @abstractmethod
    def _describe(self) -> Report:
        """Build the report that is printed, plotted and saved as a page."""

    @abstractmethod
    def _record(self) -> dict[str, Any]:
        """Return the study's own keys of run.json."""

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables to save as CSV files, by name."""

    def _texts(self) -> dict[str, str]:
        """Return the text of any other files to save, by their whole name."""
        return {}

    def _next_steps(self, folder: Path) -> list[str]:
        """Return the lines with which the command ends, once the run is saved in `folder`."""
        return []


def _spelt_for_caller(block: Block) -> Block:
    """Rewrite the flags in a block's prose as keywords, if the caller is Python. Commands keep theirs."""
    if isinstance(block, Text):
        return block if block.style == "command" else replace(block, body=for_caller(block.body))
    return replace(block, note=for_caller(block.note))
