"""Other labs' sheets, and small ones with the same faults, from the file to the estimate."""

import json
from pathlib import Path

import click
import pytest
import xarray as xr
from pytest import approx

import timlab as tl
from timlab.cli.sheet_options import reading_arguments, reading_options
from timlab.experiment.cages.dataset import describe_layout, without_start

SHEETS = Path(__file__).parents[2] / "data/sheets"

pytestmark = pytest.mark.filterwarnings("ignore::timlab.errors.TimlabWarning")


def case(number):
    return next(SHEETS.glob(f"{number}_*.csv"))


def by_flags(path, flags):
    command = click.command()(reading_options(lambda **options: reading_arguments(options)))
    return tl.read_cages(path, **command.main(flags.split(), standalone_mode=False))


def effect(cages, term, *terms, **options):
    row = tl.treatment_effects(cages, list(terms) or None, **options).set_index("term").loc[term]
    return row.estimate, row.se


def assert_matches(found, expected, *, within=1e-6):
    assert found[0] == approx(expected[0], abs=within)
    assert found[1] == approx(expected[1], rel=0.02)


def warned_of(cages):
    notes = [note for note in tl.notes_of(cages) if note.code == "unused-design-column"]
    return [c for c in json.loads(cages.attrs["columns"]) if any(f"'{c}'" in n for n in notes)]


OPEN = {"closed": {}, "open": {"mouse": 1}}
CASES = {
    "02": ({}, "", "16 cages; 2 treatments"),
    "03": ({}, "", "8 cages; 2 treatments"),
    "06": ({"factors": ["temperature"]}, "--factor temperature", "12 cages; 4 treatments"),
    "07": ({"rows": "sample"}, "--rows sample", "6 cages; 2 treatments"),
    "09": (
        {"block": ["site", "field"]},
        "--block site --block field",
        "8 cages in 4 blocks; 2 treatments",
    ),
    "10": ({}, "", "16 cages; 4 treatments"),
    "11": (
        {"final": "kelp_cover", "treatment": "fence"},
        "--final kelp_cover --treatment fence",
        "8 cages; 2 treatments",
    ),
    "12": ({"factors": ["heat", "salt"]}, "--factor heat --factor salt", "12 cages; 4 treatments"),
    "13": ({}, "", "12 cages; 4 treatments"),
    "14": (
        {"cage": "Tub", "amount": "Count"},
        "--cage Tub --amount Count",
        "6 cages; 2 treatments",
    ),
    "15": (
        {"census": "day", "amount": "seeds", "treatment": "treatment", "stocking": OPEN},
        "--census day --amount seeds --stocking closed --stocking open:mouse=1",
        "6 cages in 3 blocks; 2 treatments",
    ),
    "22": (
        {
            "where": {"treatment": ["caged", "open"]},
            "stocking": {"caged": {}, "open": {"enemy": 1}},
        },
        "--where treatment=caged --where treatment=open --stocking caged --stocking open:enemy=1",
        "6 cages; 2 treatments",
    ),
}


def read(number):
    return tl.read_cages(case(number), **CASES[number][0])


@pytest.mark.parametrize("number", CASES)
def test_flags_read_what_python_does(number):
    _, flags, layout = CASES[number]
    cages = read(number)
    flagged = by_flags(case(number), flags)
    xr.testing.assert_equal(flagged, cages)
    assert json.loads(flagged.roles) == json.loads(cages.roles)
    assert describe_layout(cages) == layout and not warned_of(cages)


@pytest.mark.parametrize("number", ["07", "11", "12", "14"])
def test_a_sheet_with_evidence_needs_no_options(number):
    xr.testing.assert_equal(tl.read_cages(case(number)), read(number))


@pytest.mark.parametrize(
    ("number", "columns"), [("06", ["temperature"]), ("09", ["site", "field"])]
)
def test_an_ignored_part_of_the_design_is_named(number, columns):
    with pytest.warns(tl.TimlabWarning, match=columns[0]):
        cages = tl.read_cages(case(number))
    assert warned_of(cages) == columns
    assert json.loads(cages.attrs["columns"])[columns[0]] == "not used"


@pytest.mark.parametrize(
    ("number", "term", "expected"),
    [
        ("02", "crab", (-1.06471, 0.49826)),
        ("03", "limpet", (-1.75209, 0.35613)),
        ("07", "whelk", (-0.16252, 0.10613)),
        ("11", "fence[open]", (-1.32070, 0.42331)),
        ("12", "heat[yes]:salt[yes]", (-0.91464, 0.12834)),
        ("13", "mite:bug", (-0.79566, 0.07640)),
    ],
)
def test_treatment_effects_of_the_small_sheets(number, term, expected):
    assert_matches(effect(tl.read_cages(case(number)), term), expected, within=5e-6)


