import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import timlab as tl
from tests.analysis.test_tim_strength import balanced
from tests.webs import from_links, reversed_web

LINEAR = tl.forms.Linear(1)


def community(seed, size=12):
    web = tl.niche_web(size, 0.15, seed).replace(combine="add")
    web = tl.add_random_tims(web, 0.08, form=tl.forms.LogLinear, c=(-0.5, 0.5), seed=seed)
    return tl.fill_rates(web, "search_rate", seed=seed)


def jacobian(web):
    return tl.equilibrium(web).jacobian.values


def leading(matrix):
    return np.linalg.eigvals(matrix - np.diag(np.diag(matrix))).real.max()


def psi(one, other):
    return np.mean(np.sign(np.linalg.inv(one)) == np.sign(np.linalg.inv(other)))


@pytest.mark.parametrize("seed", range(8))
def test_positions_agree_with_networkx(seed):
    web = balanced(seed) if seed % 2 else community(seed, 20)
    graph = nx.Graph([link for link in web.links if link[0] != link[1]])
    graph.add_nodes_from(web.species)
    nodes = nx.betweenness_centrality(graph, normalized=False)
    edges = {
        frozenset(e): x for e, x in nx.edge_betweenness_centrality(graph, normalized=False).items()
    }
    level, found = tl.structure(web).trophic_level.to_series(), tl.tim_position(web).to_dataframe()
    for (i, j, k, _), row in zip(web.tims, found.itertuples(), strict=True):
        far = nx.shortest_path_length(graph, k)
        span = (far.get(i, np.nan) + far.get(j, np.nan)) / 2
        middle = (level[i] + level[j]) / 2
        places = [level[k], middle, middle - level[k], span]
        central = [nodes[k], (nodes[i] + nodes[j]) / 2, edges.get(frozenset((i, j)), 0)]
        assert list(row[1:8]) == approx(places + central, nan_ok=True, abs=1e-8)


@pytest.mark.parametrize("name", ["TL84", "YthanEstuary", "BroadstoneStream", "Benguela"])
def test_betweenness_is_igraphs_on_real_webs(reference, name):
    folder = reference / "webs/cheddar"
    web = tl.read_web(folder / name)
    found = tl.tim_position(web.add(*(tl.TIM(i, j, i, LINEAR) for i, j in web.links if i != j)))
    nodes = pd.read_csv(folder / f"{name}.reference.nodes.csv").set_index("node").betweenness
    edges = pd.read_csv(folder / f"{name}.reference.edges.csv")
    edges = {frozenset(row[:2]): row[2] for row in edges.itertuples(index=False)}
    links = map(frozenset, zip(found.resource.values, found.consumer.values, strict=True))
    assert found.modifier_betweenness.values == approx(nodes[found.modifier.values].values)
    assert found.link_betweenness.values == approx([edges[link] for link in links])


def test_a_position_that_doesnt_exist_is_nan_with_its_reason():
    found = tl.tim_position(from_links("AB", "CD", "DC").add(tl.TIM("A", "B", "C", LINEAR)))
    assert found.span.isnull() and found.direction.isnull() and found.link_betweenness == 1
    assert "no chain of links" in found.span.reason and "no trophic level" in found.direction.reason


@pytest.mark.parametrize("seed", range(4))
def test_each_row_scores_the_web_with_only_the_tims_above_it(seed):
    web = community(seed)
    table, whole = tl.rank_tims(web), jacobian(web)
    assert table.direct_effect.abs().is_monotonic_decreasing and len(table) == len(web.tims)
    keys = list(table[["resource", "consumer", "modifier"]].itertuples(index=False, name=None))
    none = psi(whole, jacobian(web.replace(tims=[])))
    for row in table[:-1].itertuples():
        part = jacobian(web.remove(*keys[row.rank :]))
        assert row.stability_difference == approx(leading(part) - leading(whole), abs=1e-10)
        assert row.stability_error == approx(abs(np.log(leading(whole) / leading(part))), rel=1e-6)
        assert (row.psi, row.psi_gain) == approx((psi(whole, part), psi(whole, part) - none))
    assert table.iloc[-1][["stability_error", "psi"]].tolist() == [0, 1]
    assert table.attrs["none"]["psi"] == approx(none)


def test_any_metric_ranks_from_either_end_whatever_the_order():
    web = community(1)
    assert tl.rank_tims(web, "span", ascending=True).span.is_monotonic_increasing
    assert tl.rank_tims(web, "parameter", signed=True).parameter.is_monotonic_decreasing
    one, other = (tl.rank_tims(w, "modifier_level", top=6) for w in (web, reversed_web(web)))
    pd.testing.assert_frame_equal(one, other)
    with pytest.raises(tl.TimlabError, match="Did you mean 'flux'"):
        tl.rank_tims(web, "flax")


