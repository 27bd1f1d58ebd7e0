"""One bar for a whole command, and printing around it."""

import sys
from contextlib import nullcontext
from typing import Any

import click


class WatchedCommand(click.Command):
    """Shows a bar on standard error if it turns out slow, or as its `--progress` says."""

    def invoke(self, context: click.Context) -> Any:
        from timlab.tasks.progress import long_running

        @long_running(context.command_path)
        def run(progress: bool | None) -> Any:
            return click.Command.invoke(self, context)

        return run(progress=context.params.pop("progress", None))


class WatchedGroup(click.Group):
    command_class = WatchedCommand


def echo(message: object = "", *, err: bool = False) -> None:
    """Print above the bar, if there is one."""
    bars = getattr(sys.modules.get("tqdm"), "tqdm", None)
    with bars.external_write_mode() if bars else nullcontext():
        click.echo(message, err=err)
