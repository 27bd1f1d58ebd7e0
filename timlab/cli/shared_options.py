"""The options that several commands take."""

from collections.abc import Callable

import click

from timlab.cli.web_options import drop_unfed_option

Command = Callable[..., None]


def file_options(command: Command) -> Command:
    for name, text in (
        ("--decimal", "The decimal mark, '.' or ',', where the file doesn't show it."),
        ("--encoding", "The text encoding, such as cp1251, where the file doesn't show it."),
        ("--sheet", "Which sheet of a workbook, or which web of a zip or an R file."),
    ):
        command = click.option(name, help=text)(command)
    return command


def recipe_options(default: str) -> Callable[[Command], Command]:
    options = (
        click.option(
            "--recipe",
            type=click.Choice(["balanced", "allometric", "ecopath"]),
            help="'allometric' takes rates from metabolism, in days, and any option below implies "
            f"it. {default} An Ecopath model gets its own rates, in years.",
        ),
        click.option("--temperature", type=float, help="In degrees Celsius; 20 by default."),
        click.option(
            "--mass-unit", metavar="UNIT", help="The unit of the body masses, such as mg."
        ),
        click.option("--activity", type=float, help="Field over resting metabolism; 2 by default."),
        click.option("--energy-density", type=float, help="Joules in a wet gram; 5600 by default."),
        click.option(
            "--missing-masses",
            type=click.Choice(["ask", "estimate"]),
            help="What to do about consumers with no body mass.",
        ),
    )

    def with_options(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return drop_unfed_option(command)

    return with_options


def runner_options(command: Command) -> Command:
    for option in (
        click.option("--progress/--no-progress", default=None, help="A bar; by default if slow."),
        click.option("--checkpoint", metavar="FOLDER", help="Keep finished work, and resume."),
        click.option("--scheduler", "executor", metavar="ADDRESS", help="A Dask scheduler to use."),
        click.option("--workers", type=int, help="How many cores to use; all by default."),
        click.option("--seed", type=int, default=0, show_default=True),
    ):
        command = option(command)
    return command
