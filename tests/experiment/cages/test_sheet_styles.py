"""Invented sheets in many styles: each is read rightly, or gets one question."""

import io
import itertools
import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import timlab as tl
from timlab.cli import main
from timlab.experiment.cages.dataset import describe_layout, without_start


def crossed(**levels):
    return pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))


def counts(frame, low=10, high=90):
    return np.random.default_rng(len(frame) + high).integers(low, high, len(frame))


def question(sheet, **options):
    with pytest.raises(tl.ChoiceNeededError) as asked:
        tl.read_cages(sheet, **options)
    return asked.value.option, list(asked.value.choices)


def roles(cages):
    return json.loads(cages.attrs["columns"])


def quadrats():
    frame = crossed(plot=range(1, 7), quadrat=[1, 2, 3])
    return frame.assign(treatment=np.where(frame["plot"] > 3, "open", "fenced"), cover=40.0)


def tanks():
    """40 runs in 17 tanks, which were stocked again for each trial."""
    frame = crossed(trial=[1, 2, 3], tank=range(1, 18)).head(40)
    frame["date"] = frame.trial.map({1: "2024-05-01", 2: "2024-05-08", 3: "2024-05-15"})
    frame["treatment"] = np.where(frame.tank % 2, "fish", "control")
    frame["survivors"] = counts(frame, 2, 20)
    return frame.assign(dead=20 - frame.survivors)


def visits():
    frame = crossed(jar=range(1, 7), day=[0, 7, 14, 21])
    frame["treatment"] = np.where(frame.jar > 3, "warm", "cold")
    return frame.assign(daphnia=10 * frame.jar + frame.day)


@pytest.mark.filterwarnings("ignore:Column '(trial|date)' was not used")
def test_tanks_that_were_stocked_again_are_not_censuses_of_a_species_called_trial():
    cages = tl.read_cages(tanks())
    assert describe_layout(cages) == "40 cages; 2 treatments"
    assert cages.species.values.tolist() == ["survivors"] and (cages.initial == 20).all()
    assert question(tanks().drop(columns="trial")) == ("rows", ["cage", "sample", "census"])
    assert tl.read_cages(tanks().drop(columns="trial"), rows="cage").sizes["cage"] == 40
    unnamed = tanks().rename(columns={"survivors": "lebend", "dead": "tot"})
    assert question(unnamed) == ("final", ["lebend", "tot"])


@pytest.mark.filterwarnings("ignore:Row 1 is the only sample")
def test_a_lost_sample_is_no_effect():
    frame = quadrats().drop(index=[0, 1])
    frame.loc[4, "cover"] = np.nan
    cages = tl.read_cages(frame)
    assert cages.final.values.ravel() == approx([120] * 6) and "samples-scaled" in cages.note_codes
    started = tl.read_cages(frame, final="cover", initial=50)
    assert started.initial.values.ravel().tolist() == [50, 100, 150, 150, 150, 150]
    assert describe_layout(started) == "6 cages; 2 treatments"
    assert (started.final / started.initial).values == approx(0.8)


def test_a_predator_written_on_every_sample_or_just_once_is_the_cages():
    frame = crossed(cage=list("ABCD"), tile=[1, 2, 3])
    frame = frame.assign(spat_initial=20, spat_final=counts(frame, 5, 20))
    frame["crab_initial"] = np.where(frame.cage > "B", 2.0, 0)
    once = frame.assign(crab_initial=frame.crab_initial.where(frame.tile == 1))
    for sheet in (frame, once, frame.assign(crab_final=frame.crab_initial)):
        assert tl.read_cages(sheet).initial.values.tolist() == [[60, 0], [60, 0], [60, 2], [60, 2]]


@pytest.mark.filterwarnings("ignore:Column '.*' was not used")
def test_cage_numbers_that_start_again_are_different_cages():
    frame = crossed(site=["north", "south"], cage=range(1, 5), core=[1, 2])
    frame = frame.assign(treatment=np.where(frame.cage > 2, "open", "shut"), count=counts(frame))
    cages = tl.read_cages(frame)
    assert cages.sizes["cage"] == 8 and cages.cage.values[-1] == "4 in site south"
    assert cages.final.values[-1] == frame["count"][-2:].sum()
    unknown = frame.query("core == 1").drop(columns="core").rename(columns={"site": "Ufer"})
    assert question(unknown) == ("rows", ["cage", "sample"])
    assert tl.read_cages(unknown, cage=["Ufer", "cage"]).sizes["cage"] == 8
    in_each = crossed(treatment=["a", "b"], tank=[1, 2, 3]).assign(survivors=[9, 8, 7, 3, 4, 2])
    assert tl.read_cages(in_each).sizes["cage"] == 6


