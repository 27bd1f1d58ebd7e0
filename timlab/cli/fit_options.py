"""The flags of `timlab fit`, and the arguments that they stand for."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from timlab.cli.sheet_options import column_or_number, correction, kept_values, repeatable
from timlab.errors import TimlabError

Command = Callable[..., None]

# By the names of their arguments.
_TRIALS = {
    "offered": repeatable("--offered", metavar="COLUMN", text="Prey offered; one for each prey."),
    "eaten": repeatable("--eaten", metavar="COLUMN", text="Prey eaten, in the same order."),
    "left": repeatable("--left", metavar="COLUMN", text="Prey left, in place of --eaten."),
    "consumers": click.option("--consumers", help="How many in a trial: a column or a number."),
    "duration": click.option("--duration", help="How long a trial ran: a column or a number."),
    "time_unit": click.option("--time-unit", help="Of the duration; days unless its header says."),
    "replaced": click.option("--replaced", is_flag=True, help="Prey were replaced when eaten."),
    "covariates": repeatable(
        "--covariate",
        "covariates",
        metavar="[RATE,...=]COLUMN",
        text="A column that changes these rates; attack and handling by default.",
    ),
    "powers": repeatable(
        "--power", "powers", metavar="[RATE,...=]COLUMN", text="The same, as a power of body size."
    ),
    "individual": click.option("--individual", metavar="COLUMN", help="Names reused consumers."),
    "mortality": click.option("--mortality", is_flag=True, help="Allow for background deaths."),
    "growth": click.option("--growth", is_flag=True, help="Prey grew during the trials."),
    "modifier": click.option("--modifier", metavar="COLUMN", help="The modifier of a TIM."),
    "baseline": click.option("--baseline", metavar="LEVEL", help="The level without the modifier."),
    "form": click.option("--form", help="The TIM's form; exponential by default."),
    "target": click.option("--target", help="What the TIM changes; attack by default."),
    "response": click.option(
        "--response",
        help="type2 (the default), type1, type3, beddington, crowley_martin, arditi_akcakaya, "
        "ratio, interference or spline.",
    ),
    "likelihood": click.option(
        "--likelihood",
        help="beta-binomial, binomial, negative-binomial, poisson, lognormal or normal. By "
        "default it suits the data.",
    ),
    "fixed": repeatable("--fixed", metavar="PARAMETER=VALUE", text="Hold a parameter."),
    "exclude": repeatable("--exclude", metavar="ROW=REASON", text="Leave a trial out."),
    "corrections": repeatable(
        "--correct", "corrections", metavar="ROW:COLUMN=TEXT", text="Read this instead."
    ),
    "compare": click.option("--compare", is_flag=True, help="Also rank the other responses."),
}
_SERIES = {
    "web": click.option("--web", metavar="FILE", help="Series: the web whose rates are fitted."),
    "abundance": repeatable(
        "--abundance", metavar="[SPECIES=]COLUMN", text="Series: what was counted."
    ),
    "species": click.option(
        "--species", metavar="COLUMN", help="Series: names each row's species."
    ),
    "time": click.option("--time", metavar="COLUMN", help="Series: the time or date."),
    "series": repeatable("--series", metavar="COLUMN", text="Series: tells the runs apart."),
    "dates": click.option(
        "--dates", type=click.Choice(["day-first", "month-first"]), help="Series: as in 03/06/2024."
    ),
    "addresses": repeatable(
        "--rate", "addresses", metavar="NUMBER", text="Series: fit just this, as growth:algae."
    ),
    "events": repeatable(
        "--add", "events", metavar="SPECIES=AMOUNT@TIME,...", text="Series: an addition."
    ),
    "additions": repeatable(
        "--additions",
        metavar="[SPECIES=]COLUMN",
        text="Series: a column of the amounts added, or one that marks additions with yes and no.",
    ),
    "added": repeatable(
        "--added", metavar="SPECIES=AMOUNT", text="Series: what was added at each mark."
    ),
    "counted": click.option(
        "--counted",
        type=click.Choice(["before", "after"]),
        help="Series: whether a census came before an addition at the same time, or after.",
    ),
    "scale": click.option("--scale", type=click.Choice(["log", "raw"]), help="Series: of errors."),
    "starts": click.option("--starts", type=int, help="Series: how many searches; 12 by default."),
    "seed": click.option("--seed", type=int, help="Series: for those searches."),
}
_WHERE = repeatable("--where", metavar="COLUMN=VALUE", text="Read only these rows.")
_RATES = ("attack", "handling", "interference", "mortality", "growth")


def fit_options(command: Command) -> Command:
    for option in reversed([*_TRIALS.values(), *_SERIES.values(), _WHERE]):
        command = option(command)
    return command


def given_options(options: Mapping[str, Any]) -> tuple[bool, dict[str, Any]]:
    """Whether they are for time series, and those that were given."""
    given = {k: x for k, x in options.items() if x is not None and x is not False and x != ()}
    of_trials, of_series = ([name for name in given if name in kind] for kind in (_TRIALS, _SERIES))
    if of_trials and of_series:
        raise TimlabError(
            f"`{of_trials[0]}` is for feeding trials, and `{of_series[0]}` is for time series. "
            "Leave one out."
        )
    if "where" in given:
        given["where"] = kept_values(given["where"])
    return bool(of_series), given


def trial_arguments(given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `fit_response`."""
    translations: dict[str, Callable[[Any], Any]] = {
        **dict.fromkeys(("offered", "eaten", "left"), lambda x: list(x) if x[1:] else x[0]),
        **dict.fromkeys(("consumers", "duration"), column_or_number),
        "fixed": lambda texts: numbers_by_name("--fixed", texts, "hill=2"),
        "exclude": lambda texts: dict(map(_exclusion, texts)),
        "corrections": lambda texts: list(map(correction, texts)),
    }
    arguments = {k: translations[k](x) if k in translations else x for k, x in given.items()}
    usual = ["attack"] if given.get("response") == "type1" else ["attack", "handling"]
    covariates: dict[str, list[Any]] = {}
    for name in ("covariates", "powers"):
        for text in arguments.pop(name, ()):
            rates, column = _rates_and_column(text, usual)
            for rate in rates:
                covariates.setdefault(rate, []).append(
                    ("log", column) if name == "powers" else column
                )
    return arguments | ({"covariates": covariates} if covariates else {})


