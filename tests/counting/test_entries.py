import json
import os
from itertools import permutations

import pytest

import timlab as tl
from tests.counting.shore import BARNACLES, CARDS, DESIGN, NOTES, typed
from timlab.counting.cards import cards_of
from timlab.counting.entries import sheet_file, tally
from timlab.counting.store import Counting, open_countings, start_counting


def outcome(entries):
    """The first cage's count and its conflicting values, in whatever order the entries arrive."""
    found = set()
    for order in permutations(entries):
        counted = tally(CARDS, order)
        disputed = sorted(value for conflict in counted.conflicts for value in conflict.choices)
        found.add((counted.rows[0][BARNACLES], *disputed))
    (only,) = found
    return only


def test_a_card_asks_only_for_what_is_to_be_counted():
    for card, planned in zip(CARDS.cards, DESIGN.layout().to_dict("records"), strict=True):
        assert [cell.label for cell in card.cells] == ["barnacle at the end", "Notes"]
        assert (card.cage, card.site) == (str(planned["cage"]), "North")
        assert ("crab scent" in card.treatment) == bool(planned["crab scent"])
        assert card.treatment.endswith(f"shade: {planned['shade']}")


def test_weighed_starts_are_asked_for_and_unstocked_species_are_optional():
    design = tl.palmer_design()
    for card, aphids in zip(cards_of(design).cards, design.layout()["aphid"], strict=True):
        needed = {cell.label: cell.kind for cell in card.cells if cell.is_needed}
        assert needed["bean at the start (g)"] == "amount"
        assert needed.get("aphid at the end") == ("count" if aphids else None)


def test_a_correction_is_no_conflict_and_only_a_choice_settles_one():
    slip, other = typed("Ana", "199"), typed("Bo", "21")
    corrected = typed("Ana", "19", slip)
    assert outcome([slip, corrected]) == (19,)
    assert outcome([slip, corrected, typed("Bo", "19")]) == (19,)
    assert outcome([slip, typed("Ana", "", slip), other]) == (21,)
    entries = [slip, corrected, other]
    assert outcome(entries) == ("", "19", "21")
    (conflict,) = tally(CARDS, entries).conflicts
    entries.append(conflict.settled_as("21"))
    assert outcome(entries) == (21,)
    assert outcome([*entries, conflict.settled_as("19")]) == ("", "19", "21")
    assert outcome([*entries, typed("Ana", "20", corrected)]) == ("", "20", "21")


def test_the_sheet_reads_back_with_no_options_and_says_what_is_in_dispute():
    entries = [typed("Ana", "0", row=1), typed("Ana", "19"), typed("Bo", "21")]
    entries += [typed("Ana", "=torn", column=NOTES), typed("Bo", "mended", column=NOTES)]
    counted = tally(CARDS, entries)
    cages = tl.read_cages(sheet_file("counts.csv", CARDS, counted))
    assert counted.finished == 1
    assert cages.final.sel(species="barnacle").to_series().dropna().to_dict() == {"2": 0}
    assert (cages.attrs["cues"], cages.attrs["maintained"]) == ("crab scent", "snail")
    assert json.loads(cages.attrs["remarks"])["1"] == (
        "=torn; mended; barnacle at the end is left blank, since it is 19 (Ana) or 21 (Bo)"
    )


def test_the_log_is_private_and_survives_resending_and_a_write_cut_short(home):
    server = start_counting(CARDS)
    first, second = typed("Ana", "1"), typed("Ana", "2", row=1)
    server.add([first, first])
    (log,) = home.glob("countings/*/entries.jsonl")
    with log.open("a") as stream:
        stream.write(second.model_dump_json()[:30])
    Counting(server.id).add([first, second])
    assert server.entries() == Counting(server.id).entries() == [first, second]
    assert log.read_text().count(first.id) == 1
    if os.name == "posix":
        assert [path for path in [home, *home.rglob("*")] if path.stat().st_mode & 0o077] == []


def test_a_closed_counting_is_offered_again_when_a_late_count_arrives():
    counting = start_counting(CARDS)
    counting.close()
    assert open_countings() == []
    counting.add([typed("Ana", "1")])
    assert [found.id for found in open_countings()] == [counting.id]


def test_a_counting_is_never_named_by_a_path():
    with pytest.raises(tl.TimlabError, match="no such counting"):
        Counting(f"../countings/{start_counting(CARDS).id}")
