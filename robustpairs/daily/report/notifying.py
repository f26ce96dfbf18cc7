"""Telling the user of an evening in a few lines, through Apprise. The URL is a secret, and is never shown."""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from robustpairs.errors import RobustPairsError
from robustpairs.reports.plain import visible
from robustpairs.spelling import for_caller, logger

URL_VARIABLE = "ROBUSTPAIRS_NOTIFY"
MOST_LINES = 12

log = logger(__name__)


@dataclass(frozen=True)
class Notifier:
    """Sends to `url`, if there is one, about the list of this name. Nothing here raises."""

    list_name: str
    url: str | None = field(repr=False)

    @classmethod
    def of(cls, list_name: str, url: str | None) -> "Notifier":
        """Fall back on the environment. An empty `url` stays empty, and not None, so that it is reported."""
        return cls(list_name, url or os.environ.get(URL_VARIABLE) or url)

    def send(self, lines: list[str]) -> str | None:
        """Send any lines, and return a warning if that failed.

        The URL is checked even with nothing to send, so that a mistake is found before it matters.
        """
        if self.url is None:
            return None
        if len(lines) > MOST_LINES:
            lines = [*lines[:MOST_LINES], f"The report has {len(lines) - MOST_LINES:,} more."]
        with _unlogged():
            problem = self._deliver(self.url, "\n".join(visible(for_caller(line)) for line in lines))
        return problem and f"No notification was sent, since {problem}. No order is changed by that."

    def send_failure(self, error: Exception) -> None:
        # Only our own messages are known to hold no secret.
        why = str(error) if isinstance(error, RobustPairsError) else f"It ended in a {type(error).__name__}."
        if warning := self.send(["The run failed.", *why.splitlines()]):
            log.warning(warning)

    def _deliver(self, url: str, body: str) -> str | None:
        try:
            import apprise
        except ImportError:
            return "Apprise is not installed. Install the extra: pip install '.[notify]'"
        try:
            services = apprise.Apprise()
            if not services.add(url) or not len(services):
                return f"the URL in --notify or {URL_VARIABLE} is empty, or is not one that Apprise knows"
            title = f"robustpairs: {visible(self.list_name)}"
            if not body or services.notify(body, title, body_format=apprise.NotifyFormat.TEXT):
                return None
        except Exception as error:  # Its message may quote the URL.
            return f"Apprise ended in a {type(error).__name__}. Check the URL"
        return "the service could not be reached, or refused it. Check the network and the URL"


@contextmanager
def _unlogged() -> Iterator[None]:
    """Silence every log and warning, since Apprise and the libraries under it quote the URL in theirs."""
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(disabled)
