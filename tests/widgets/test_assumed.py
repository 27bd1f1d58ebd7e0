import pytest

import timlab as tl
from tests.webs import from_links
from timlab.analysis.assumed import describe_assumed, format_result, rounding


def view_of(web, name):
    return tl.ResultsExplorer(web, view=name)._tabs.pages[name]


@pytest.fixture
def filled():
    return tl.fill_rates(from_links(("grass", "hare"), ("hare", "lynx")))


def test_a_view_of_a_filled_web_says_so_and_rounds_but_downloads_every_digit(filled):
    view = view_of(filled, "Net effects")
    total = view.result["total_net_effect"].max().item()
    assert f"rests on {len(filled.assumed)} assumed numbers" in view.assumed.value
    assert f"(total net effect {float(f'{total:.2g}'):g})" in view.reading.value
    assert repr(view.result["net_effect"][0, 0].item())[:10] in view._csv().data.decode()


def test_a_web_with_given_rates_and_the_structure_have_no_such_line(filled):
    view = view_of(tl.examples.cycling_chain(), "Equilibrium")
    assert not view.assumed.value
    assert view._table.view["rows"][0][1] == f"{view.result['biomass'][0].item():.4g}"
    assert not view_of(filled, "Structure").assumed.value


def test_an_assumed_body_mass_alone_is_no_cause_for_doubt():
    species = tl.Species("alga", growth=1, self_limitation=1, body_mass=1, assumed={"body_mass"})
    assert describe_assumed(tl.FoodWeb([species])) == ""


def test_rough_numbers_are_written_out():
    with rounding(True):
        assert [format_result(x) for x in (1234.5, -0.012345, 3e-9)] == ["1200", "-0.012", "3e-09"]
    assert format_result(1234.4) == "1234"
