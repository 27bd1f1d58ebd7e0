"""The commands and their options. Each imports what it needs, so that --help is quick."""

import sys
from collections.abc import Sequence
from typing import Any

import click

from timlab.cli.event_options import event_options
from timlab.cli.fit_options import fit_options
from timlab.cli.shared_options import file_options, recipe_options, runner_options
from timlab.cli.sheet_options import (
    offering_corrections,
    reading_arguments,
    reading_options,
    with_flags,
)
from timlab.cli.study_commands import study
from timlab.cli.waiting import WatchedGroup, echo
from timlab.cli.web_options import naming_flags, web_arguments, web_options
from timlab.errors import ChoiceNeededError, TimlabError, quiet
from timlab.version import __version__


@click.group(cls=WatchedGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="timlab")
def timlab() -> None:
    """A lab notebook for food webs and their trophic interaction modifications."""


@timlab.command(cls=click.Command)
@click.argument("file", required=False)
@click.option("--field", is_flag=True, help="Only the experiment designer; FILE may be a sheet.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    default=8866,
    show_default=True,
    help="If it is taken, a nearby one is used.",
)
@click.option(
    "--token", help="The secret that visitors need; '' for none. By default a random one is kept."
)
@click.option("--renew-token", is_flag=True, help="Replace the kept token, so old links fail.")
@click.option(
    "--max-kernels",
    type=click.IntRange(min=1),
    default=12,
    show_default=True,
    help="The most pages open at once. Each takes about 400 MB.",
)
@click.option("--browser/--no-browser", default=True, help="Whether to open a browser.")
@web_options()
@file_options
def app(file: str | None, **options: Any) -> None:
    """Open the lab in a browser, on FILE or at the start screen."""
    from timlab.apps.launcher import serve

    with naming_flags():
        serve(file, **web_arguments(options))


@timlab.command()
@click.argument("file")
@web_options()
@file_options
@click.option("--out", metavar="FILE", help="Save the filled web: .json, .xlsx or .graphml.")
@recipe_options("The default is 'balanced', in relative time.")
def web(file: str, out: str | None, **options: Any) -> None:
    """Read a web, fill the rates it lacks, and print its equilibrium and net effects."""
    from timlab.cli.filling import filled_web
    from timlab.cli.reports import web_report
    from timlab.io.web_writers import write_web

    filled = filled_web(file, **options)
    if out:
        write_web(filled, out)
    echo(web_report(filled))


@timlab.command()
@click.argument("file", required=False)
@click.option("--resource", metavar="NAME", help="What is eaten.")
@click.option("--consumer", metavar="NAME", help="What eats it.")
@click.option("--modifier", metavar="NAME", help="What may change the feeding.")
@click.option("--offered", type=float, help="With no web: how many of the resource a cage holds.")
@click.option("--eaten", type=float, help="With no web: about how many of them one consumer eats.")
@click.option("--duration", type=float, help="With no web: how long it takes to eat those.")
@click.option("--time-unit", metavar="UNIT", help="With no web: day (the default), hour or week.")
@click.option(
    "--change",
    type=float,
    default=0.5,
    show_default=True,
    help="The smallest change worth finding, as a multiple of the feeding.",
)
@click.option("--cages", type=int, default=40, show_default=True, help="The most to use.")
@click.option("--blocks", default="1", metavar="N|NAME,...", help="Their number, or their names.")
@click.option(
    "--longest", type=float, help="The longest run, in the web's time; 28 days by default."
)
@click.option("--cage-size", type=float, help="In the area or volume that the biomass is per.")
@click.option("--most", multiple=True, metavar="NAME=N", help="All that can be had. Repeatable.")
@click.option("--target", type=float, default=0.8, show_default=True, help="The power wanted.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--out", metavar="FILE", help="Save the data sheet: .xlsx or .csv.")
@recipe_options("It is the default for a web that has body masses in a known unit, and no rates.")
@web_options(short_columns=False)
@file_options
def plan(file: str | None, **options: Any) -> None:
    """Plan a cage experiment, from the web in FILE or from about how many one animal eats.

    With a web and no species named, it plans for the candidate TIM of highest priority.
    """
    from timlab.cli.planning import plan_report

    echo(plan_report(file, **options))


@timlab.command()
@click.argument("file")
@event_options
@click.option("--until", type=float, help="Give the change at this time, not in the long run.")
@click.option("--focal", metavar="SPECIES", help="Answer for it, and say what best to measure.")
@click.option("--all", "everything", is_flag=True, help="Print every species.")
@click.option("--draws", type=int, default=500, show_default=True, help="How many webs to draw.")
@click.option(
    "--unknown-tims",
    type=float,
    default=0,
    metavar="STRENGTH",
    help="Allow for TIMs that nobody has measured. Try 0.25.",
)
@click.option("--out", metavar="FILE", help="Save the table (.csv, .xlsx) or every draw (.nc).")
@runner_options
@recipe_options("It is the default for a web that has body masses in a known unit, and no rates.")
@web_options()
@file_options
def predict(file: str, **options: Any) -> None:
    """Predict what removals, presses or warming would do to the web in FILE, with ranges.

    Events may be repeated and combined. Times and rates are in the web's unit of time.
    """
    from timlab.cli.prediction import prediction_report

    echo(prediction_report(file, **options))


