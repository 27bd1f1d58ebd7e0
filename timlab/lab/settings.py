"""What was set on screen for planning and analysing cages, and for stressors."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from timlab.experiment.cages.estimates.growth import Zeros
from timlab.experiment.cages.estimates.overview import AnyBlocks
from timlab.experiment.cages.planning.noise import Noise
from timlab.lab.checked import ByName, Checked, Flag, Number, Positive, Text, as_value_error
from timlab.model.catalogue import Frozen

StatedAddress = Annotated[tuple[Text, ...], Field(min_length=2, max_length=5)]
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


class Plan(Checked):
    """`analysis` is for cages that came from no sheet. A `budget` of None is twice the design."""

    noise: PlannedNoise | None = None
    effect: Annotated[tuple[Text, ...], Field(max_length=3)] = ()
    budget: Annotated[int, Field(gt=0)] | None = None
    target: Annotated[Positive, Field(lt=1)] = 0.8
    max_bias: Positive = 0.2
    estimator: Literal["index", "fit"] = "index"
    stressors: tuple[Stressor, ...] = ()
    analysis: Analysis = Analysis()