def test_samples_of_cages_under_an_unknown_header_draw_a_warning():
    frame = quadrats().rename(columns={"plot": "raceway"}).assign(cover=counts(quadrats()))
    for names in (frame.raceway, "R" + frame.raceway.astype(str)):
        with pytest.warns(tl.TimlabWarning) as warned:
            tl.read_cages(frame.assign(raceway=names), final="cover")
        assert any("'raceway'" in str(w.message) and "`cage`" in str(w.message) for w in warned)
    assert question(frame, final="cover", rows="sample")[0] == "cage"
    assert tl.read_cages(frame, final="cover", cage="raceway").sizes["cage"] == 6


def test_a_slip_that_splits_or_joins_cages_draws_a_warning():
    slipped = quadrats()
    slipped.loc[4, "plot"] = 22
    with pytest.warns(tl.TimlabWarning, match="Row 5 is the only sample"):
        tl.read_cages(slipped)
    with pytest.warns(tl.TimlabWarning, match="same 'quadrat' more than once"):
        tl.read_cages(pd.concat([quadrats(), quadrats()]))


def test_labels_in_merged_cells_cover_the_rows_below():
    rows = (f"{c},{'ab'[c % 2]},1,{c},20\n,,2,5,\n,,3,1,\n" for c in range(1, 7))
    text = "Cage,Treatment,Tile,Spat alive,Spat added\n" + "".join(rows)
    with pytest.raises(tl.TimlabError, match="just one sample"):
        tl.read_cages(io.StringIO(text))
    cages = tl.read_cages(io.StringIO(text), final="Spat alive", initial=20)
    assert cages.final.values.ravel().tolist() == [7, 8, 9, 10, 11, 12]
    assert describe_layout(cages) == "6 cages; 2 treatments" and (cages.initial == 60).all()


def test_two_of_many_censuses_can_be_chosen():
    frame = visits()
    assert tl.read_cages(frame).duration.values.tolist() == [21] * 6
    wide = frame.pivot(index=["jar", "treatment"], columns="day", values="daphnia")
    months = frame.assign(day=frame.day.map({0: "May", 7: "June", 14: "July", 21: "August"}))
    dated = frame.assign(day=pd.Timestamp("2024-06-01") + pd.to_timedelta(frame.day, "D"))
    for sheet, between, duration in (
        (frame, (7, 14), 7),
        (wide.add_prefix("daphnia_day").reset_index(), (7, 14), 7),
        (months.rename(columns={"day": "month"}), ("June", "july"), 1),
        (dated.rename(columns={"day": "date"}), (date(2024, 6, 8), "2024-06-15"), 7),
    ):
        cages = tl.read_cages(sheet, between=between, treatment="treatment")
        first = cages.isel(cage=0, species=0)
        assert (first.initial, first.final, first.duration) == (17, 24, duration)
    for between, message in (((14, 7), "earlier"), ((7, 15), "no census"), (7, "two censuses")):
        with pytest.raises(tl.TimlabError, match=message):
            tl.read_cages(frame, between=between)


def test_censuses_with_a_known_start_end_at_the_last():
    cages = tl.read_cages(visits().query("day > 0"), final="daphnia", initial=5, rows="census")
    first = cages.isel(cage=0, species=0)
    assert (first.initial, first.final, first.duration) == (5, 31, 21)


def test_measurements_at_each_census_are_not_taken_for_species():
    frame = visits().assign(chla=0.37, pH=7.1)
    assert question(frame) == ("final", ["daphnia", "chla", "pH"])
    assert tl.read_cages(frame, final="daphnia").initial.values[0].tolist() == [10]


def test_quadrats_at_each_census_are_added_up():
    frame = visits().merge(pd.DataFrame({"quadrat": [1, 2]}), how="cross")
    for sheet in (frame, frame.drop(columns="quadrat")):
        cages = tl.read_cages(sheet)
        assert describe_layout(cages) == "6 cages; 2 treatments"
        assert (cages.initial.values[0, 0], cages.final.values[0, 0]) == (20, 62)


def test_a_community_with_a_row_for_each_taxon_and_no_start():
    frame = crossed(mesocosm=range(1, 7), taxon=["midge", "mayfly", "snail"])
    frame = frame.assign(fish=np.where(frame.mesocosm > 3, "yes", "no"), abundance=counts(frame))
    cages = tl.read_cages(frame.drop(index=2))
    assert without_start(cages) == ["midge", "mayfly", "snail"]
    assert cages.final.values[0].tolist() == [*frame.abundance[:2], 0]
    assert describe_layout(cages) == "6 cages; 2 treatments"


