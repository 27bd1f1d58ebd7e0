"""Merged sheets, the XLSForm and its simulated exports, and the printout."""

import csv
import io
import pickle
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyxform.xls2xform import convert

import timlab as tl
from timlab.cli import main
from timlab.errors import quiet
from timlab.io.files import File
from timlab.notes import notes_of
from timlab.widgets.designer.cages.sheet_merging import SheetMerger
from timlab.widgets.toolkit.feedback import Banner

APHIDS = "final: aphid (count)"
PLAIN = tl.Design(
    {"aphid": [50, 100], "lacewing": [0, 4], "scent": [0, 1]},
    requires={"lacewing": "aphid"},
    cues=["scent"],
    blocks=["north", "south"],
    replicates=2,
    duration=2,
)
WEIGHED = tl.Design(
    {"alga": [2, 4], "snail": [0, 3], "crab": [0, 1]},
    unit_mass={"alga": 0.8, "snail": 2e-5, "crab": 9},
    weighed=["alga"],
    maintained=["crab"],
    biomass_unit="g",
    cage_size=0.25,
    size_unit="m²",
)
NAMES = ['=1+1 "it\'s"; ${x}', "<b>a</b> &amp; [x](y)", "2 *a*_b_ #\\", "蚜虫", "a b", "a-b Q1. z"]
AWKWARD = tl.Design(
    {name: [0, 20] if i < 2 else [10] for i, name in enumerate(NAMES)},
    factors={"тень": ["instance('cages')/root/item", "${q2_cage}"]},
    blocks=["# <i>n</i>", "-süd"],
    replicates=2,
)
LAYOUTS = ["kobo labels", "kobo labels groups", "kobo names groups", "central", "central groups"]


def codes(cages):
    return {note.code for note in notes_of(cages)}


def filled(design, folder):
    design.write_sheet(folder / "blank.xlsx")
    sheet, draws = pd.read_excel(folder / "blank.xlsx", engine="calamine"), np.random.default_rng(3)
    for column in sheet:
        if own := re.fullmatch(r"(initial|final): (.+) \((count|g)\)", column):
            level = sheet[f"level: {own[2]}"]
            found = draws.poisson(level * 2) + 1.0
            if own[3] == "g":
                found = np.round(draws.uniform(1, 3, len(sheet)), 3)
            sheet[column] = sheet[column].fillna(pd.Series(found).where(level > 0))
    return sheet


def saved(frame, path, **options):
    if path.suffix == ".xlsx":
        with pd.ExcelWriter(
            path, engine="xlsxwriter", engine_kwargs={"options": {"strings_to_formulas": False}}
        ) as book:
            frame.to_excel(book, index=False)
    else:
        frame.to_csv(path, index=False, float_format="%.12g", **options)
    return path


def assert_same(one, other):
    xr.testing.assert_equal(one.drop_vars("row"), other.drop_vars("row"))
    for name in ("time_unit", "biomass_unit", "cues", "maintained", "cage_size"):
        assert one.attrs.get(name) == other.attrs.get(name)


