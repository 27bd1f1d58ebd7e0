"""The commands under `timlab study`."""

from typing import Any

import click

from timlab.cli.shared_options import Command, runner_options
from timlab.cli.waiting import WatchedGroup, echo


# A study's name may be spelt as in Python, with underscores.
@click.group(
    cls=WatchedGroup, context_settings={"token_normalize_func": lambda word: word.replace("_", "-")}
)
def study() -> None:
    """Run a study of many simulated webs."""


def _study_options(command: Command) -> Command:
    out = click.option("--out", metavar="FILE.nc", help="Save every result as netCDF.")
    return out(runner_options(command))


def _run_study(name: str, out: str | None, **options: Any) -> None:
    from timlab import studies
    from timlab.cli import study_reports
    from timlab.storage import check_writable, replacing

    if out:
        check_writable(out)
    result = getattr(studies, name)(**options)
    echo(getattr(study_reports, f"{name}_report")(result))
    if out:
        with replacing(out) as draft:
            result.to_netcdf(draft, engine="h5netcdf")


@study.command()
@click.option("--communities", type=int, default=200, show_default=True)
@_study_options
def robustness(**options: Any) -> None:
    """Robustness to extinction with and without TIMs (Terry, Morris & Bonsall 2019)."""
    _run_study("robustness", **options)


@study.command()
@click.option("--webs", type=int, default=2000, show_default=True, help="For each of six settings.")
@click.option(
    "--mass-exponent",
    type=float,
    default=-0.15,
    show_default=True,
    help="Of attack on the consumer's mass. Earlier releases had -0.32.",
)
@_study_options
def importance(executor: str | None, **options: Any) -> None:
    """Which kinds of TIM matter most (Terry, Bonsall & Morris 2020)."""
    _run_study("importance", executor=executor or "processes", **options)


@study.command("net-effects")
@click.option("--webs", type=int, default=100, show_default=True)
@click.option(
    "--sequences", type=int, default=10, show_default=True, help="Of extinctions, per web."
)
@click.option(
    "--assembly",
    type=click.Choice(["thesis", "simplified"]),
    default="thesis",
    show_default=True,
    help="In the simplified one, producers never compete.",
)
@click.option(
    "--regression",
    type=click.Choice(["stepwise", "fixed"]),
    default="stepwise",
    show_default=True,
    help="The fixed one always keeps mass and links.",
)
@_study_options
def net_effects(executor: str | None, **options: Any) -> None:
    """Net effects against body mass and links, in assembled webs (Palmer 2014)."""
    _run_study("net_effects", executor=executor or "processes", **options)


@study.command("link-permutations")
@click.option("--sample", type=int, help="This many random webs, in place of all 14,630,625.")
@_study_options
def link_permutations(**options: Any) -> None:
    """Links against net effect, in every web of a family (Palmer 2014)."""
    _run_study("link_permutations", **options)


@study.command()
@click.option("--draws", type=int, default=100, show_default=True)
@click.option(
    "--protocol",
    type=click.Choice(["random", "beauchesne"]),
    help="Stresses of up to 40% (the default), or the published ones of 1%.",
)
@click.option(
    "--sets", metavar="FILE", help="A table of parameter sets for the published protocol."
)
@_study_options
def stressors(**options: Any) -> None:
    """Multiple stressors in three-species motifs (Beauchesne, Gravel & Archambault)."""
    _run_study("stressors", **options)
