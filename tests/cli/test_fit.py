import inspect
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import timlab as tl
from timlab.cli import main
from timlab.cli.commands import timlab
from timlab.cli.sheet_options import with_flags

SHEETS = Path(__file__).parents[1] / "data" / "sheets"
MISCOUNT = str(SHEETS / "17_one_miscount.csv")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main(["fit", *map(str, arguments)]), *capsys.readouterr())


def estimates():
    return pd.read_csv("fit.csv", index_col="parameter")["estimate"]


def test_each_option_of_a_fit_is_a_flag():
    flags = {flag for option in timlab.commands["fit"].params for flag in option.opts}
    options = {*inspect.signature(tl.fit_response).parameters} - {"trials"}
    options |= {*inspect.signature(tl.fit_series).parameters}
    options -= {"data", "progress", "cancel"}
    assert {with_flags(f"`{option}`") for option in options} <= flags


def test_covariates_are_fitted_and_the_answer_comes_first(run):
    flags = "--covariate warming --covariate handling=size --likelihood binomial --out fit.csv"
    status, out, _ = run(SHEETS / "19_two_covariates.csv", *flags.split())
    assert status == 0 and "warming" in out.split("\n\n")[0]
    assert estimates()["attack:warming"] == approx(0.117, abs=1e-3)
    assert estimates()["handling:size[little]"] == approx(0.643, abs=3e-3)


def test_a_miscount_is_refused_with_its_flag_and_can_be_left_out(run):
    assert "--correct '3:" in run(MISCOUNT)[2]
    run(MISCOUNT, "--exclude", "3=miscounted", "--likelihood", "binomial", "--out", "fit.csv")
    assert estimates()["attack"] == approx(1.310, rel=5e-3)


@pytest.mark.parametrize(
    ("flags", "refusal"),
    [
        (["--mortality", "--time", "day"], "--mortality is for feeding trials, and --time is for"),
        (["--covariate", "speed=size"], "The rates are attack, handling"),
        (["--fixed", "hill=1+1"], "--fixed got 'hill=1+1'"),
        (["--out", MISCOUNT], "which holds the data"),
        (["--out", "fit.png"], "End it in .csv"),
    ],
)
def test_bad_flags_are_refused(run, flags, refusal):
    status, _, err = run(MISCOUNT, *flags)
    assert status == 1 and refusal in err


@pytest.mark.slow
def test_a_topped_up_series_is_fitted_without_a_web(run):
    web = tl.FoodWeb([tl.Species("yeast", growth=0.4, self_limitation=0.01, biomass=2)])
    added = [tl.events.Pulse("yeast", add=15, at=day) for day in (2.5, 6.5)]
    tl.simulate(web, 10, times=11, events=added)["biomass"].to_pandas().to_csv("yeast.csv")
    flags = "--abundance yeast --add yeast=15@2.5,6.5 --starts 2 --out fit.csv"
    assert run("yeast.csv", *flags.split())[0] == 0
    assert list(estimates()[:2]) == approx([0.4, 0.01], rel=1e-3)