class Form:
    """Fills in a form from its own pages, and lays the answers out as each server does."""

    def __init__(self, design, folder):
        design.write_form(folder / "form.xlsx", title="<b>${x}</b>")
        self.converted = convert(folder / "form.xlsx", validate=False)
        pages = pd.read_excel(
            folder / "form.xlsx", sheet_name=None, dtype=str, na_filter=False, engine="calamine"
        )
        self.survey, self.choices = pages["survey"], pages["choices"].set_index("name")
        self.labels = dict(zip(self.survey["name"], self.survey["label"], strict=True))
        self.amounts = self.survey["name"][self.survey["type"].isin(["integer", "decimal"])]

    def submissions(self, sheet):
        columns = [c for c in sheet if c.startswith("initial") and "(g)" in c]
        columns += [c for c in sheet if c.startswith("final")]
        design = self.survey["calculation"].iloc[-1].strip("'")
        visits = ["start", "end"] if "visit" in self.labels else ["end"]
        rows = []
        for visit in visits:
            for _, cage in sheet.iterrows():
                choice = self.choices.loc[f"cage_{cage['cage']}"]
                row = {"counted_on": "2025-06-01", "q1_observer": "Ann", "q2_cage": choice.name}
                row |= {"site": choice["in_site"], "timlab_design": design}
                for name, column in zip(self.amounts, columns, strict=True):
                    number = name[1 : name.index("_")]
                    row[f"stocked_{number}"] = choice[f"planned_{number}"]
                    if float(choice[f"planned_{number}"]) > 0 and name.endswith(visit):
                        row[name] = f"{cage[column]:g}"
                rows.append(row)
        return rows[::-1]

    def export(self, rows, layout, path):
        is_kobo, by_label = "kobo" in layout, "labels" in layout
        columns, group = {}, ""
        for kind, name, label in self.survey[["type", "name", "label"]].to_numpy():
            heading = label if by_label and label else name
            if kind.endswith("_group"):
                is_shown = kind == "begin_group" and "groups" in layout
                group = heading + ("/" if is_kobo else "-") if is_shown else ""
                continue
            values = [row.get(name, "") for row in rows]
            if by_label and kind.startswith("select_one"):
                values = [self.choices["label"].get(value, value) for value in values]
            columns[group + heading] = values
        frame, numbers = pd.DataFrame(columns), range(1, len(rows) + 1)
        keys, reviews = [f"uuid:{n:08x}" for n in numbers], [row.get("review", "") for row in rows]
        if is_kobo:
            frame = frame.assign(_id=numbers, _uuid=keys, _submission_time="2025-06-01T09:41:19")
            frame = frame.assign(_validation_status=reviews, _notes="", _status="submitted_via_web")
            frame = frame.assign(_submitted_by="", __version__="v1", _tags="", _index=numbers)
            return saved(frame, path, sep=";", quoting=csv.QUOTE_ALL)
        frame.insert(0, "SubmissionDate", "2025-06-01T09:41:19.494Z")
        frame = frame.assign(**{"meta-instanceID": keys}, KEY=keys, SubmitterID=5)
        frame = frame.assign(SubmitterName="Phone", AttachmentsPresent=0, AttachmentsExpected=0)
        frame = frame.assign(Status="", ReviewState=reviews, DeviceID="", Edits=0, FormVersion=1)
        return saved(frame, path)

    def holds(self, name, column, **answers):
        """Evaluate one of the form's conditions, which are nearly Python."""
        condition = self.survey.set_index("name").loc[name, column]
        condition = re.sub(r"\$\{(\w+)\}", r"\1", condition).replace(" = ", " == ")
        condition = re.sub(r"^\.", name, condition).replace("string-length", "length")
        return eval(condition, {"length": lambda x: len(str(x))}, answers)


@pytest.fixture
def sheet(tmp_path):
    return filled(PLAIN, tmp_path)


@pytest.fixture
def form(tmp_path):
    return Form(PLAIN, tmp_path)


@pytest.mark.parametrize("design", [PLAIN, WEIGHED, AWKWARD], ids=["plain", "weighed", "awkward"])
def test_exports_give_the_sheets_estimates(design, tmp_path):
    sheet, form = filled(design, tmp_path), Form(design, tmp_path)
    assert form.converted.warnings == []
    expected = tl.read_cages(saved(sheet, tmp_path / "sheet.xlsx"))
    assert list(expected["species"].values) == list(design.levels)
    rows = form.submissions(sheet)
    for layout, suffix in [*((x, "csv") for x in LAYOUTS), ("kobo labels", "xlsx")]:
        cages = tl.read_cages(form.export(rows, layout, tmp_path / f"export.{suffix}"))
        assert_same(cages, expected)
    with quiet():
        pd.testing.assert_frame_equal(tl.dynamic_index(cages), tl.dynamic_index(expected))


def test_names_stay_text_in_the_form(tmp_path):
    form = Form(AWKWARD, tmp_path)
    tree = ElementTree.fromstring(form.converted.xform)
    labels = [x for x in tree.findall(".//{*}label") if re.match(r"Q\d|Cage", x.text or "")]
    assert len(labels) > AWKWARD.cages and not any(len(label) for label in labels)
    texts = [label.text for label in labels]
    assert not any(re.search(r"<[a-z/]|&\w|\]\(|\$\{|(?<!\\)[*_#]", text) for text in texts)
    shown = [re.sub(r"\\(.)", r"\1", text).replace("\u2060", "") for text in texts]
    for name in [*NAMES, *AWKWARD.block_names, *AWKWARD.factors["тень"]]:
        assert any(name in text for text in shown), name


