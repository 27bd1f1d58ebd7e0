"""Sheets as people keep them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import timlab as tl

SHEET = Path(__file__).parents[2] / "data/cages.csv"
WIDE = pd.read_csv(SHEET)
# One of its cages ended at 0, which matters to the index but not to how the sheet is read.
pytestmark = pytest.mark.filterwarnings("ignore:Leaving out the cages that ended at 0")


def long_rows(times, *, absent_rows=False):
    """A row for each cage, species and census. The lacewings were never counted at the end."""
    for cage in WIDE.itertuples():
        counts = [
            ("aphid", [cage.aphid_initial, cage.aphid_final]),
            ("lacewing", [cage.lacewing_initial]),
        ]
        for species, own in counts:
            for time, number in zip(times, own, strict=False):
                if own[0] or absent_rows:
                    yield cage.cage, cage.block, species, time, number


def by_both(column, times):
    return pd.DataFrame(long_rows(times), columns=["cage", "block", "species", column, "count"])


def pivoted(frame, across, renamed=None):
    index = [name for name in frame if name not in (across, "count")]
    return frame.pivot(index=index, columns=across, values="count").reset_index()


BY_SPECIES = pivoted(by_both("when", ["start", "end"]), "when").assign(days=7)
LAYOUTS = {
    "day": (by_both("day", [0, 7]), {}),
    "shuffled": (by_both("Time (days)", [3, 10]).sample(frac=1, random_state=1), {}),
    "dates": (by_both("date", ["2024-02-25", "2024-03-03"]), {}),
    "dotted dates": (by_both("date", ["25.2.2024", "3.3.2024"]), {}),
    "slashed dates": (by_both("date", ["25/02/24", "03/03/24"]), {}),
    "american dates": (by_both("date", ["2/25/2024", "3/3/2024"]), {}),
    "doubtful dates": (by_both("date", ["03/06/2024", "10/06/2024"]), {"dates": "day-first"}),
    "stages": (by_both("census", ["before", "after"]), {"duration": 7}),
    "numbered": (by_both("census", [1, 2]), {"duration": 7}),
    "by species": (BY_SPECIES, {}),
    "no cage column": (BY_SPECIES.rename(columns={"cage": "label"}), {}),
    "by census": (
        pivoted(
            pd.DataFrame(
                long_rows([0, 7], absent_rows=True), columns=["tank", "block", "s", "day", "count"]
            ),
            "s",
        ).rename(columns={"aphid": "aphid count"}),
        {},
    ),
    "named": (
        by_both("quand", [0, 7]).rename(columns={"species": "espèce", "count": "vivants"}),
        {"species": "espèce", "census": "quand", "amount": "vivants", "duration": 7},
    ),
    "named ends": (
        BY_SPECIES.rename(columns={"species": "who", "start": "in", "end": "out"}),
        {"species": "who", "initial": "in", "final": "out"},
    ),
}


def read(frame, **options):
    return tl.read_cages(io.StringIO(frame.to_csv(index=False)), **options)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_long_sheet_gives_what_the_wide_one_does(layout):
    frame, options = LAYOUTS[layout]
    cages = read(frame, **options).sortby("species")
    found, expected = tl.dynamic_index(cages), tl.dynamic_index(tl.read_cages(SHEET))
    assert cages.sizes["cage"] == 12 and set(cages.block.values) == {"1", "2", "3"}
    assert found[["estimate", "se"]].values == approx(expected[["estimate", "se"]].values)
    assert ("taken to be absent" in cages.notes) == (layout != "by census")


def test_a_long_sheet_uses_the_first_and_last_census_and_never_takes_a_gap_for_zero():
    frame = pd.concat([by_both("day", [0, 7]), by_both("day", [3]).assign(count=1)])
    cages = read(frame.query("not (cage == 'c4' and day == 7) and not (cage == 'c5' and day > 0)"))
    assert cages.duration.values[2:5] == approx([7, 3, np.nan], nan_ok=True)
    assert cages.final[2:5, 0].values == approx([455, 1, np.nan], nan_ok=True)
    assert "first and last census" in cages.notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.replace({"count": {380: "38O"}}), "row 5, column 'count': '38O' is not a"),
        (lambda f: f.replace({"day": {7: "late"}}).head(9), "'late' is not a"),
        (lambda f: pd.concat([f, f[:1]]), "rows 2 and 32 are both for 'aphid' and '0'"),
        (lambda f: f.replace({"day": {0: "3/6/24", 7: "10/6/24"}}), "dates='day-first'"),
        (lambda f: f.assign(biomass=1), "both counts and biomass"),
        (lambda f: f.assign(treatment=range(len(f))), "more than one 'treatment'"),
    ],
)
def test_a_long_sheets_faults_are_named_where_they_are(change, message):
    with pytest.raises(tl.TimlabError, match=message):
        read(change(by_both("day", [0, 7])))


def test_a_line_turns_fresh_mass_into_dry_and_leaves_none_as_none():
    cages = tl.read_cages(SHEET, unit_mass={"aphid": (0.27, 0.06), "lacewing": 2}, biomass_unit="g")
    assert cages.final[9:, 0].values == approx([0.27 + 15, 0, 0.27 + 13.8])
    assert cages.level[0, 0] == 100 and cages.initial[3, 1] == 8
    with pytest.raises(tl.TimlabError, match="turns 100 into a mass of -4"):
        tl.read_cages(SHEET, unit_mass={"aphid": (-10, 0.06), "lacewing": 2})


def test_an_outlier_is_flagged_and_kept_until_it_is_excluded():
    ends = [199.31, 199.53, 200.19, 200.82, 201.92, 201.95, 202.18, 245.57, 90, 95, 0, None]
    frame = pd.DataFrame({"a start": 100, "a end": ends, "b start": [0] * 8 + [1] * 4, "days": 1})
    cages = tl.read_cages(frame)
    flags = tl.flag_cages(cages)
    assert flags[["cage", "flag"]].values.tolist() == [
        ["row 11", "zero"],
        ["row 8", "outlier"],
        ["row 12", "missing"],
    ]
    assert tl.dynamic_index(cages).n_low[0] == 8
    for without in (
        tl.exclude_cages(cages, {"row 8": "miscounted"}),
        tl.read_cages(frame, exclude={"row 8": "miscounted"}),
        tl.read_cages(frame.assign(Excluded=["no"] * 7 + ["miscounted"] + [""] * 4)),
    ):
        assert tl.dynamic_index(without).n_low[0] == 7 and tl.interaction_matrix(without).n == 9
        assert "Cage row 8 is excluded: miscounted" in tl.dynamic_index(without).attrs["notes"]
        assert tl.exclude_cages(without, {"row 8": None}).equals(cages)
    for reasons, message in (({"row 88": "x"}, "mean 'row 8'"), ({"row 8": " "}, "no reason")):
        with pytest.raises(tl.TimlabError, match=message):
            tl.exclude_cages(cages, reasons)


@pytest.mark.parametrize("replicates", [4, 10])
def test_grubbs_flags_one_treatment_in_twenty_of_normal_rates(replicates):
    rates = np.random.default_rng(0).normal(size=3000 * replicates)
    group = np.repeat(np.arange(3000), replicates)
    frame = pd.DataFrame({"start": 1, "end": np.exp(rates), "days": 1, "group": group})
    assert len(tl.flag_cages(tl.read_cages(frame, factors="group"))) == approx(150, abs=30)


def test_a_correction_is_read_in_place_of_a_typo_and_noted():
    typed = SHEET.read_text("utf-8").replace("410", "41O")
    cages = tl.read_cages(io.StringIO(typed), corrections=[(2, "aphid_final", 410)])
    assert cages.equals(tl.read_cages(SHEET)) and "from '41O' to '410'" in cages.notes


@pytest.mark.parametrize(
    ("column", "typo", "note"),
    [("lacewing_initial", 44, "lacewing was stocked at 44"), ("days", 70, "it ran for 70")],
)
@pytest.mark.filterwarnings("ignore:The sign of")
def test_a_slip_in_a_start_or_duration_is_traced_to_its_cage(column, typo, note):
    cages = tl.read_cages(WIDE.assign(**{column: WIDE[column].mask(WIDE.cage == "c5", typo)}))
    assert tl.flag_cages(cages).query("flag == 'odd'").cage.tolist() == ["c5"]
    assert f"Check cage c5 for a typo: {note}" in tl.interaction_matrix(cages).notes


def test_a_time_unit_that_differs_from_the_headers_converts():
    cages = tl.read_cages(WIDE.drop(columns="days").assign(hours=168), time_unit="day")
    assert cages.equals(tl.read_cages(WIDE)) and "from hours to days" in cages.notes


THIN = {
    "a missing cage": (WIDE.drop(index=4), "there are 2 with aphid 100, lacewing 4", None),
    "one replicate": (WIDE.iloc[[0, 3, 6, 9]], "only one cage", None),
    "no control": (WIDE.replace({"lacewing_initial": {0: 2}}), "never without 'lacewing'", None),
    "a missing treatment": (
        WIDE.iloc[[0, 1, 3, 4, 9, 11]],
        "Cages with aphid 200 and no lacewing are missing",
        None,
    ),
    "no variance": (WIDE.assign(aphid_final=WIDE.aphid_initial), "identical", "fits exactly"),
    "two cages": (WIDE.iloc[[0, 3]], "only one cage", "no more cages than terms"),
    "all dead": (
        WIDE.assign(aphid_final=WIDE.aphid_final * (WIDE.lacewing_initial == 0)),
        "no cage left",
        "zeros leave nothing to show the effect of 'lacewing'",
    ),
    "proportions": (WIDE.assign(aphid_final=WIDE.aphid_final / 1000), "is a proportion", None),
}


@pytest.mark.filterwarnings("ignore:The sign of")
@pytest.mark.parametrize("blocks", ["fixed", "random", "none"])
@pytest.mark.parametrize("case", THIN)
def test_thin_data_gives_every_analysis_a_result_with_a_note(case, blocks):
    frame, on_index, on_matrix = THIN[case]
    cages = tl.read_cages(frame)
    indices, matrix = tl.dynamic_index(cages), tl.interaction_matrix(cages, blocks=blocks)
    assert pd.Series([*indices.note, indices.attrs["notes"]]).str.contains(on_index).any()
    assert pd.Series([matrix.notes]).str.contains(on_matrix or "").all()
    assert all(map(tl.findings, (indices, matrix)))
    tests = tl.modification_test(cages)
    assert tl.findings(tests) or "no modification to test" in tests.attrs["notes"]


def test_a_treatment_that_is_a_block_has_no_pooled_estimate():
    cages = tl.read_cages(WIDE.assign(block=WIDE.lacewing_initial))
    matrix = tl.interaction_matrix(cages)
    assert matrix.estimate[0].isnull().values.tolist() == [False, True]
    assert "effect of 'lacewing' can't be told from" in matrix.notes
    with pytest.raises(tl.TimlabError, match="No coefficient can be estimated"):
        tl.interaction_matrix(cages, sources=["lacewing"])


def test_added_is_a_start_and_a_plot_does_not_hide_the_cages_numbers():
    columns = {"Cage #": [11, 12], "Plot": "A", "Aphids added": 50, "Spiders added": [0, 1]}
    cages = tl.read_cages(pd.DataFrame(columns | {"Aphids final count": [90, 60]}), duration=1)
    assert cages.cage.values.tolist() == ["11", "12"]
    assert cages.initial.sel(species="Spiders").values.tolist() == [0, 1]


def test_notes_and_a_mistyped_block_are_flagged_and_the_notes_are_written_back(tmp_path):
    sheet = pd.DataFrame(
        {
            "block": [*"AAAAAA", *"BBBBB", "8"],
            "Daphnia sp. initial": [10, 20] * 6,
            "Daphnia sp. final": [12, 21] * 6,
            "Notes": ["", "", "lid came off", *[""] * 9],
        }
    )
    cages = tl.read_cages(sheet, duration=1)
    assert cages.species.values.tolist() == ["Daphnia sp."]
    assert tl.flag_cages(cages)[["cage", "flag", "detail"]].values.tolist() == [
        ["row 12", "odd", "is alone in block '8'"],
        ["row 3", "remark", "has the note: lid came off"],
    ]
    tl.write_cages(cages, tmp_path / "cages.xlsx")
    pd.testing.assert_frame_equal(
        tl.flag_cages(tl.read_cages(tmp_path / "cages.xlsx")), tl.flag_cages(cages)
    )


@pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
def test_an_empty_mapping_of_starts_is_guessed_and_none_says_that_there_is_no_start():
    final = {"aphid": "aphid_final"}
    guessed = tl.read_cages(SHEET, initial={}, final=final)
    assert guessed.initial.sel(species="aphid").values.tolist() == WIDE.aphid_initial.tolist()
    assert tl.read_cages(SHEET, initial={"aphid": None}, final=final).initial.isnull().all()
