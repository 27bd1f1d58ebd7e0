import json
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import timlab as tl
from timlab.lab import own_file

GROWTH = ("growth", "plant")
WEB = tl.examples.linear_chain()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "pond.json"


def reopened(web, path, code):
    with pytest.warns(tl.TimlabWarning) as warned:
        lab = tl.Lab(web, file=path)
    assert [w.message.code for w in warned] == [code] == [note.code for note in lab.notes]
    return lab


def test_each_edit_and_undo_is_saved_and_picked_up_again(path):
    lab = tl.Lab(WEB, file=path)
    assert tl.read_web(path) == WEB
    lab.edit(web=WEB.set(GROWTH, 5), design=tl.palmer_design())
    lab.web = WEB.set(GROWTH, 6)
    lab.undo()
    again = reopened(WEB, path, "work-resumed")
    assert again.web.get(GROWTH) == 5 and again.design == tl.palmer_design()
    assert "growth went from 4 to 5" in again.notes[0] and not again.can_undo
    assert tl.Lab(file=path).web == again.web


def test_a_changed_cell_is_told_from_edited_work_and_neither_web_is_lost(path):
    tl.Lab(WEB, file=path).web = edited = WEB.set(GROWTH, 5)
    before, cell = path.read_bytes(), WEB.set(GROWTH, 7)
    lab = reopened(cell, path, "cell-web-changed")
    assert lab.web == edited and path.read_bytes() == before
    lab.use_cell_web()
    assert lab.web == cell and lab.notes == []
    lab.web = cell.set(GROWTH, 8)
    assert reopened(cell, path, "work-resumed").journal[0].web == edited


def test_an_old_lab_can_be_the_file(path):
    shutil.copy(Path(__file__).parents[1] / "data/lab_version_1.json", path)
    lab = reopened(tl.examples.omnivory(), path, "file-differs")
    lab.keep(note="Opened.")
    assert tl.Lab(file=path).sheet.file == lab.sheet.file


@pytest.mark.parametrize("damage", [lambda x: x[:200], lambda x: b"", lambda x: b"a,b\n1,2"])
def test_a_damaged_file_is_refused_and_never_overwritten(path, damage):
    older = tl.Lab(WEB, file=path)
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(tl.TimlabError, match=r"pond\.json"):
        tl.Lab(WEB, file=path)
    with pytest.warns(tl.TimlabWarning):
        older.web = WEB.set(GROWTH, 5)
    assert path.read_bytes() == damaged and older.notes[0].code == "file-changed"
    older.save(path)
    assert tl.read_web(path) == older.web and older.notes == []


def test_an_older_lab_hands_over_its_last_edit_and_then_stops_writing(path):
    older = tl.Lab(WEB, file=path)
    older.edit(web=WEB.set(GROWTH, 5), merge="slider")
    assert reopened(WEB, path, "work-resumed").web.get(GROWTH) == 5
    with pytest.warns(tl.TimlabWarning):
        older.web = WEB.set(GROWTH, 9)
    assert tl.read_web(path).get(GROWTH) == 5 and older.notes[0].code == "file-taken-over"


def test_a_burst_doesnt_wait_for_the_disk(path, monkeypatch):
    lab, free, writes = tl.Lab(WEB, file=path), threading.Event(), []

    def slow_write(path, data):
        assert free.wait(30)
        writes.append(path.write_bytes(data))

    monkeypatch.setattr(own_file, "write_atomically", slow_write)
    others = set(threading.enumerate())
    for growth in range(1, 101):
        lab.edit(web=WEB.set(GROWTH, growth), merge="slider")
    assert writes == []
    free.set()
    for thread in set(threading.enumerate()) - others:
        thread.join()
    assert tl.read_web(path).get(GROWTH) == 100 and len(writes) <= 2


def test_the_last_edit_is_written_though_python_exits_at_once(path):
    program = (
        "import sys, timlab as tl; lab = tl.Lab(tl.examples.linear_chain(), file=sys.argv[1]); "
        "lab.edit(web=lab.web.set(('growth', 'plant'), 5), merge='slider')"
    )
    subprocess.run([sys.executable, "-c", program, path], check=True)
    assert tl.read_web(path).get(GROWTH) == 5


def test_a_failed_save_leaves_the_old_file_whole_and_says_so(path, monkeypatch):
    lab = tl.Lab(WEB, file=path)
    before, builder = path.read_bytes(), tl.WebBuilder(lab)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full_disk)
        with pytest.warns(tl.TimlabWarning, match="No space"):
            lab.web = WEB.set(GROWTH, 5)
        with pytest.raises(tl.TimlabError, match="No space"):
            lab.save()
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]
    toolbar = builder._toolbar
    assert "No space" in toolbar._file_line._text.value and toolbar._recovery.work["edited"]
    toolbar._file_line._again.click()
    assert tl.read_web(path).get(GROWTH) == 5 and not toolbar._recovery.work["edited"]
    builder.close()


def test_the_path_is_the_cells_alone(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    lab = tl.Lab(WEB, file="pond.json")
    (path.parent / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    lab.web = WEB.set(GROWTH, 5)
    assert tl.read_web(path) == lab.web and "pond" not in path.read_text("utf-8")
    path.write_text(json.dumps(json.loads(path.read_text("utf-8")) | {"file": "other.json"}))
    for name in (path, "web.csv", "missing/pond.json", 3):
        with pytest.raises(tl.TimlabError):
            tl.Lab(WEB, file=name)
    assert list(Path().iterdir()) == []