@timlab.command()
@click.argument("paths", metavar="SHEET...", nargs=-1, required=True)
@reading_options
@click.option("--pool", multiple=True, metavar="NAME", help="Merge a species' or factor's levels.")
@click.option(
    "--term",
    "terms",
    multiple=True,
    metavar="NAME[:NAME...]",
    help="An effect to estimate, such as heat or heat:salt:crab, which brings its parts. "
    "Repeatable. By default, all that vary, and their pairs.",
)
@click.option(
    "--baseline", multiple=True, metavar="FACTOR=LEVEL", help="What to compare against. Repeatable."
)
@click.option(
    "--zeros",
    type=click.Choice(["drop", "plus_one", "keep"]),
    default="drop",
    show_default=True,
    help="How the indices treat cages that ended at 0. The per cent changes always keep them.",
)
@click.option(
    "--blocks",
    type=click.Choice(["fixed", "random", "none", "cluster"]),
    default="fixed",
    show_default=True,
    help="'cluster' makes the block the replicate. 'random' is for the pooled estimates alone.",
)
@click.option("--focal", metavar="SPECIES", help="Print only the effects on this species.")
@click.option("--all", "everything", is_flag=True, help="Print every species and every row.")
@click.option("--report", metavar="FILE.html", help="Save the full report.")
@click.option("--title", help="The report's title.")
@click.option("--author", default="", help="The report's author.")
@file_options
def index(
    paths: tuple[str, ...],
    focal: str | None,
    everything: bool,
    report: str | None,
    title: str | None,
    author: str,
    **options: Any,
) -> None:
    """Read a cage experiment's data sheet, and print what each treatment did.

    Several sheets are merged by cage. An export from KoboToolbox or ODK Central is a sheet too.
    """
    from timlab.cli.cage_report import analysis_options, index_report
    from timlab.experiment.cages.estimates.overview import overview
    from timlab.experiment.cages.report.page import DEFAULT_TITLE, experiment_report
    from timlab.experiment.cages.sheets.reading import read_cages

    flags = {name: options.pop(name) for name in ("zeros", "pool", "blocks", "terms", "baseline")}
    with offering_corrections():
        cages = read_cages(paths, **reading_arguments(options))
    analysis = analysis_options(cages, **flags)
    found, piped = overview(cages, **analysis), not sys.stdout.isatty()
    echo(index_report(found, focal, everything=everything, piped=piped))
    if report:
        experiment_report(cages, report, title=title or DEFAULT_TITLE, author=author, **analysis)


@timlab.command()
@click.argument("file")
@fit_options
@click.option("--out", metavar="FILE", help="Save the estimates (.csv) or the whole fit (.xlsx).")
@file_options
def fit(file: str, **options: Any) -> None:
    """Fit a functional response to the feeding trials in FILE, and print the answer.

    With any option marked "Series", FILE holds time series, and a web's rates are fitted to them.
    """
    from timlab.cli.fitting import fit_report

    echo(fit_report(file, **options))


@timlab.command()
@click.argument("folder", metavar="DIR")
def tutorials(folder: str) -> None:
    """Copy the tutorial notebooks into the folder DIR."""
    from timlab.cli.installed import copy_tutorials

    copies = copy_tutorials(folder)
    echo(f"Copied {len(copies)} tutorials. Open the first with:\n  jupyter lab '{copies[0]}'")


@timlab.command("compile")
def compile_all() -> None:
    """Compile the engine now, so that no first use has to wait for it."""
    from timlab.cli.first_calls import compile_engine

    compile_engine()
    echo("The engine is compiled.")


timlab.add_command(study)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. A refusal is one line on standard error, and exit status 1."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A legacy console can't print every species' name.
            stream.reconfigure(errors="replace")
    try:
        with quiet():  # The reports print each result's notes.
            timlab.main(arguments, prog_name="timlab", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        echo(error.format_message())
    except click.ClickException as error:
        return _refuse(f"{error.format_message()} See timlab --help.")
    except click.Abort:
        echo("timlab: interrupted.", err=True)
        return 130
    except ChoiceNeededError as error:
        return _refuse(with_flags(error.spelled("`{}` {!r}")))
    except TimlabError as error:
        return _refuse(with_flags(str(error).replace("drop_unfed(web)", "`drop_unfed`")))
    return 0


def _refuse(message: str) -> int:
    echo(f"timlab: {' '.join(message.split())}", err=True)
    return 1
