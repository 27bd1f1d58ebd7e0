"""Counting cages on phones, 390 px wide."""

import io
import json
from contextlib import ExitStack, suppress

import pytest
from playwright.sync_api import Error as BrowserError
from playwright.sync_api import expect

import timlab as tl
from tests.browser.accessibility import expect_accessible
from tests.browser.driving import download, press, screenshot
from tests.browser.servers import server_process
from tests.browser.test_connection import free_port
from timlab.counting.cards import cards_of
from timlab.counting.entries import new_id
from timlab.counting.page import counting_page
from timlab.counting.store import start_counting

pytestmark = pytest.mark.browser
DESIGN = tl.Design(
    {"barnacle": [50], "snail": [0, 4], "crab scent": [0, 1]},
    cues=["crab scent"],
    maintained=["snail"],
    blocks=["North shore", "The Gut", "Ledge"],
    duration=14,
)
BARNACLES = "barnacle at the end"
SMALL_TARGETS = """(targets) => targets
    .filter((target) => target.checkVisibility())
    .map((target) => target.getBoundingClientRect())
    .filter(({ width, height }) => width < 44 || height < 44).length"""


@pytest.fixture
def new_phone(browser):
    errors = []
    with ExitStack() as contexts:

        def make(url, name, **options):
            size = {"width": 390, "height": 750}
            context = browser.new_context(viewport=size, has_touch=True, is_mobile=True, **options)
            phone = contexts.enter_context(context).new_page()
            phone.on("pageerror", lambda error: errors.append(str(error)))
            phone.goto(url)
            phone.get_by_label("Your name").fill(name)
            return phone

        yield make
    assert errors == []


def count_in(cage):
    return 10 + cage


def go_to(phone, cage):
    phone.get_by_label("Go to cage").select_option(index=cage - 1)


def enter(phone, cages):
    go_to(phone, cages[0])
    for cage in cages:
        expect(phone.get_by_role("heading")).to_have_text(f"Cage {cage}")
        phone.get_by_label(BARNACLES).fill(str(count_in(cage)))
        phone.locator("#next").tap()


def says(phone, text):
    expect(phone.get_by_role("status")).to_have_text(text)


def sheet_from(phone):
    with phone.expect_download() as started:
        press(phone, "Download the counts (CSV)")
    return tl.read_cages(io.BytesIO(started.value.path().read_bytes()))


def barnacles(cages):
    return cages.final.sel(species="barnacle").to_series().dropna().to_dict()


def open_data_step(page, url):
    page.goto(url, wait_until="commit")
    page.get_by_role("button", name="3 Data").click(timeout=90_000)


def test_two_phones_count_36_cages_through_outages_and_a_restart(page, new_phone, tmp_path):
    page.set_viewport_size({"width": 390, "height": 800})
    lab = tl.Lab()
    lab.design = DESIGN
    lab.save(tmp_path / "design.json")
    app = ["timlab", "app", "--field", "--no-browser", "--port", free_port()]
    with server_process([*app, "design.json"], tmp_path) as (url, process):
        open_data_step(page, url)
        press(page, "Count on phones")
        link = page.get_by_role("link", name="Open the cards").evaluate("(link) => link.href")
        page.goto("about:blank")
        ana, bo = new_phone(link, "Ana"), new_phone(link, "Bo")
        expect(ana.locator("main input:visible")).to_have_count(1)
        expect(ana.get_by_label(BARNACLES)).to_have_attribute("inputmode", "numeric")
        enter(ana, range(1, 7))
        says(ana, "All saved")

        ana.context.set_offline(True)
        enter(ana, range(7, 10))
        says(ana, "3 waiting")
        ana.get_by_label(BARNACLES).press_sequentially(str(count_in(10)))  # And nothing more.
        ana.reload()
        says(ana, "4 waiting")
        go_to(ana, 11)
        ana.get_by_label(BARNACLES).fill("199")
        press(ana, "Next")
        expect(ana.locator(".cell.unlikely")).to_contain_text("199 is a lot, from 50 stocked")
        assert ana.locator("button, input, select, summary").evaluate_all(SMALL_TARGETS) == 0
        screenshot(ana, "counting-query", as_seen=True)
        expect_accessible(ana, "a doubtful count")
        press(ana, "Keep 199")
        expect(ana.locator(".cell.unlikely")).to_have_count(0)

        # The server stores Bo's counts, but its answers are lost, so they are sent again.
        bo.route("**/entries", lambda route: (route.fetch(), route.abort()))
        enter(bo, range(19, 25))
        says(bo, "6 waiting")
        bo.unroute_all(behavior="wait")
        process.kill()

    enter(ana, range(12, 19))
    enter(bo, range(25, 37))
    bo.reload()
    says(bo, "18 waiting")
    for cage, count in [(18, "41"), (17, "40"), (16, "26,0"), (36, "7"), (36, "46")]:
        go_to(bo, cage)
        bo.get_by_label(BARNACLES).fill(count)
    assert len(barnacles(sheet_from(bo))) >= 21

    with server_process(app, tmp_path) as (again, _):
        assert again == url
        ana.context.set_offline(False)
        for phone in (ana, bo):
            says(phone, "All saved")
            expect(phone.locator("#progress")).to_have_text("34 of 36 counted")
        press(bo, "Cage 17: counts differ")
        expect(bo.locator(".cell.conflict button")).to_have_count(2)
        screenshot(bo, "counting-conflict", as_seen=True)
        expect_accessible(bo, "counts that differ")
        assert "17" not in barnacles(sheet_from(bo))
        press(bo, "Use 27 (Ana)")
        says(bo, "All saved")

        open_data_step(page, url)
        press(page, "Go on with this counting")
        press(page, "Fetch the counts")
        expect(page.get_by_text("35 of 36 cages counted. Phones disagree about 1")).to_be_visible()
        screenshot(page, "counting-lab")
        press(page, "Use 28 (Ana)")
        expect(page.get_by_text("36 of 36 cages counted.")).to_be_visible()
        cages = tl.read_cages(io.BytesIO(download(page, "Download the cages as read")))
        expected = {str(cage): count_in(cage) for cage in range(1, 37)} | {"11": 199}
        assert barnacles(cages) == expected
        expect(ana.locator("#progress")).to_have_text("36 of 36 counted")
        assert barnacles(sheet_from(ana)) == expected

    (log,) = tmp_path.glob("timlab-home/countings/*/entries.jsonl")
    entries = [json.loads(line) for line in log.read_text().splitlines() if line]
    assert len({entry["id"] for entry in entries}) == len(entries)
    assert len(entries) == 36 + 1 + 5 + 2  # The counts, a Keep, Bo's five more, and two choices.


