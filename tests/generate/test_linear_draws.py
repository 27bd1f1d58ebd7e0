import numpy as np
import pytest
from pytest import approx

import timlab as tl
from timlab.analysis.prediction import sampler as module
from timlab.analysis.prediction.sampler import Sampler


def partly_measured(web):
    link = next(iter(web.links))
    name = list(web.species)[-1]
    for address in [("attack", *link), ("efficiency", *link), ("growth", name), ("biomass", name)]:
        web = web.set(address, web.get(address), error=0.3 * abs(web.get(address)))
    return web


@pytest.mark.parametrize("unknown_tims", [0, 0.1])
@pytest.mark.parametrize("prepare", [lambda web: web, partly_measured])
@pytest.mark.parametrize("seed", [1, 2])
def test_draws_made_at_once_are_those_made_one_by_one(seed, prepare, unknown_tims, monkeypatch):
    web = prepare(tl.fill_rates(tl.niche_web(10, 0.2, seed=seed)))
    sampler = Sampler(web, unknown_tims=unknown_tims)
    at_once = sampler.draw(0, 12)
    assert np.array_equal(sampler.draw(5, 1).values[0], at_once.values[5])
    monkeypatch.setattr(module, "is_linear", lambda _: False)
    one_by_one = sampler.draw(0, 12)
    assert at_once.values == approx(one_by_one.values, rel=1e-9, abs=0)
    assert at_once.reasons.tolist() == one_by_one.reasons.tolist()
