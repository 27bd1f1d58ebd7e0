from itertools import product

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import timlab as tl
from tests.cage_sheets import CASES
from timlab.cli.cage_report import index_report
from timlab.cli.commands import timlab
from timlab.errors import quiet
from timlab.experiment.cages.estimates.overview import overview


def printed(*arguments):
    with quiet():
        return CliRunner().invoke(timlab, list(map(str, arguments)), catch_exceptions=False).output


@pytest.fixture
def three_factors(tmp_path):
    rows = [*product(["no", "yes"], repeat=3)] * 3
    sheet = pd.DataFrame(rows, columns=["heat", "salt", "shade"])
    noise = np.random.default_rng(0).normal(0, 0.05, len(sheet))
    sheet["cover"] = 50 * np.exp(noise - (sheet == "yes").all(axis=1))
    sheet.to_csv(tmp_path / "s.csv", index=False)
    factors = [word for name in ("heat", "salt", "shade") for word in ("--factor", name)]
    return ["index", tmp_path / "s.csv", "--final", "cover", *factors]


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_sheet_gives_its_right_result_after_the_answer(case):
    out = printed(*case.arguments)
    assert not case.missing_from(out)
    answer = tl.findings(tl.treatment_effects(case.cages()))[0]
    assert out.index(answer) < out.index("Treatment ") < out.index("Estimate")
    assert len(out.splitlines()) < 50 and "`" not in out
    assert "can't be told from growth" not in out and "no modification to test" not in out


def test_indices_that_drop_zeros_say_so_and_can_keep_them():
    dropped = printed(*CASES["02"].arguments)
    assert "Warning: These figures leave out the 5 cages" in dropped and "-0.0839073" in dropped
    kept = printed(*CASES["02"].arguments, "--zeros", "keep")
    assert kept.count("-1.06471") == 3 and "Warning" not in kept and "--zeros" not in kept
    assert "One is large" in printed(*CASES["03"].arguments, "--zeros", "plus_one")


def test_an_unused_design_column_is_named_beside_the_answer():
    out = printed("index", CASES["06"].path)
    assert "temperature" in out.partition("Treatment ")[0].partition("Warning:")[2]


def test_no_growth_without_a_start_and_no_index_without_a_varied_species():
    assert "growth of" not in printed(*CASES["11"].arguments)
    assert "ind" not in printed(*CASES["12"].arguments).casefold()


def test_terms_and_baselines(three_factors):
    assert "heat[yes]:salt[yes]:shade[yes]" not in printed(*three_factors)
    out = printed(*three_factors, "--term", "heat:salt:shade", "--baseline", "heat=yes")
    row = next(x for x in out.splitlines() if x.startswith("heat[no]:salt[yes]:shade[yes]"))
    assert float(row.split()[5]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--term", "heat:sal"], "Did you mean 'salt'"),
        (["--baseline", "heat"], "Write the factor"),
        (["--baseline", "heat=hot"], "no level 'hot'"),
        (["--focal", "covr"], "Did you mean 'cover'"),
    ],
)
def test_a_slip_in_a_flag_is_refused(three_factors, flags, message):
    with pytest.raises(tl.TimlabError, match=message):
        printed(*three_factors, *flags)


def test_clustered_errors_and_a_named_report(tmp_path):
    case, report = CASES["09"], tmp_path / "r.html"
    flags = ["--blocks", "cluster", "--report", report, "--title", "Voles", "--author", "Fen lab"]
    se = tl.treatment_effects(case.cages(), blocks="cluster").se.item()
    assert f"{se:.6g}" in printed(*case.arguments, *flags)
    page = report.read_text("utf-8")
    assert "<h1>Voles</h1>" in page and "Fen lab" in page and "(CR2)" in page


@pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
def test_a_long_table_is_cut_short_on_a_terminal_but_not_for_a_program(tmp_path):
    ants = np.repeat(np.arange(12), 3)
    left = np.random.default_rng(1).poisson(50 * np.exp(-0.1 * ants))
    sheet = pd.DataFrame({"moth_initial": 50, "moth_final": left, "ant_initial": ants, "days": 1})
    sheet.to_csv(tmp_path / "s.csv", index=False)
    found = overview(tl.read_cages(tmp_path / "s.csv"))
    short = index_report(found)
    assert len(short.splitlines()) < 50 and "Add --all for 54 more rows" in short
    assert "10 → 11" in index_report(found, everything=True)
    assert "10 → 11" in printed("index", tmp_path / "s.csv")
