from html import unescape

import pytest

import timlab as tl
from tests.webs import from_links
from timlab.io.files import File
from timlab.io.web_writers import web_file
from timlab.widgets.builder.starts import Starts
from timlab.widgets.status import judge_web
from timlab.widgets.toolkit.feedback import Banner


@pytest.fixture
def starts():
    made = Starts(tl.Lab(tl.examples.linear_chain()), Banner())
    yield made
    assert made._banner.message == ""


def opened(starts, text, name="w.csv"):
    starts._open(name, [File(name, text.encode())])
    return starts.opening


def shown(opening):
    return {name for name, x in opening.options.lists.items() if x.layout.display is None}


def test_an_easy_file_takes_one_click_and_changes_nothing_before_it(starts):
    opening = opened(starts, "prey,predator\nalga,snail\nalga,snail\nsnail,crab\n")
    chooser, lab = opening.chooser, starts._lab
    assert "3 species, 2 links" in chooser.verdict.value and not lab.can_undo
    assert [x.role for x in chooser.grid.columns.values()] == ["resource", "consumer"]
    assert opening._routine.value and not chooser._warnings.value
    assert shown(opening) == {"separator", "drop"}
    chooser.button.click()
    assert list(lab.web.species) == ["alga", "snail", "crab"] and not opening.children


def test_a_question_has_buttons_and_its_answer_can_be_changed(starts):
    opening = opened(starts, "from,to\na,b\n")
    chooser = opening.chooser
    chooser.button.click()
    assert chooser.button.disabled and not starts._lab.can_undo
    chooser.replies.children[0].click()
    assert "eat nothing: a." in chooser.verdict.value
    opening.options.lists["orientation"].value = "consumer-resource"
    assert "eat nothing: b." in chooser.verdict.value
    chooser.grid.assign("from", "resource")
    chooser.button.click()
    assert list(starts._lab.web.links) == [("a", "b")]


def test_columns_weights_and_labels_are_chosen(starts):
    opening = opened(starts, "x,y,z,n\nm,alga,snail,3\nm,moss,snail,1\nm,junk,snail,4\n")
    for column, role in (("y", "resource"), ("z", "consumer"), ("n", "weights")):
        opening.chooser.grid.assign(column, role)
    for label in ("junk", "moss"):
        opening.options.lists["drop"].value = label
    opening.options.ticks._ticks["moss"].value = False
    opening.chooser.button.click()
    shares = {key[0]: link.diet_share for key, link in starts._lab.web.links.items()}
    assert shares == {"alga": 0.75, "moss": 0.25}


def test_a_refusal_stays_with_the_file_and_the_next_file_starts_afresh(starts):
    opening = opened(starts, "from,to\na,b\n")
    opening.chooser.replies.children[1].click()
    opened(starts, "prey,predator,attack\na,b,fast\n")
    assert "'fast' is not a number" in unescape(opening.chooser.verdict.value)
    assert opening.chooser.button.disabled and "orientation" not in shown(opening)


@pytest.mark.parametrize(("name", "layout"), [("w.json", "json"), ("w.xlsx", "workbook")])
def test_timlabs_own_files_open_at_once(starts, name, layout):
    web = tl.examples.cycling_chain()
    starts._open(name, [web_file(web, name, layout)])
    assert starts._lab.web == web and not starts.opening.children


def test_a_real_web_that_cant_be_fetched_is_explained(starts, monkeypatch, tmp_path):
    monkeypatch.setenv("TIMLAB_DATA", str(tmp_path))
    monkeypatch.setenv("TIMLAB_MIRROR", "no-address")
    starts._example.value = "tuesday_lake"
    assert "couldn't be downloaded" in starts._banner.message
    assert not starts._source.value and not starts._lab.can_undo
    starts._banner.clear()


def test_an_unfed_loop_can_be_left_out_from_the_status_line_and_from_structure():
    web = from_links("AB", "CD", "DC")
    verdict = judge_web(web)
    ((_, leave_out),) = verdict.fixes
    assert "'C' and 'D'" in verdict.text and list(leave_out(web).species) == ["A", "B"]
    view = tl.ResultsExplorer(web, view="Structure")._tabs.pages["Structure"]
    view.body.children[0].children[0].click()
    assert view.result.richness == 2


def test_a_list_with_no_header_keeps_its_first_link(starts):
    opening = opened(starts, "alga,snail\nsnail,crab\n")
    opening.chooser.grid.assign("column 1", "resource")
    opening.chooser.button.click()
    assert list(starts._lab.web.links) == [("alga", "snail"), ("snail", "crab")]


@pytest.mark.parametrize(("reply", "size"), [(0, 4), (1, 5)])
def test_a_doubtful_margin_can_be_left_out_or_kept(starts, reply, size):
    rows = [",a,b,c,d,Otter", "a,0,3,0,0,2", "b,0,0,4,0,5", "c,0,0,0,2,3", "d,0,0,0,0,6"]
    opening = opened(starts, "\n".join(rows))
    opening.options.lists["orientation"].value = "resource-consumer"
    assert "keep=" not in opening.chooser.verdict.value
    opening.chooser.replies.children[reply].click()
    opening.chooser.button.click()
    assert len(starts._lab.web.species) == size
