"""An example of each job, as the edit that makes it of a blank lab. None needs the network."""

from timlab.experiment.cages.planning.feeding_web import feeding_web
from timlab.experiment.cages.planning.plan import plan_experiment
from timlab.experiment.cages.planning.virtual import virtual_experiment
from timlab.experiment.cages.sheets.writing import sheet_of
from timlab.experiment.series.design import SeriesDesign, virtual_series
from timlab.experiment.trials.design import TrialDesign, virtual_trials
from timlab.experiment.trials.response import Response
from timlab.generate.published import linear_chain
from timlab.io.writers import table_file
from timlab.lab.lab import Lab
from timlab.lab.question import adopt_proposal
from timlab.lab.state import Changes
from timlab.model.parts import Link, Species
from timlab.model.web import FoodWeb
from timlab.widgets.designer.base.choices import arriving
from timlab.widgets.designer.cages.sheet_choices import new_sheet, settled

_ASKED = {"resource": "barnacles", "consumer": "snails", "modifier": "crab scent"}


def question() -> Changes:
    return Changes(plan={"question": _ASKED})


def web() -> Changes:
    return Changes(web=linear_chain())


def cages() -> Changes:
    """The experiment that is proposed for the example's question, with simulated counts."""
    lab = Lab()
    lab.edit(**question())
    asked = lab.plan.question
    truth = feeding_web(
        *asked.item, offered=asked.offered, eaten=asked.eaten, duration=asked.eaten_in
    )
    plan = plan_experiment(truth, asked.item, cages=asked.cages, longest=asked.longest)
    adopt_proposal(lab, plan.design)
    counts = sheet_of(virtual_experiment(plan.web, plan.design, plan.noise), digits=4)
    sheet = new_sheet(table_file("simulated.csv", counts))
    return Changes(design=lab.design, plan=lab.plan) | settled(sheet)


def trials() -> Changes:
    design = TrialDesign(offered=[2, 4, 8, 16, 32, 64], replicates=6)
    counts = virtual_trials(Response(attack=1.2, handling=0.05), design)
    return arriving(Lab(), "trials", counts)


def series() -> Changes:
    culture = FoodWeb(
        [
            Species("algae", growth=1, self_limitation=0.005, biomass=50),
            Species("rotifers", growth=-0.3, self_limitation=0, biomass=5),
        ],
        [Link("algae", "rotifers", attack=0.02, efficiency=0.25)],
        title="Simulated culture",
        time_unit="day",
    )
    design = SeriesDesign({"algae": [50], "rotifers": [0, 5]}, duration=20, time_unit="day")
    counts = virtual_series(culture, design)
    names = list(culture.species)
    counts[names] = counts[names].map(lambda amount: float(f"{amount:.3g}"))
    to_fit = culture.update(
        culture.species["algae"].replace(growth=None, self_limitation=None),
        culture.species["rotifers"].replace(growth=None),
        culture.links["algae", "rotifers"].replace(attack=None),
    )
    return Changes(web=to_fit) | arriving(Lab(to_fit), "series", counts)