def test_with_no_service_worker_the_link_opens_from_the_cache(new_phone, tmp_path, monkeypatch):
    """As over plain HTTP. Renewing the token meanwhile loses nothing."""
    monkeypatch.setenv("TIMLAB_HOME", str(tmp_path / "timlab-home"))
    path = f"/count/{start_counting(cards_of(DESIGN)).id}?"
    app = ["timlab", "app", "--no-browser", "--port", free_port()]
    with server_process(app, tmp_path) as (url, _):
        phone = new_phone("data:text/html,<label>Your name<input></label>", "")
        phone.context.add_init_script("delete Navigator.prototype.serviceWorker")
        phone.goto(url.replace("/?", path))
    enter(phone, range(1, 4))
    expect(phone.get_by_text("Bookmark this page")).to_be_visible()
    with suppress(BrowserError):  # Chromium asks the server, and the cache must outlast that.
        phone.reload()
    again = phone.context.new_page()
    phone.close()
    again.goto(url.replace("/?", path))
    says(again, "3 waiting")
    with server_process([*app, "--renew-token"], tmp_path) as (renewed, _):
        expect(again.get_by_text("This link is out of date")).to_be_visible()
        again.goto(renewed.replace("/?", path))
        says(again, "All saved")
        expect(again.locator("#progress")).to_have_text("3 of 36 counted")


def test_the_page_works_as_a_file_and_names_stay_text(new_phone, tmp_path):
    plant, site = '</script><img src=x> "$bean"', "=north, <b>2</b>"
    design = tl.Design(
        {plant: [1], "aphid": [0, 10]},
        unit_mass={plant: 0.6, "aphid": 0.001},
        biomass_unit="g",
        weighed=[plant],
        blocks=[site],
        replicates=4,
    )
    file = tmp_path / "counting.html"
    file.write_text(counting_page(new_id(), cards_of(design), is_served=False), encoding="utf-8")
    phone = new_phone(file.as_uri(), "Ana")
    first, second, third, *_ = design.layout().query("aphid > 0")["cage"]
    go_to(phone, first)
    expect(phone.locator(".site")).to_have_text(site)
    expect(phone.locator("img, b")).to_have_count(0)
    start, aphids = phone.get_by_label(f"{plant} at the start"), phone.get_by_label("aphid at the")
    start.fill("61")
    start.press("Enter")
    expect(phone.locator(".unlikely")).to_contain_text("far from the 0.6")
    start.fill("0,61")
    start.press("Enter")
    phone.keyboard.type("1,125\n1,200\n")
    expect(phone.locator(".unreadable")).to_contain_text("reads two ways")
    phone.reload()
    says(phone, "1 waiting")
    expect(aphids).to_have_value("1,200")
    phone.locator("summary").click()
    phone.get_by_label("Notes").fill('=net "torn", twice')
    for cage in (first, second):
        go_to(phone, cage)
        aphids.fill("120")
        aphids.press("Enter")
        screenshot(phone, "counting-weighed", as_seen=True)
        press(phone, "Keep 120")
    go_to(phone, third)
    aphids.fill("150")
    aphids.blur()
    says(phone, "All saved here")
    expect(phone.locator(".unlikely")).to_have_count(0)  # Such growth has been confirmed twice.

    cages = sheet_from(phone)
    cage = cages.sel(cage=str(first))
    assert cage.block == site
    assert cage.initial.values == pytest.approx([0.61, 0.01])
    assert cage.final.values == pytest.approx([1.125, 0.12])
    assert json.loads(cages.attrs["remarks"]) == {str(first): '=net "torn", twice'}