def test_a_markdown_table_with_slips_in_its_labels():
    labels = ["Control", "control", "Control ", "Control", "Crab", "crab", "Crab", "Crab"]
    lines = [f"| {i} | {label} | {20 - i} |" for i, label in enumerate(labels, 1)]
    text = "\n".join(
        ["```", "| Bucket | Treatment | Snails left |", "|---|---|---|", *lines, "```"]
    )
    cages = tl.read_cages(io.StringIO(text))
    assert describe_layout(cages) == "8 cages; 2 treatments" and without_start(cages) == ["Snails"]
    with pytest.warns(tl.TimlabWarning, match="'Contrl' in 'Treatment'"):
        tl.read_cages(io.StringIO(text.replace("control", "Contrl")))


@pytest.mark.parametrize("last", ["```", "END", "NA,NA,NA,NA", ",,,", "9,,,"])
def test_a_last_line_with_no_data_is_no_cage(last):
    text = quadrats().query("quadrat == 1").to_csv(index=False)
    assert tl.read_cages(io.StringIO(text + last)).sizes["cage"] == 6


def test_a_sheet_from_r_with_row_names_and_counts_before_and_after():
    frame = crossed(cage=["open", "closed"], nutrients=["low", "high"], rep=[1, 2, 3])
    frame = frame.assign(aphids_pre=counts(frame), aphids_post=counts(frame, high=300) * 1.0)
    frame.loc[3, "aphids_post"] = np.nan
    cages = tl.read_cages(io.StringIO(frame.to_csv(na_rep="NA")))
    assert cages.initial.values[:, 0].tolist() == frame.aphids_pre.tolist()
    assert set(cages.coords) >= {"cage type", "nutrients"} and cages.final.isnull().sum() == 1


def test_whose_start_a_column_is_takes_evidence():
    frame = pd.DataFrame({"crabs added": [0, 0, 0, 2, 2, 2], "survivors": [9, 8, 9, 2, 1, 0]})
    assert without_start(tl.read_cages(frame)) == ["survivors"]
    cages = tl.read_cages(frame.assign(**{"mussels added": 10}))
    assert cages.initial.sel(species="survivors").values.tolist() == [10] * 6
    assert question(frame.assign(**{"mussels added": 5})) == ("initial", ["mussels added", ""])
    assert tl.read_cages(frame, initial=10).initial.values[-1].tolist() == [10, 2]


def test_columns_under_one_header_are_never_chosen_silently():
    text = "tank,treatment,live,live \n1,a,5,{}\n2,a,6,6\n3,b,2,2\n4,b,1,1\n"
    assert tl.read_cages(io.StringIO(text.format(5))).final.values.ravel().tolist() == [5, 6, 2, 1]
    with pytest.raises(tl.TimlabError, match="same header"):
        tl.read_cages(io.StringIO(text.format(9)))
    assert tl.read_cages(io.StringIO(text.format(9)), final="live (column 4)").final[0] == 9


@pytest.mark.parametrize("initial", [None, {"urchin": "urchins"}])
def test_cages_with_no_start_survive_saving(initial, tmp_path):
    frame = quadrats().assign(cover=counts(quadrats()) / 4)
    frame = frame.assign(urchins=frame["plot"] % 2) if initial else frame
    cages = tl.read_cages(frame, final="cover", initial=initial, treatment="treatment")
    tl.write_cages(cages, tmp_path / "cages.csv")
    lab = tl.Lab()
    lab.cages = cages
    lab.save(tmp_path / "lab.json")
    reopened = tl.Lab()
    reopened.open(tmp_path / "lab.json")
    for back in (tl.read_cages(tmp_path / "cages.csv"), reopened.cages):
        xr.testing.assert_equal(back.drop_vars("row"), cages.drop_vars("row"))
        assert without_start(back) == ["cover"]
        assert (back.time_unit, back.biomass_unit) == ("experiment", cages.biomass_unit)


def test_every_column_is_accounted_for():
    frame = quadrats().assign(observer="AB", notes="", depth=np.linspace(1, 2, 18), year=2024)
    assert roles(tl.read_cages(frame, where={"year": 2024})) == {
        "plot": "cage",
        "quadrat": "sample within a cage",
        "treatment": "factor",
        "cover": "end of cover",
        "observer": "not used",
        "notes": "remarks",
        "depth": "not used",
        "year": "picks the rows",
    }


@pytest.mark.parametrize(
    ("sheet", "flags", "advice"),
    [
        (visits().assign(chla=0.37), "", "--final 'daphnia'"),
        (tanks().drop(columns="trial"), "", "--rows 'cage'"),
        (quadrats().replace({"cover": {40.0: "4O"}}), "--final cover", "--correct '2:cover=TEXT'"),
        (quadrats(), "--stocking open:urchin=1", "--where"),
        (visits(), "--between 7 8", "--between names '8'"),
        (visits(), "--time-unit moon", "--time-unit"),
        (pd.concat([visits(), visits()[:1]]), "", "--cage"),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(sheet, flags, advice, tmp_path, capsys):
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    assert main(["index", str(tmp_path / "sheet.csv"), *flags.split()]) == 1
    assert advice in capsys.readouterr().err
