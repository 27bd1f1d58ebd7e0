"""What was set on screen for feeding trials and time series."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from timlab.experiment.common.census_times import DateOrder
from timlab.experiment.common.tim_forms import form_named
from timlab.experiment.series.design import SeriesDesign
from timlab.experiment.series.fit import ErrorScale
from timlab.experiment.trials.counts import LikelihoodName
from timlab.experiment.trials.design import TrialDesign
from timlab.experiment.trials.model import ResponseName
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
from timlab.lab.settings import StatedAddress
from timlab.model.catalogue import Frozen
from timlab.model.parts import Target

Where = ByName[Text | Number | tuple[Text | Number, ...]] | None


class TrialPlan(Checked):
    """The arguments of `TrialDesign`."""

    offered: tuple[Number, ...] = (5, 10, 20, 40, 80)
    modifier: tuple[Number, ...] = (0, 2, 4)
    consumers: tuple[Number, ...] = (1,)
    replicates: Whole = 4
    duration: Number = 1.0
    time_unit: Annotated[Text, Field(min_length=1)] = "day"
    replaced: Flag = False

    @property
    def design(self) -> TrialDesign:
        return TrialDesign(**vars(self))

    @model_validator(mode="after")
    def _is_a_design(self) -> Self:
        as_value_error(TrialDesign, **vars(self))
        return self


class ExpectedResponse(Checked):
    """Those that weren't typed are guessed from the design, so these defaults are never used."""

    attack: Positive = 1.0
    handling: NotNegative = 0.0
    change: Positive = 0.5
    target: Literal["attack", "handling", "flux"] = "attack"
    variation: Annotated[NotNegative, Field(lt=1)] = 0.05


Rate = Literal["attack", "handling", "interference", "mortality", "growth"]


class Covariate(Checked):
    rates: tuple[Rate, ...] = ("attack", "handling")
    power: Flag = False  # The rates are a power of the column, as they often are of body size.


class TrialColumns(Checked):
    """A role that isn't given is guessed, and one given as None has no column."""

    offered: Text | None = None
    eaten: Text | None = None
    left: Text | None = None
    modifier: Text | None = None
    baseline: Text | None = None
    consumers: Text | Number | None = None
    duration: Text | Number | None = None
    time_unit: Text | None = None
    replaced: Flag = False
    where: Where = None
    other_offered: tuple[Text, ...] = ()  # Of further prey, paired in the order of the columns.
    other_counted: tuple[Text, ...] = ()  # Eaten or left, as the first prey's are.
    covariates: ByName[Covariate] = Frozen()  # By column.
    individual: Text | None = None
    mortality: Flag | None = None  # By default, on if some trials had no consumer.
    growth: Flag = False
    exclude: tuple[tuple[Whole, Text], ...] = ()  # A row's number, and the reason.


class TrialModel(Checked):
    response: ResponseName = "type2"
    form: Text | None = "exponential"
    target: Target = "attack"
    likelihood: LikelihoodName | None = None

    @model_validator(mode="after")
    def _has_a_form(self) -> Self:
        if self.form:
            as_value_error(form_named, form=self.form)
        return self


class SeriesPlan(Checked):
    """The arguments of `SeriesDesign`. With none, a design is proposed from the web."""

    levels: ByName[tuple[Number, ...]] = Frozen()
    duration: Number = 1.0
    censuses: Whole = 11
    replicates: Whole = 3
    time_unit: Text | None = None

    @property
    def design(self) -> SeriesDesign | None:
        return SeriesDesign(**vars(self)) if self else None

    @model_validator(mode="after")
    def _is_a_design(self) -> Self:
        if self:
            as_value_error(SeriesDesign, **vars(self))
        return self


class Counting(Checked):
    measurement: Positive = 0.1


class Addition(Checked):
    species: Text
    amount: Positive | None = None  # Without one, the `column` holds the amounts.
    times: tuple[Number, ...] = ()
    column: Text | None = None  # It marks the censuses with an addition, in place of `times`.
    series: Text | None = None  # By default, every one.


class Additions(Checked):
    """What was put into the cultures while they ran."""

    made: tuple[Addition, ...] = ()
    counted: Literal["before", "after"] = "before"

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        recorded = [one for one in self.made if one.column]
        if len({one.column if one.amount else None for one in recorded}) > 1:
            raise ValueError(
                "Use one column that marks every addition, or a column of amounts for each species."
            )
        if len({one.species for one in recorded}) < len(recorded):
            raise ValueError("A column already gives that species' additions. Remove that first.")
        return self


class SeriesColumns(Checked):
    """A role that isn't given is guessed."""

    time: Text | None = None
    series: tuple[Text, ...] = ()
    dates: DateOrder | None = None
    abundance: ByName[Text] = Frozen()
    where: Where = None


class SeriesLayout(Checked):
    """What a row is, and which columns hold the amounts. What isn't given is guessed."""

    rows: Literal["census", "species"] | None = None
    counted: tuple[Text, ...] | None = None  # Where each species has a column.
    unused: tuple[Text, ...] = ()  # Never guessed to be counted.
    species: Text | None = None  # With `amount`, where each species has a row.
    amount: Text | None = None


class SeriesModel(Checked):
    addresses: tuple[StatedAddress, ...] | None = None
    scale: ErrorScale = "log"


class Fits(Checked):
    design: TrialPlan = TrialPlan()
    expected: ExpectedResponse = ExpectedResponse()
    trials: TrialColumns = TrialColumns()
    trials_model: TrialModel = Field(default=TrialModel(), alias="trials model")
    censuses: SeriesPlan = SeriesPlan()
    counting: Counting = Counting()
    series: SeriesColumns = SeriesColumns()
    series_columns: SeriesLayout = Field(default=SeriesLayout(), alias="series columns")
    series_model: SeriesModel = Field(default=SeriesModel(), alias="series model")
    additions: Additions = Additions()
    unconfirmed: tuple[Literal["trials", "series"], ...] = ()  # Their columns are still guesses.
