import gc
import tracemalloc

import timlab as tl


def test_undo_gives_back_each_web_whole_after_it_was_let_go():
    def webs():
        web = tl.fill_rates(tl.niche_web(60, 0.15, seed=1)).replace(title="Pond")
        names, links = list(web.species), list(web.links)
        yield web
        yield (web := web.set(("attack", *links[300]), 7))
        yield (web := web.add(tl.TIM(*links[0], names[5], tl.forms.Linear(0.1))))
        yield web.remove(names[9])

    lab = tl.Lab()
    for web in webs():
        lab.web = web
    del web
    gc.collect()
    for expected in reversed(list(webs())):
        assert lab.web == expected and list(lab.web.links) == list(expected.links)
        assert (lab.web.assumed, lab.web.notes) == (expected.assumed, expected.notes)
        assert lab.web.title == "Pond"
        lab.undo()
    for expected in webs():
        lab.redo()
        assert lab.web == expected


def test_undo_keeps_far_less_than_a_web_for_each_step():
    web = tl.niche_web(120, 0.15, seed=1)
    lab, links = tl.Lab(web), list(web.links)
    tracemalloc.start()
    other = web.set(("attack", *links[0]), 1)
    one_web = tracemalloc.get_traced_memory()[0]
    del other
    for step in range(20):
        lab.web = lab.web.set(("attack", *links[step * 50]), step)
    gc.collect()
    twenty_steps = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert twenty_steps < 3 * one_web