@pytest.mark.parametrize(
    ("number", "expected"),
    [("14", (-0.016985, 0.002571)), ("15", (-0.0341, 0.0059)), ("22", (-0.1616, 0.0175))],
)
def test_indices_of_the_small_sheets(number, expected):
    index = tl.dynamic_index(read(number)).iloc[0]
    assert_matches((index.estimate, index.se), expected, within=5e-5)


@pytest.mark.parametrize(
    ("number", "expected"), [("06", (-0.684, 0.0206)), ("09", (-0.3355, 0.0174))]
)
def test_pooled_indices_of_the_small_sheets(number, expected):
    pooled = tl.interaction_matrix(read(number)).isel(focal=0, source=-1)
    assert_matches((float(pooled.estimate), float(pooled.se)), expected, within=5e-4)


def test_shams_are_compared_with_open_plots_by_picking_rows():
    stocking = {"open": {}, "sham": {"frame": 1}}
    cages = tl.read_cages(case("22"), where={"treatment": list(stocking)}, stocking=stocking)
    index = tl.dynamic_index(cages).iloc[0]
    assert_matches((index.estimate, index.se), (0.0176, 0.0203), within=5e-5)


@pytest.fixture
def real(reference):
    """A sheet's path, and its independently computed effects."""
    folder = reference / "sheets"
    known = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    key = "treatment_effects (estimate, se)"
    return lambda name: (folder / f"{name}.csv", list(known[name].get(key, {}).values()))


def test_pepis_caterpillars(real):
    path, (plain, clustered) = real("pepi")
    assert {"site", "formica", "trial"} <= set(warned_of(tl.read_cages(path)))
    flags = "--final present --initial 3 --initial formica=formica --factor treatment --block site"
    cages = by_flags(path, flags)
    assert describe_layout(cages).startswith("153 cages in 10 blocks")
    for blocks, expected in (("none", plain), ("cluster", clustered)):
        assert_matches(effect(cages, "formica", "formica", "treatment", blocks=blocks), expected)


def test_kimbros_tiles(real):
    path, expected = real("kimbro")
    unaided = tl.read_cages(path)
    assert describe_layout(unaided) == "36 cages; 3 treatments"
    assert warned_of(unaided) == ["site", "tile.type"]
    for options in ({}, {"final": "live", "initial": 10, "cage": ["site", "cage.number"]}):
        cages = tl.read_cages(path, block="site", **options)
        for level, values in zip(("mc", "cc"), expected, strict=True):
            found = effect(cages, f"treatment[{level}]", baseline={"treatment": "np"})
            assert_matches(found, values)
    split = tl.read_cages(path, factors=["treatment", "tile.type"])
    assert split.sizes["cage"] == 72 and "split-cages" in split.note_codes


def test_calls_exclosures(real):
    path, expected = real("call")
    with pytest.raises(tl.ChoiceNeededError) as question:
        tl.read_cages(path)
    assert "Acyrthosiphon" in question.value.choices and "Number" not in question.value.choices
    assert "level-may-be-no-treatment" in tl.read_cages(path, final="Acyrthosiphon").note_codes
    cages = tl.read_cages(
        path,
        final=["Acyrthosiphon"],
        block=["Site", "Field"],
        where={"Treatment": ["Full", "Sham", "Control"]},
    )
    assert describe_layout(cages) == "108 cages in 13 blocks; 3 treatments"
    for level, values in zip(("Full", "Sham"), expected, strict=True):
        assert_matches(effect(cages, f"Treatment[{level}]"), values)


def test_the_jars_of_temperature_and_nutrients(real):
    path, (protists, three_way) = real("tempxnut")
    assert warned_of(tl.read_cages(path, final="Spec")) == ["Protist"]
    cages = tl.read_cages(path, final="Spec", treatment="Protist", factors=["Temp", "Nutrient "])
    a, b, c = "Protist", "Temp", "Nutrient"
    effects = tl.treatment_effects(cages, [a, b, c, (a, b), (a, c), (b, c), (a, b, c)])
    assert not warned_of(cages)
    assert_matches(effects[["estimate", "se"]].values[0], protists)
    assert_matches(effects[["estimate", "se"]].values[-1], three_way)


def test_macdonalds_bromeliads(real):
    path, _ = real("macdonald")
    unaided = tl.read_cages(path)
    assert describe_layout(unaided) == "40 cages; 8 treatments"
    assert without_start(unaided) == ["total.surv"]
    predators = {name: name for name in ("leech", "andro", "tab", "elong")}
    cages = tl.read_cages(path, final="total.surv", initial=predators, duration=43)
    assert describe_layout(cages) == "40 cages; 8 treatments" and "treatment" not in cages.coords
    pair = tl.read_cages(
        path,
        final="total.surv",
        initial={"leech": "leech"},
        duration=43,
        where={"treatment": ["control", "leech"]},
    )
    index = tl.dynamic_index(pair).iloc[0]
    assert_matches((index.estimate, index.se), (-0.02128457, 0.0072654))
