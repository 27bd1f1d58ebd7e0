import json

import pytest

import timlab as tl
from tests.counting.shore import DESIGN, typed
from tests.widgets.test_designer import step
from timlab.counting.cards import cards_of
from timlab.counting.store import open_countings


def data_step(design=DESIGN):
    designer = tl.ExperimentDesigner(tl.Lab(), field=True)
    designer.lab.design = design
    return step(designer, 3)


@pytest.fixture
def in_the_app(monkeypatch):
    monkeypatch.setenv("TIMLAB_ADDRESS", json.dumps(["phones.invalid", 8866, "secret"]))


def test_visitors_share_a_counting_until_it_is_closed(in_the_app):
    first, second = data_step()._phones, data_step()._phones
    first.opener.click()
    second.opener.click()
    (counting,) = open_countings()
    assert f"http://phones.invalid:8866/count/{counting.id}?token=secret" in second._url.value
    assert "<img" in second._code.value
    counting.add([typed("Ana", "19")])
    first._close.click()
    assert "Fetch them" in first._banner.message
    first._fetch()
    first._close.click()
    first.opener.click()
    assert [new.entries() for new in open_countings()] == [[]]


def test_fetching_again_keeps_exclusions_and_asks_before_replacing_other_counts(in_the_app):
    data = data_step()
    data._type.click()
    data._cells._edited([(0, 1, "41")])
    data._phones.opener.click()
    (counting,) = open_countings()
    counting.add([typed("Ana", "19")])
    data._phones._fetch()
    assert data.lab.cages.final[0, 0] == 41
    data.banner._choices.children[1].click()
    data._exclude("1", "torn")
    counting.add([typed("Bo", str(row), row=row) for row in range(1, 8)])
    data._phones._fetch()
    assert data.lab.cages.final[:, 0].values.tolist() == [19, 1, 2, 3, 4, 5, 6, 7]
    assert data.lab.cages.excluded[0] == "torn"


def test_columns_that_were_blank_at_the_first_fetch_are_read_at_the_next(in_the_app):
    data, cards = data_step(tl.palmer_design()), cards_of(tl.palmer_design())
    data._phones.opener.click()
    (counting,) = open_countings()
    entries = [
        typed("Ana", "1.125" if cell.kind == "amount" else "7", row=row, column=cell.column)
        for row, card in enumerate(cards.cards)
        for cell in card.cells
        if cell.is_needed
    ]
    for batch in (entries[:1], entries):
        counting.add(batch)
        data._phones._fetch()
    cages = data.lab.cages
    assert (cages.final.sel(species="bean") == 1.125).all()
    assert (cages.final.notnull() | (cages.level == 0)).all()
    assert len(tl.dynamic_index(cages))


def test_outside_the_app_the_page_is_a_file(home):
    phones = data_step()._phones
    phones.opener.click()
    assert phones._as_file.layout.display is None and not home.exists()
    assert b'"is_served": false' in phones._page().data


def test_a_conflict_keeps_its_buttons_until_it_is_settled(in_the_app):
    phones = data_step()._phones
    phones.opener.click()
    (counting,) = open_countings()
    counting.add([typed("Ana", "19"), typed("Bo", "21")])
    phones.refresh()
    (question,) = phones._conflicts.children
    phones._fetch()
    assert phones._conflicts.children == (question,)
    question.children[1].click()
    assert phones._conflicts.children == ()
    assert phones._lab.cages.final[0, 0] == 19