def test_the_form_asks_only_what_is_there_and_queries_the_unlikely(form):
    assert list(form.amounts) == ["q3_aphid_end", "q4_lacewing_end"]
    first = PLAIN.layout().iloc[0]
    assert form.choices.loc["cage_1", "label"].startswith(
        f"Cage 1 · north · aphid {first['aphid']:g}"
    )
    assert not form.holds("q4_lacewing_end", "relevant", stocked_4=0)
    allowed = [form.holds("q3_aphid_end", "constraint", q3_aphid_end=x) for x in (-1, 0, 9999)]
    assert allowed == [False, True, True]
    queried = [form.holds("sure_3", "relevant", stocked_3=50, q3_aphid_end=x) for x in (0, 99, 199)]
    assert queried == [False, False, True]
    answers = {"stocked_3": 50, "stocked_4": 0, "q4_lacewing_end": "", "q5_excluded": ""}
    assert form.holds("sure_of_blanks", "relevant", q3_aphid_end="", **answers)
    assert not form.holds("sure_of_blanks", "relevant", q3_aphid_end=0, **answers)


@pytest.mark.parametrize(
    ("layout", "rejected"),
    [
        ("central", "rejected"),
        ("kobo labels", "Not Approved"),
        ("kobo names", "validation_status_not_approved"),
    ],
)
def test_missing_repeated_and_rejected_submissions(form, sheet, tmp_path, layout, rejected):
    *rows, _ = form.submissions(sheet)
    again = rows[0] | {"q3_aphid_end": "7", "q1_observer": "Bo", "q6_notes": "wet;\nwindy"}
    path = tmp_path / "export.csv"
    with pytest.raises(tl.ConflictError) as caught:
        tl.read_cages(form.export([*rows, rows[1], again], layout, path))
    (conflict,) = caught.value.conflicts
    assert (conflict.cage, conflict.column) == ("32", APHIDS)
    assert conflict.values[1] == ("7", "export.csv, row 34, by Bo")
    form.export([*rows, again | {"review": rejected}], layout, path)
    with pytest.warns(tl.TimlabWarning, match="1 of the 32 cages: 1\\."):
        cages = tl.read_cages(path)
    assert "submissions-rejected" in codes(cages)
    assert cages["final"].sel(cage="1").isnull().all()
    assert_same(tl.read_cages([path, sheet[:1]]), tl.read_cages(sheet))


def test_spoilt_exports_are_refused(form, sheet, tmp_path):
    rows, path = form.submissions(sheet), tmp_path / "export.csv"
    other = Form(PLAIN.replace(seed=2), tmp_path).submissions(sheet)[0]
    for change, message in [
        ({"timlab_design": rows[0]["timlab_design"][:-12]}, "row 2: the design .* damaged"),
        (other, "different designs"),
        ({"q2_cage": "cage_99"}, "is no cage of the form"),
        ({"q3_aphid_end": "many"}, r"'many' \(from export.csv, row 2, by Ann\) is not a number"),
    ]:
        with pytest.raises(tl.TimlabError, match=message):
            tl.read_cages(form.export([rows[0] | change, *rows[1:]], "central", path))
    with pytest.raises(tl.TimlabError, match="0 columns for question Q3"):
        tl.read_cages(pd.read_csv(path).drop(columns="q3_aphid_end"))
    with pytest.raises(tl.TimlabError, match="lacks the column 'timlab_design'"):
        tl.read_cages(pd.read_csv(path).drop(columns="timlab_design"))


@pytest.mark.parametrize("design", [PLAIN, WEIGHED], ids=["plain", "weighed"])
def test_halves_merge_in_any_order_and_format(design, tmp_path):
    sheet = filled(design, tmp_path)
    ends = [column for column in sheet if column.startswith("final")]
    by_rows = sheet[10:], sheet[:12]
    by_cells = sheet.assign(**{ends[0]: np.nan}), sheet.assign(**{ends[1]: "NA"})
    for one, other in (by_rows, by_cells):
        a = saved(one.sample(frac=1, random_state=1), tmp_path / "a.xlsx")
        b = saved(other[other.columns[::-1]], tmp_path / "b.csv", sep=";", decimal=",")
        assert_same(tl.read_cages([a, b]), tl.read_cages(sheet))


