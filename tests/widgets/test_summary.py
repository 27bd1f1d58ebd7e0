"""What a widget's output says without the widget."""

import pandas as pd
import pytest

import timlab as tl

TITLE = "<script>alert(1)</script> & $pond$"


@pytest.mark.parametrize(
    "show",
    [lambda lab: lab, tl.WebBuilder, tl.TIMEditor, tl.ExperimentDesigner, tl.ResultsExplorer],
)
def test_an_output_names_the_web_as_text(show):
    chain = tl.examples.chain()
    web = tl.FoodWeb(species=chain.species.values(), links=chain.links.values(), title=TITLE)
    bundle = show(tl.Lab(web))._repr_mimebundle_()
    assert f"The web '{TITLE}' has 3 species, 2 links" in bundle["text/plain"]
    assert "&lt;script&gt;" in bundle["text/html"] and "<script" not in bundle["text/html"]
    assert "application/vnd.jupyter.widget-view+json" in bundle


def test_it_lists_the_design_and_the_data_in_hand():
    lab = tl.Lab()
    builder = tl.WebBuilder(lab)
    assert "no species yet" in builder._repr_mimebundle_()["text/plain"]
    web, design = tl.examples.bean_aphid_lacewing(), tl.palmer_design()
    cages = tl.virtual_experiment(web, design, seed=1)
    lab.edit(web=web, design=design, cages=cages, trials=pd.DataFrame({"eaten": [1, 2]}))
    text = builder._repr_mimebundle_()["text/plain"]
    assert str(design) in text and f"data from {design.cages} cages" in text
    assert "feeding trials has 2 rows" in text