def addition(text: str) -> tuple[str, float, list[float]]:
    """The species, the amount and the times."""
    found = re.fullmatch(r"(.+)=([^=@]+)@([^=@]+)", text)
    try:
        if found:
            return found[1], float(found[2]), [float(time) for time in found[3].split(",")]
    except ValueError:
        pass
    raise TimlabError(f"--add got '{text}'. Write the species, amount and times, as yeast=5@3,6,9.")


def _rates_and_column(text: str, usual: Sequence[str]) -> tuple[Sequence[str], str]:
    listed, equals, column = text.partition("=")
    if not equals:
        return usual, text
    rates = [rate.strip() for rate in listed.split(",")]
    if not column or set(rates) - set(_RATES):
        raise TimlabError(
            f"'{text}' is no covariate. Write the rates and then the column, as "
            f"attack,handling=temperature. The rates are {', '.join(_RATES)}."
        )
    return rates, column


def numbers_by_name(flag: str, texts: Sequence[str], example: str) -> dict[str, float]:
    numbers = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        number = column_or_number(value)
        if not name or isinstance(number, str):
            raise TimlabError(f"{flag} got '{text}'. Write a name and a number, as {example}.")
        numbers[name] = number
    return numbers


def _exclusion(text: str) -> tuple[int | str, str]:
    """A row's number, or else an individual's name, and the reason."""
    which, _, reason = text.partition("=")
    return int(which) if which.isdecimal() else which, reason
