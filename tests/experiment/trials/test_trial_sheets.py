"""How a table of trials is read, and what the fit says about it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import timlab as tl
from timlab.experiment.trials.data import read_trials

SHEETS = Path(__file__).parents[2] / "data" / "sheets"
CONTROLS, MISCOUNT = SHEETS / "01_control_rows.csv", SHEETS / "17_one_miscount.csv"
PLAIN = pd.DataFrame({"offered": [10, 20, 40] * 4, "eaten": [5, 8, 11, 6, 9, 12] * 2})


def codes(table, **options):
    return [note.code for note in read_trials(table, replaced=False, **options).notes]


def test_a_guessed_column_of_consumers_is_queried_and_its_controls_are_not_fitted():
    with pytest.warns(tl.TimlabWarning) as caught:
        fit = tl.fit_response(CONTROLS)
    assert "'P0' was taken for the number of consumers" in str(caught[0].message)
    assert fit.parameters["estimate"].tolist() == pytest.approx([0.824, 0.0220], rel=0.005)
    assert "'P0' as the number of consumers" in repr(fit)
    assert "It ignored 'predator'." in repr(fit)
    assert "consumers-guessed" not in codes(CONTROLS, consumers="P0")


@pytest.mark.parametrize(
    ("column", "values", "code"),
    [
        ("Käfer", [1] * 6 + [0] * 6, "possible-controls"),
        ("group", ["beetle"] * 6 + ["blank"] * 6, "possible-controls"),
        ("predators added", [2] * 12, "unused-consumers-column"),
        ("predators added", [1] * 6 + [0] * 6, "unused-consumers-column"),
    ],
)
def test_controls_are_found_by_their_values_or_their_header(column, values, code):
    table = PLAIN.assign(eaten=[5, 8, 11, 6, 9, 12, 0, 1, 2, 0, 0, 3], **{column: values})
    assert codes(table) == [code]


def test_only_ignored_columns_that_may_matter_draw_a_warning():
    quiet = {"rep": np.repeat([1, 2, 3, 4], 3), "prey species": "midge", "level": [*"abc"] * 4}
    assert (
        codes(PLAIN.assign(**quiet, share=PLAIN["eaten"] / PLAIN["offered"] + np.arange(12))) == []
    )
    warmed = PLAIN.assign(bath=[15] * 6 + [25] * 6)
    with pytest.warns(tl.TimlabWarning, match="differ in 'bath'"):
        tl.fit_response(warmed)
    assert codes(warmed, modifier="bath") == codes(warmed, where={"bath": 15}) == []
    reused = PLAIN.assign(fish_id=np.repeat([*"ABCD"], 3))
    assert codes(reused) == ["unused-individual-column"]
    assert codes(reused, individual="fish_id") == []


def test_rates_are_printed_with_their_unit_and_a_missing_one_is_queried():
    path = SHEETS / "20_time_without_unit.csv"
    fit = tl.fit_response(path, duration="Time", time_unit="hour")
    assert fit.parameters["estimate"].tolist() == pytest.approx([0.0516, 2.15], rel=0.005)
    assert all(
        unit in text
        for unit in ("per hour", "hours per prey")
        for text in (repr(fit), fit._repr_html_())
    )
    with pytest.warns(tl.TimlabWarning, match="24 days"):
        assert "per day" in repr(tl.fit_response(path, duration="Time"))


@pytest.mark.parametrize("exclude", [{3: "miscounted"}, {"row 3": "miscounted"}, [3]])
def test_a_miscounted_trial_can_be_left_out(exclude):
    with pytest.warns(tl.TimlabWarning, match="Excluded 1 trial: row 3"):
        fit = tl.fit_response(MISCOUNT, exclude=exclude, likelihood="binomial")
    assert fit.parameters["estimate"].tolist() == pytest.approx([1.310, 0.0374], rel=0.002)


def test_a_cell_can_be_corrected_and_a_wrong_row_is_refused():
    trials = read_trials(MISCOUNT, replaced=False, corrections=[(3, "eaten", 4)])
    assert trials.eaten[1] == 4
    assert [note.code for note in trials.notes] == ["cells-corrected"]
    with pytest.raises(tl.TimlabError, match="no row 99 to exclude"):
        tl.fit_response(MISCOUNT, exclude={99: "lost"})


def test_one_fraction_is_a_slip_and_many_are_amounts():
    with pytest.raises(tl.TimlabError, match="row 1, column 'eaten'.*not a whole number"):
        read_trials(PLAIN.assign(eaten=[5.5, *PLAIN["eaten"][1:]]), replaced=False)
    assert not read_trials(PLAIN.assign(eaten=PLAIN["eaten"] + 0.3), replaced=False).whole
