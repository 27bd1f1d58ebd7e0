import numpy as np
import pytest
from pytest import approx

import timlab as tl
from tests.io.test_ecopath import BASE, DIET, bay
from timlab.cli import main
from timlab.engine.system import System

MODELS = [
    "r_ecosense_goa_rda/Ecosense.GOA.rda",
    "ewe_aclim_nbs_eiixml/aclim_nbs.eiixml",
    "ewe_wgoa_9may2025_eiixml/WGOA_9May2025.eiixml",
    "ewe_generic_37_ewemdb/Generic_37.EwEmdb",
]


def biomasses(web):
    return np.array([one.biomass for one in web.species.values()])


def flows(web, biomass=None):
    flux = System(web).fluxes(biomasses(web) if biomass is None else biomass)[0]
    return dict(zip(web.links, flux, strict=True))


def published(web):
    return {
        (i, j): link.diet_share * web.species[j].biomass * web.species[j].columns["Q/B (/year)"]
        for (i, j), link in web.links.items()
    }


def test_the_flows_are_the_published_ones_in_every_draw():
    web = tl.fill_rates(bay(), "ecopath")
    assert web.time_unit == "year"
    assert flows(web)["Cod", "Grey seal"] == approx(0.1 * 20 * 0.6)
    assert {address[0] for address in web.assumed} == {"growth", "self_limitation", "interference"}
    for drawn in (web, *tl.sample_webs(web, 5)):
        assert flows(drawn) == approx(published(web))
        assert tl.equilibrium(drawn).biomass.values == approx(biomasses(web))


@pytest.mark.parametrize("vulnerability", [1.5, 2, 10])
def test_vulnerability_caps_the_death_rate_that_a_consumer_causes(vulnerability):
    web = tl.fill_rates(tl.fill_rates(bay(), "ecopath"), "ecopath", vulnerability=vulnerability)
    crowded = biomasses(web) * [1e9, 1, 1, 1, 1]
    assert flows(web) == approx(published(web))
    assert flows(web, crowded)["Cod", "Grey seal"] == approx(vulnerability * 1.2)


def test_a_refill_keeps_the_flows_even_with_a_species_added():
    web = tl.fill_rates(bay(), "ecopath", vulnerability=3)
    assert tl.fill_rates(web, refill=True) == web
    larger = web.add(tl.Species("Gull", biomass=0.01), tl.Link("Krill", "Gull"))
    refilled = flows(tl.fill_rates(larger, refill=True))
    assert {link: refilled[link] for link in web.links} == approx(published(web))


def test_it_replaces_a_simple_filling_and_heeds_given_shapes_and_units():
    assert (
        tl.fill_rates(tl.fill_rates(bay()), "ecopath").links
        == tl.fill_rates(bay(), "ecopath").links
    )
    shaped = bay().set(("handling", "Krill", "Cod"), 0.1).replace(time_unit="day")
    daily = flows(tl.fill_rates(shaped, "ecopath"))
    assert {link: 365.25 * flux for link, flux in daily.items()} == approx(published(shaped))
    with pytest.raises(tl.TimlabError, match="'Cod' can't eat their Q/B"):
        tl.fill_rates(bay().set(("handling", "Krill", "Cod"), 1), "ecopath")


def test_it_is_the_default_in_the_app_and_on_the_command_line(tmp_path):
    builder = tl.WebBuilder(bay())
    builder._status._buttons[0].click()
    assert builder.lab.web == tl.fill_rates(bay(), "ecopath")
    for file in (BASE, DIET):
        (tmp_path / file.name).write_bytes(file.data)
    main(["web", str(tmp_path), "--out", str(tmp_path / "filled.json")])
    assert tl.read_web(tmp_path / "filled.json") == builder.lab.web


@pytest.mark.parametrize("path", MODELS)
def test_real_models_hold_their_biomasses_and_eat_their_rations(reference, path):
    read = tl.read_web(reference / "collections" / path)
    web = tl.fill_rates(read, "ecopath")
    assert flows(web) == approx(published(read))
    assert tl.simulate(web, until=50).biomass.values[-1] == approx(biomasses(read), rel=1e-4)
