"""The command line."""

from timlab.cli.commands import main

__all__ = ["main"]
