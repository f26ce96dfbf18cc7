"""The command line: options in, one call into a study, results out."""

from robustpairs.cli.commands import main

__all__ = ["main"]
