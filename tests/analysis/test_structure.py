import json
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import timlab as tl
from tests.webs import from_links

TRIADS = [
    *("021C", "030T", "030C", "021D", "021U"),
    *("120D", "120U", "111D", "111U", "120C", "300", "210", "201"),
]
NAMES = dict(
    zip(TRIADS, [f"S{n}" for n in range(1, 6)] + [f"D{n}" for n in range(1, 9)], strict=True)
)


@pytest.mark.parametrize("name", ["TL84", "YthanEstuary", "BroadstoneStream", "Benguela"])
def test_real_webs_match_cheddar_and_igraph(reference, name):
    folder = reference / "webs/cheddar"
    found = tl.structure(tl.read_web(folder / name))
    whole = json.loads((folder / f"{name}.reference.json").read_text("utf-8"))
    nodes = pd.read_csv(folder / f"{name}.reference.nodes.csv").set_index("node")
    nodes = nodes.loc[found.species.values]
    for ours, theirs in {
        "richness": "S",
        "links": "L",
        "components": "components",
        "connectance": "directed_connectance",
        **{f"{r}_share": f"fraction_{r}" for r in ("basal", "intermediate", "top", "isolated")},
        "omnivore_share": "fraction_omnivorous_prey_levels_differ_no_self",
        "mean_trophic_level": "mean_trophic_level_no_self",
        "mean_shortest_path": "mean_shortest_path",
        "mean_clustering": "mean_clustering_low_degree_as_zero",
        "transitivity": "global_transitivity",
    }.items():
        assert found[ours].item() == approx(whole[theirs], rel=1e-9), ours
    for ours, theirs in {
        "trophic_level": "trophic_level_no_self",
        "generality": "in_degree_no_self",
        "vulnerability": "out_degree_no_self",
        "betweenness": "betweenness",
        "clustering": "clustering",
    }.items():
        assert found[ours].values == approx(nodes[theirs].values, rel=1e-9, nan_ok=True), ours
    assert found.omnivory.values.tolist() == nodes.omnivore_prey_levels_differ_no_self.tolist()
    assert found.role.values.tolist() == nodes["class"].tolist()
    assert found.motif_count.to_series().to_dict() == whole["motifs"]


def tangled(seed):
    draws, names = np.random.default_rng(seed), "abcdefghi"
    density = draws.uniform(0.1, 0.7)
    pairs = [i + j for i in names for j in names[1:] if i == "a" or draws.random() < density]
    return from_links(*pairs).add(tl.Species("apart"))


def brute_force(web):
    graph, counts = nx.DiGraph([(i, j) for i, j in web.links if i != j]), Counter()
    graph.add_nodes_from(web.species)
    for triple in combinations(web.species, 3):
        part = graph.subgraph(triple)
        for name in triple:
            kind = nx.triad_type(part)
            counts[name, NAMES.get(kind, kind), part.in_degree(name), part.out_degree(name)] += 1
    return counts


@pytest.mark.parametrize("seed", range(12))
def test_position_counts_agree_with_brute_force(seed):
    web = tangled(seed)
    found, counts = tl.structure(web).position_count.to_dataframe(), brute_force(web)
    for (name, _), motif, eats, eaten, number in found[
        ["position_motif", "position_resources", "position_consumers", "position_count"]
    ].itertuples():
        assert number == counts[name, motif, eats, eaten]
    sparse = web.remove(*[link for link in web.links if link[0] == "a"][1:])
    loose, counts = tl.species_profiles(sparse).position_count[:, -4:], brute_force(sparse)
    keys = [("012", 0, 1), ("012", 1, 0), ("012", 0, 0), ("003", 0, 0)]
    assert loose.values.tolist() == [[counts[name, *key] for key in keys] for name in web.species]


def test_those_webs_hold_all_30_positions():
    totals = sum(tl.structure(tangled(seed)).position_count.sum("species") for seed in range(12))
    assert totals.size == 30 and totals.all()


def test_an_omnivore_can_be_at_a_whole_level():
    found = tl.structure(from_links("AB", "BC", "AD", "CD"))
    assert found.trophic_level.sel(species="D") == 3
    assert found.omnivory.values.tolist() == [False, False, False, True]


@pytest.mark.parametrize("seed", range(4))
def test_chain_lengths_agree_with_listing_the_chains(seed):
    web = tl.cascade_web(12, 0.25, seed)
    graph, found = nx.DiGraph(list(web.links)), tl.structure(web)
    basal, top = (found.species.values[found.role == role] for role in ("basal", "top"))
    lengths = [len(p) - 1 for name in basal for p in nx.all_simple_paths(graph, name, set(top))]
    assert (found.mean_chain_length, found.max_chain_length) == approx(
        (np.mean(lengths), max(lengths))
    )


def test_a_web_with_no_links_has_no_paths():
    found = tl.structure(tl.examples.disconnected())
    assert (
        found.mean_shortest_path.isnull()
        and found.isolated_share == 1
        and not found.motif_count.any()
    )
