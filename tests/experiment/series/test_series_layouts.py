"""Time series as people lay them out."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import timlab as tl
from timlab.experiment.inference.scales import Scales, Unknown
from timlab.experiment.series.data import read_series

ACROSS = Path(__file__).parents[2] / "data" / "sheets" / "21_days_across.csv"


def web_of(prey, predator):
    species = [tl.Species(name, self_limitation=0) for name in (prey, predator)]
    return tl.FoodWeb(species, [tl.Link(prey, predator)])


def rates_of(prey, predator):
    link = [(rate, prey, predator) for rate in ("attack", "efficiency")]
    return [("growth", prey), ("growth", predator), *link]


def read(source, web=None, **options):
    source = io.BytesIO(source.encode()) if isinstance(source, str) else source
    given = dict.fromkeys(("time", "abundance", "species", "series")) | options
    return read_series(web or web_of("ciliate", "hunter"), source, **given)


@pytest.mark.parametrize("label", ["{}", "Day {}", "t{}", "X{}"])
@pytest.mark.parametrize("as_frame", [False, True])
def test_censuses_are_read_across_the_header(label, as_frame):
    frame = pd.read_csv(ACROSS).rename(columns=lambda c: label.format(c) if c.isdigit() else c)
    (first, second), notes = read(frame if as_frame else frame.to_csv(index=False))
    assert (first.name, second.name, first.amount.size + second.amount.size) == ("d1", "d2", 20)
    assert first.time.tolist() == [0, 2, 4, 6, 8] * 2
    assert first.amount.tolist() == [10, 40, 90, 30, 8, 1, 1.2, 4, 11, 6]
    assert not notes


def test_counts_under_a_header_that_is_no_time_are_not_dropped_silently():
    with pytest.raises(tl.TimlabError, match="header 'two' is not a time"):
        read(ACROSS.read_text("utf-8").replace("0,2,4", "0,two,4", 1))
    _, notes = read(ACROSS.read_text("utf-8").replace("6,8", "6,last", 1))
    assert [note.code for note in notes] == ["untimed-columns"]


def test_a_rising_row_of_data_is_not_taken_for_a_header():
    with pytest.raises(tl.TimlabError, match="`time`"):
        read("jar,Tag,ciliate,hunter\nA,0,5,10\nA,1,6,12\n")


def test_stacked_blocks_take_their_species_from_their_titles():
    block = "{} per ml,,,,\n,,Hours,,\nPot,Temp,0,24,48\na,15,{},2,3\nb,20,4,5,6\nMean,,1,1,1\n"
    text = block.format("Ciliate", 1) + block.format("Hunter", 9)
    web = web_of("ciliate", "hunter").replace(time_unit="day")
    (one,), _ = read(text, web, where={"Temp": 15})
    assert one.time.tolist() == [0, 1, 2] * 2
    assert one.amount.tolist() == [1, 2, 3, 9, 2, 3]


@pytest.mark.parametrize("column", ["Individuals", "abundance", "Density (per ml)", "cell count"])
def test_the_column_of_abundance_is_guessed(column):
    (one,), _ = read(f"day,who,{column}\n0,ciliate,5\n0,hunter,1\n1,ciliate,7\n")
    assert one.amount.tolist() == [5, 7, 1]


@pytest.mark.parametrize("text", ["day,a,b\n0,1,2\n", "day,species,x,y\n0,ciliate,1,2\n"])
def test_a_refusal_names_the_options(text):
    with pytest.raises(tl.TimlabError, match=r"abundance=.*where="):
        read(text)


def test_additions_in_a_column_are_the_same_as_pulses():
    web = tl.FoodWeb([tl.Species("yeast", growth=0.5, self_limitation=0.01, biomass=5)])
    pulses = [tl.events.Pulse("yeast", at=day, add=20) for day in (2, 4)]
    run = tl.simulate(web, 8, times=9, events=pulses)["biomass"]
    table = pd.DataFrame({"time": run["time"], "yeast": run.to_numpy().ravel()})
    table["top up"] = np.isin(table["time"], [2, 4]) * 20
    table["fed"] = np.where(table["top up"], "y", "n")
    rates = [("growth", "yeast"), ("self_limitation", "yeast")]
    for given in ({"additions": {"yeast": "top up"}}, {"additions": "fed", "added": {"yeast": 20}}):
        fit = tl.fit_series(web, table, rates, counted="after", starts=2, **given)
        assert fit.parameters["estimate"].tolist() == pytest.approx([0.5, 0.01, 5], rel=1e-4)
    with pytest.raises(tl.TimlabError, match="how much of which species"):
        tl.fit_series(web, table, rates, additions="fed")


def test_an_interval_too_wide_to_compute_has_no_finite_end():
    scales = Scales([Unknown("start", 1.0, positive=True)])
    assert np.ravel(scales.limits(np.ones(1), np.array([1e4]))).tolist() == [0, np.inf]


@pytest.mark.filterwarnings("ignore::timlab.errors.TimlabWarning")
def test_gauses_topped_up_culture(reference):
    names, path = ("Paramecium caudatum", "Didinium nasutum"), reference / "sheets" / "gause32.csv"
    plain = tl.fit_series(web_of(*names), path, rates_of(*names))
    assert plain.rss == pytest.approx(5.36726, rel=1e-5)
    assert "unused-additions-column" in [note.code for note in plain.notes]
    added = dict.fromkeys(names, 1)
    fit = tl.fit_series(
        web_of(*names), path, rates_of(*names), additions="Immigration", added=added
    )
    assert fit.converged
    assert fit.predict([1, 2])["biomass"].sel(species=names[1]).max() == 0


def test_delongs_workbook_reads_alike_in_both_its_layouts(reference):
    web, path = web_of("Paramecium", "Didinium"), reference / "sheets" / "delong.xlsx"
    dishes = {"Temp": 20, "Treatment": "Didinium"}
    across, _ = read(path, web, sheet="Population densities per mL", where=dishes)
    beside, _ = read(path, web, sheet="20 C")
    assert len(across) == len(beside) == 6
    for one, other in zip(across, beside, strict=True):
        assert one.amount[one.amount > 0] == pytest.approx(other.amount[other.amount > 0])
