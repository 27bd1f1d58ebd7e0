"""What was set on screen for planning and analysing cages, for stressors and for predictions."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from timlab import limits
from timlab.experiment.cages.estimates.growth import Zeros
from timlab.experiment.cages.estimates.overview import AnyBlocks
from timlab.experiment.cages.planning.noise import Noise
from timlab.lab.checked import (
    ByName,
    Checked,
    Flag,
    NotNegative,
    Number,
    Positive,
    Text,
    Whole,
    as_value_error,
)
from timlab.model.catalogue import Frozen
from timlab.studies.exposure import Process

StatedAddress = Annotated[tuple[Text, ...], Field(min_length=2, max_length=5)]
_Count = Annotated[Whole, Field(gt=0, le=limits.CAGES)]
Stressor = tuple[Text, StatedAddress, Annotated[Number, Field(ge=-100)]]  # The last is per cent.


class Analysis(Checked):
    """The options of the analyses of cages, and of their report.

    Each of the `terms` is the names that it crosses, and none means the usual ones. `links` and
    `tims`, each with the resource first, are for fitting cages whose species the web lacks.
    """

    zeros: Zeros = "keep"
    blocks: AnyBlocks = "fixed"
    pool: tuple[Text, ...] = ()
    terms: tuple[Annotated[tuple[Text, ...], Field(min_length=1)], ...] = ()
    baseline: ByName[Text] = Frozen()
    title: Text = ""
    author: Text = ""
    links: tuple[tuple[Text, Text], ...] = ()
    tims: tuple[tuple[Text, Text, Text], ...] = ()


class PlannedNoise(Checked):
    """The arguments of `Noise`."""

    cage: Number = 0.0
    block: Number = 0.0
    stocking: Number | ByName[Number] = 0.0
    measurement: Number | ByName[Number] = 0.0
    counts: Flag | tuple[Text, ...] = False

    @model_validator(mode="after")
    def _is_noise(self) -> Self:
        as_value_error(Noise, **self)
        return self


class Question(Checked):
    """Does the `modifier` multiply the `consumer`'s feeding on the `resource` by `change`?

    A name is blank until it is typed. With no modifier, it asks how much is eaten. Where the rates
    aren't the web's, one consumer has `eaten` so many of those `offered` in `eaten_in` days.
    `longest` is in days too. It `is_adopted` once the lab has a design that was made for it.
    """

    resource: Text = ""
    consumer: Text = ""
    modifier: Text = ""
    rates: Literal["web", "typed"] = "web"
    eaten: Positive = 3.0
    offered: Positive = 50.0
    eaten_in: Positive = 7.0
    cages: _Count = 40
    sites: _Count | Annotated[tuple[Text, ...], Field(min_length=1)] = 1
    longest: Positive = 28.0
    change: NotNegative = 0.5
    is_adopted: Flag = False

    @property
    def is_complete(self) -> bool:
        return bool(self.resource and self.consumer)

    @property
    def item(self) -> tuple[str, ...]:
        link = (self.resource, self.consumer)
        return (*link, self.modifier) if self.modifier else link


TimeUnit = Literal["", "second", "minute", "hour", "day", "week", "month", "year"]
Span = tuple[Annotated[Number, Field(gt=0, le=1e12)], TimeUnit]  # A blank unit is the web's own.


class WhatIf(Checked):
    """What if `percent` of a `species` is removed, or the web is warmed by `degrees`, and so on?

    After a removal or an addition the species is kept at that level, or left alone, or else the
    change is spread over `every` such span. What is blank or None is chosen to suit the web.
    `focal` is the species whose fate matters most.
    """

    action: Literal["remove", "add", "fishing", "deaths", "growth", "warm"] = "remove"
    species: Text = ""
    percent: Annotated[Number, Field(ge=-100, le=1e6)] = 50.0
    degrees: Annotated[Number, Field(ge=-50, le=50)] = 2.0
    how: Literal["kept", "once", "repeated"] = "kept"
    every: Span | None = None
    when: Literal["now", "later", "while"] = "now"
    start: Span | None = None
    lasting: Span | None = None
    until: Span | None = None
    focal: Text = ""
    unknown_tims: Flag = False


class Plan(Checked):
    """`analysis` is for cages that came from no sheet. A `budget` of None is twice the design.

    `proposed` is the digest of the last design that timlab proposed, which tells it from one that
    was made or changed by hand. `exposure` pairs a species with what stressors affect in it.
    """

    question: Question = Question()
    proposed: Text = ""
    noise: PlannedNoise | None = None
    effect: Annotated[tuple[Text, ...], Field(max_length=3)] = ()
    budget: Annotated[int, Field(gt=0)] | None = None
    target: Annotated[Positive, Field(lt=1)] = 0.8
    max_bias: Positive = 0.2
    estimator: Literal["index", "fit"] = "index"
    stressors: tuple[Stressor, ...] = ()
    exposure: tuple[tuple[Text, Process], ...] = ()
    what_if: WhatIf | None = None
    analysis: Analysis = Analysis()
