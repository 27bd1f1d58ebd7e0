"""The notes of fits have codes, no result depends on their wording, and options have names."""

import pandas as pd
import pytest

import timlab as tl
from timlab.errors import quiet
from timlab.experiment.trials import ranking, reporting

TRIALS = pd.DataFrame(
    {
        "offered": [5, 10, 20, 40, 80] * 2,
        "cover": ["none"] * 5 + ["weed"] * 5,
        "eaten": [4, 7, 11, 15, 17, 2, 3, 6, 10, 13],
    }
)
YEAST = tl.FoodWeb([tl.Species("yeast")])
RATES = [("growth", "yeast"), ("self_limitation", "yeast")]
COUNTS = pd.DataFrame({"time": [0, 2, 4, 6, 8, 9], "yeast": [5, 21, 48, 73, 78, 0]})


def codes(result):
    return [note.code for note in tl.notes_of(result)]


def reword(monkeypatch, module, text):
    monkeypatch.setattr(module, "Note", lambda code, _: tl.Note(code, text))


@pytest.mark.parametrize(("eaten", "code"), [(TRIALS["offered"], "all-eaten"), (0, "none-eaten")])
def test_meaningless_estimates_are_blank_however_the_note_is_worded(monkeypatch, eaten, code):
    reword(monkeypatch, reporting, "Reworded.")
    with pytest.warns(tl.TimlabWarning) as caught:
        fit = tl.fit_response(TRIALS.assign(eaten=eaten))
    assert caught[0].message.code == fit.notes[0].code == codes(fit)[0] == code
    assert fit.parameters["estimate"].isna().all()


def test_a_note_that_starts_with_every_blanks_nothing(monkeypatch):
    reword(monkeypatch, reporting, "Every note starts so.")
    trials = TRIALS.assign(eaten=TRIALS["eaten"].where(TRIALS["cover"] == "none", 0))
    with quiet():
        fit = tl.fit_response(trials, modifier="cover", likelihood="binomial")
    assert codes(fit)[0] == "no-finite-optimum"
    assert fit.parameters["estimate"].isna().tolist() == [False, False, True]


def test_one_curve_under_two_names_is_no_rival_however_it_is_worded(monkeypatch):
    reword(monkeypatch, ranking, "Reworded.")
    options = {"responses": "type2", "targets": ["attack", "interference"]}
    table = tl.compare_responses(TRIALS, modifier="cover", likelihood="binomial", **options)
    assert table["note_codes"].tolist() == ["", "same-curve", ""]
    assert "no TIM by" in table.attrs["reading"] and "as well" not in table.attrs["reading"]


def test_the_notes_on_trials_keep_their_codes():
    trials = TRIALS.assign(consumers=[0] + [1] * 9, cover=[*TRIALS["cover"][:9], "Weed"])
    trials = trials.assign(eaten=trials["eaten"].where(trials.index != 6))
    read = ["labels-merged", "blank-trials", "empty-trials", "losses-without-consumer"]
    with pytest.warns(tl.TimlabWarning) as caught:
        fit = tl.fit_response(trials, modifier="cover")
    assert [one.message.code for one in caught] == read
    every = ["factor-baseline", *read, "columns-used"]
    assert [note.code for note in fit.notes] == every
    assert fit.attrs["note_codes"].split() == codes(fit.parameters) == every
    with quiet():
        ranked = tl.compare_responses(trials, modifier="cover", responses="type2")
    assert codes(ranked) == every[1:]


def test_the_notes_on_series_keep_their_codes():
    with pytest.warns(tl.TimlabWarning) as caught:
        fit = tl.fit_series(YEAST, COUNTS, RATES, starts=2)
    assert [one.message.code for one in caught] == codes(fit) == ["zeros-left-out"]
    assert fit.notes[0].code == fit.attrs["note_codes"] == "zeros-left-out"
    assert codes(fit.apply(YEAST)) == ["from-experiment"] * 2


def test_the_options_of_a_file_reach_the_reader(tmp_path):
    path = tmp_path / "trials.csv"
    sheet = TRIALS.assign(rest=TRIALS["offered"] - TRIALS["eaten"], duration=1.5, étang="A")
    both = pd.concat([sheet, sheet.assign(étang="B", rest=0)]).drop(columns="eaten")
    both.to_csv(path, sep=";", decimal=",", encoding="utf-16", index=False)
    options = {"modifier": "cover", "baseline": "weed", "likelihood": "binomial"}
    reading = {"left": "rest", "where": {"étang": "A"}, "decimal": ",", "encoding": "utf-16"}
    plain = tl.fit_response(TRIALS, duration=1.5, **options)
    fit = tl.fit_response(path, **options, **reading)
    assert fit.attrs["levels"] == ["weed", "none"]
    pd.testing.assert_frame_equal(fit.parameters, plain.parameters)
    table = tl.compare_responses(path, responses="type2", targets="attack", **options, **reading)
    assert table["aicc"][0] == pytest.approx(plain.aicc)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (tl.fit_response, [TRIALS]),
        (tl.compare_responses, [TRIALS]),
        (tl.fit_series, [YEAST, COUNTS]),
    ],
)
def test_a_misspelt_option_is_refused_by_name(function, arguments):
    with pytest.raises(tl.TimlabError, match=r"no option `shet`\. Did you mean 'sheet'"):
        function(*arguments, shet=1)
