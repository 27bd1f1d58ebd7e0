"""`update` checks only the new parts, and must give what building the whole web again would."""

import pytest

import timlab as tl
from tests.webs import random_web


@pytest.mark.parametrize("seed", range(10))
def test_an_update_equals_a_fresh_web(seed):
    web = random_web(seed)
    species = [one.replace(growth=-one.growth) for one in list(web.species.values())[::2]]
    links = [link.replace(attack=2.0) for link in list(web.links.values())[::2]]
    new = web.update(*links, *species)
    fresh = web.replace(
        species={**web.species, **{one.key: one for one in species}},
        links={**web.links, **{link.key: link for link in links}},
    )
    assert new == fresh != web
    assert [one.kind for one in new.species.values()] == [x.kind for x in fresh.species.values()]
    assert list(new.links) == list(web.links)
    assert web == random_web(seed)


def test_a_tim_takes_its_reference_once_the_biomass_is_known():
    species = [tl.Species(name) for name in "abc"]
    web = tl.FoodWeb(species, [tl.Link("a", "b")], [tl.TIM("a", "b", "c", tl.forms.LogLinear(1))])
    assert web.set(("biomass", "c"), 3).tims["a", "b", "c"].form.reference == 3
    with pytest.raises(tl.TimlabError, match="starts at 0"):
        web.set(("biomass", "c"), 0)