def test_a_plain_chain_has_a_difference_but_no_ratio():
    table = tl.rank_tims(tl.examples.linear_chain(c=0))
    assert table.stability_error.isnull().all() and table.stability_difference[0] == 0
    assert "λ is 0" in table.note[0] and table.psi[0] == 1


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6, 9])
def test_candidates_agree_with_adding_each_tim_and_inverting_again(seed):
    web = (community(seed, 10) if seed < 3 else balanced(seed)).replace(tims=[])
    table, before = tl.candidate_tims(web, slope=0.4), jacobian(web)
    assert len(table) == sum(i != j for i, j in web.links) * (len(web.species) - 2)
    assert table.direct_effect.is_monotonic_decreasing and table.psi_change.min() < 0
    for row in table.itertuples():
        key = row.resource, row.consumer, row.modifier
        forms = [tl.forms.LogLinear(c, reference=row.modifier_biomass) for c in (0.4, -0.4)]
        webs = [web.add(tl.TIM(*key, form)) for form in forms]
        assert row.psi_change == approx(np.mean([psi(before, jacobian(w)) for w in webs]) - 1)
        if seed < 3:
            direct = tl.tim_strength(webs[0], metrics="direct_effect").direct_effect.item()
            assert row.direct_effect == approx(-direct / 0.4)


def test_the_top_candidates_are_the_head_of_the_whole_list():
    web = community(5, 20)
    table = tl.candidate_tims(web)
    pd.testing.assert_frame_equal(tl.candidate_tims(reversed_web(web), top=15), table.head(15))
    assert table.in_web.sum() == len(web.tims)
    assert tl.candidate_tims(tl.fill_rates(from_links("AB"))).empty


@pytest.mark.parametrize(("options", "exponent"), [({}, -0.15), ({"mass_exponent": -0.32}, -0.32)])
@pytest.mark.parametrize("regulation", ["mean", "producers"])
def test_the_search_rate_recipe_follows_its_formulas(regulation, options, exponent):
    web = tl.add_random_tims(tl.niche_web(25, 0.1, 2), form=tl.forms.LogLinear, seed=2)
    web = tl.fill_rates(web, "search_rate", seed=2, g=0.25, regulation=regulation, **options)
    mass, biomass = np.array([(one.body_mass, one.biomass) for one in web.species.values()]).T
    assert biomass.mean() == approx(1) and tl.equilibrium(web).biomass.values == approx(biomass)
    assert np.std(np.log10(biomass / mass**0.25)) == approx(0.2, abs=0.08)
    for (i, j), link in web.links.items():
        ratio, diet = (
            web.get(("body_mass", i)) / web.get(("body_mass", j)),
            sum(c == j for _, c in web.links),
        )
        assert link.attack == approx(
            web.get(("body_mass", j)) ** exponent * ratio**0.46 / (1 + ratio**2) / diet
        )
        assert 0.1 <= link.efficiency <= 0.2
    whole, trophic = jacobian(web), jacobian(web.replace(tims=[]))
    others = np.ma.masked_equal(np.abs(whole - np.diag(np.diag(whole))), 0)
    producer = np.array([one.kind == "producer" for one in web.species.values()])
    strongest = np.abs(trophic - np.diag(np.diag(trophic))).max()
    rules = {"mean": others.mean(axis=1).data, "producers": strongest * np.where(producer, 1, 0.01)}
    assert np.diag(whole) == approx(-2 * rules[regulation])
    with pytest.raises(tl.TimlabError, match="'balanced' has no option 'g'"):
        tl.fill_rates(web, g=1)


@pytest.mark.parametrize("top", [None, 7])
def test_the_candidates_involving_a_species_are_those_of_the_whole_list(top):
    web = community(5, 20)
    table = tl.candidate_tims(web)
    for name in list(web.species)[::5]:
        own = table[(table[["resource", "consumer", "modifier"]] == name).any(axis=1)][:top]
        found = tl.candidate_tims(web, top=top, involving=name)
        pd.testing.assert_frame_equal(
            *(x.drop(columns="rank").reset_index(drop=True) for x in (found, own))
        )


def test_an_order_that_rests_on_a_guessed_biomass_says_so():
    amounts = {"mud": None, "worm": 1e7, "wader": 1, "gull": 3, "hawk": 0.1}
    links = [("mud", "worm"), ("worm", "wader"), ("worm", "gull"), ("wader", "hawk")]
    species = [tl.Species(name, biomass=x, body_mass=1) for name, x in amounts.items()]
    web = tl.fill_rates(tl.FoodWeb(species, [tl.Link(*link) for link in links]))
    assert "the biomass assumed for 'mud' is so small" in " ".join(web.notes)
    assert "assumed biomasses, of 'mud'." in tl.candidate_tims(web, top=1).attrs["notes"]


@pytest.mark.parametrize("factor", np.linspace(0.95, 1.05, 7))
def test_rounding_in_the_equilibrium_gives_no_sign_to_a_net_effect_of_zero(factor):
    web = tl.examples.linear_chain()
    plant = web.species["plant"]
    table = tl.rank_tims(web.update(plant.replace(growth=factor * plant.growth)))
    assert table["psi_gain"].item() == pytest.approx(1 / 9)
