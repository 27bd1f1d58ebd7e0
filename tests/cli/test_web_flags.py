import inspect
from pathlib import Path

import pytest

import timlab as tl
from timlab.cli import main
from timlab.cli.commands import timlab
from timlab.cli.web_options import spell_flags

LOOP = "prey,predator\nalga,snail\nalga,snail\neel,pike\npike,eel\npike,otter\npike,snail\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("loop.csv").write_text(LOOP)
    return lambda *arguments: (main(arguments), *capsys.readouterr())


@pytest.mark.parametrize("command", ["web", "app", "predict", "plan"])
def test_each_option_of_read_web_is_a_flag(command):
    flags = [flag for option in timlab.commands[command].params for flag in option.opts]
    options = set(list(inspect.signature(tl.read_web).parameters)[1:]) - {"progress", "cancel"}
    assert len(flags) == len(set(flags))
    assert {spell_flags(f"{option}=") for option in options} <= set(flags)


def test_a_message_names_flags_and_leaves_other_text_alone():
    text = "'drop=3' is odd. Use drop=['a b', 'c'], weights=False or resource='prey'."
    assert spell_flags(text) == (
        "'drop=3' is odd. Use --drop 'a b' --drop 'c', --weights no or --resource-column 'prey'."
    )


def test_an_unfed_loop_is_named_and_can_be_left_out(run):
    status, _, err = run("web", "loop.csv")
    assert status == 1 and "'eel', 'pike' and 'otter'" in err and "with --drop-unfed." in err
    status, out, _ = run("web", "loop.csv", "--drop-unfed")
    assert status == 0 and "2 species, 1 link" in out
    routine, _, rest = out.partition("Routine notes")[2].partition("\n\n")
    assert "loop.csv" in routine and "Note: 'eel', 'pike' and 'otter' were left out" in rest


def test_python_offers_the_same_way_on(run):
    web = tl.read_web("loop.csv")
    for analyse in (tl.structure, tl.fill_rates):
        with pytest.raises(tl.TimlabError, match=r"'eel', 'pike' and 'otter'.*drop_unfed\(web\)"):
            analyse(web)
    assert tl.structure(tl.fill_rates(tl.drop_unfed(web))).richness == 2
    with pytest.raises(tl.TimlabError, match="nothing would be left"):
        tl.drop_unfed(web.remove("alga"))
