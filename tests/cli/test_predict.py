import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import timlab as tl
from timlab.cli.commands import main
from timlab.events import Fluctuation, Press, Pulse, Seasons, Warming

WEB = tl.fill_rates(
    tl.FoodWeb(
        [tl.Species(name) for name in ("alga", "flea: small", "fish")],
        [tl.Link("alga", "flea: small"), tl.Link("flea: small", "fish")],
    )
)


@pytest.fixture
def predict(tmp_path, capsys):
    tl.write_web(WEB, tmp_path / "web.json")

    def run(*flags):
        status = main(["predict", str(tmp_path / "web.json"), "--draws", "8", *map(str, flags)])
        printed = capsys.readouterr()
        return status, printed.err if status else printed.out

    return run


def test_the_answer_comes_first_and_then_what_to_measure(predict, tmp_path):
    out = tmp_path / "table.csv"
    status, text = predict("--remove", "fish=50%", "--focal", "flea: small", "--out", out)
    assert status == 0
    assert text.index("flea: small rises by") < text.index("90% range  ")
    assert "To narrow the range for flea: small:\n- " in text
    assert "no guarantee" in " ".join(text.split())
    assert pd.read_csv(out, index_col="species").median_percent["fish"] == approx(-50)


def test_each_flag_gives_its_event(predict, tmp_path):
    flags = "--cull fish=25% --stock alga=0.5 --mortality fish=0.01 --warming 2 --start 1 --end 3"
    flags += " --seasons growth:alga=0.2 --period 2 --fluctuation growth:fish=0.1"
    flags += " --correlation-time 1 --until 4"
    press = ("--press", "attack:flea: small:fish=0.8")
    assert predict(*flags.split(), *press, "--out", tmp_path / "draws.nc")[0] == 0
    events = [
        Pulse("fish", factor=0.75, at=1),
        Pulse("alga", add=0.5, at=1),
        Press(("growth", "fish"), add=-0.01, start=1, end=3),
        Press(("attack", "flea: small", "fish"), factor=0.8, start=1, end=3),
        Warming(2, start=1),
        Seasons(("growth", "alga"), amplitude=0.2, period=2),
        Fluctuation(("growth", "fish"), sd=0.1, correlation_time=1),
    ]
    with tl.errors.quiet():
        expected = tl.predict(WEB, events, until=4, draws=8)
    assert np.allclose(xr.load_dataset(tmp_path / "draws.nc").change, expected.change)


def test_a_passing_effect_points_to_until(predict):
    assert "add --until" in predict("--cull", "fish=50%")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Say what happens"),
        ("--remove fsh", "Did you mean 'fish'"),
        ("--remove fish=0.5", "Give a percentage"),
        ("--remove fish=150%", "100% or less"),
        ("--mortality fish=1+1", "a number of 0 or more"),
        ("--press fish=2", "attack:capelin:cod"),
        ("--seasons growth:alga=0.2", "--period"),
        ("--warming 2 --end 4", "--end is for"),
        ("--remove fish --out table.doc", ".csv"),
    ],
)
def test_refusals(predict, flags, message):
    status, text = predict(*flags.split())
    assert status == 1
    assert message in text