def test_conflicts_are_listed_until_settled(sheet, tmp_path, capsys):
    other = sheet.assign(notes="wet")
    other.loc[[2, 4], APHIDS] = [0, 999]
    paths = [
        saved(sheet.assign(notes="dry"), tmp_path / "a.xlsx"),
        saved(other, tmp_path / "b.csv"),
    ]
    with pytest.raises(tl.ConflictError) as caught:
        tl.read_cages(paths)
    conflicts = pickle.loads(pickle.dumps(caught.value)).conflicts
    assert [(x.cage, x.values[1]) for x in conflicts] == [
        ("3", ("0", "b.csv, row 4")),
        ("5", ("999", "b.csv, row 6")),
    ]
    with pytest.raises(tl.ConflictError, match="in 1 cell"):
        tl.read_cages(paths, resolutions=[(3, APHIDS, 0)])
    with pytest.raises(tl.TimlabError, match="Cage 4 has no conflict"):
        tl.read_cages(paths, resolutions=[(4, APHIDS, 0)])
    cages = tl.read_cages(paths, resolutions=[(3, APHIDS, 0), ("5", APHIDS, None)])
    np.testing.assert_equal(
        cages["final"].sel(cage=["3", "5"], species="aphid").values, [0, np.nan]
    )
    assert "conflicts-settled" in codes(cages) and "dry; wet" in cages.attrs["remarks"]
    command = ["index", *map(str, paths)]
    assert main(command) == 1
    assert f"--resolve '3:{APHIDS}=" in capsys.readouterr().err
    assert main([*command, "--resolve", f"3:{APHIDS}=80", "--resolve", f"5:{APHIDS}="]) == 0


def test_other_peoples_sheets_merge():
    north = pd.DataFrame({"block": "N", "tank": [1, 2], "fish_initial": 9, "fish_final": [4, 5]})
    south = north.assign(block="S", fish_final=[6, 7])
    assert tl.read_cages([north, south])["final"].values.ravel().tolist() == [4, 5, 6, 7]
    long = pd.DataFrame({"cage": [1, 1, 2, 2], "day": [0, 7] * 2, "fish": [9, 4, 9, 5]})
    assert_same(tl.read_cages([long[:3], long[2:]]), tl.read_cages(long))
    with pytest.warns(tl.TimlabWarning, match="There is no column"):
        tl.read_cages([north, south.rename(columns={"fish_final": "fsh"})])
    for sheets, message in [
        ([], "empty"),
        ([north.drop(columns="tank"), south], "names the cages"),
        ([north, south.assign(tank=1)], "rows 1 and 2 are the same"),
        (
            [north.assign(**{"duration (days)": 1}), south.assign(**{"duration (h)": 24})],
            "one unit",
        ),
    ]:
        with pytest.raises(tl.TimlabError, match=message):
            tl.read_cages(sheets)


def test_uploads_ask_about_each_conflict(sheet):
    other = sheet.copy()
    other.loc[[2, 4], APHIDS] = [0, 999]
    files = [
        File(n, x.to_csv(index=False, float_format="%g").encode())
        for n, x in (("a.csv", sheet), ("b.csv", other))
    ]
    banner, received = Banner(), []
    SheetMerger(banner, received.append).take(files)
    for cage, label in (("cage 3", "0 (b.csv, row 4)"), ("cage 5", "Leave it blank")):
        assert cage in banner.message and not received
        next(x for x in banner._choices.children if x.description == label).click()
    merged = pd.read_csv(io.BytesIO(received[0].data))
    np.testing.assert_equal(merged[APHIDS][[2, 4]].to_numpy(), [0, np.nan])
    assert "999 (b.csv, row 6)" in merged["notes"][4]
    assert tl.read_cages(received[0]).sizes["cage"] == 32


def test_the_printout_has_only_what_a_clipboard_needs(tmp_path):
    path = tmp_path / "sheet.html"
    PLAIN.write_printout(path, title="<b>Beans</b>", observer="Ann & Bo")
    head, body = path.read_text(encoding="utf-8").split("<thead>")[1].split("</thead>")
    assert "&lt;b&gt;Beans" in head and "Ann &amp; Bo" in head
    assert re.findall(r'<th(?: class="\w+")?>(.*?)</th>', head) == [
        *("Cage", "Site", "Treatment"),
        *("aphid at the end (count)", "lacewing at the end (count)", "Notes"),
    ]
    assert body.count("<tr>") == 32 and body.count('class="none"') == 16
    AWKWARD.write_printout(path)
    assert not re.search("<[bi]>", path.read_text(encoding="utf-8"))
    for write in (PLAIN.write_printout, PLAIN.write_form):
        with pytest.raises(tl.TimlabError, match="End it in"):
            write(tmp_path / "sheet.pdf")
