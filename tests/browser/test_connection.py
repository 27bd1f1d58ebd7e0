"""Losing the kernel or the server, and getting back what was typed."""

import io
import json
import socket
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.driving import (
    choose,
    download,
    drawn,
    press,
    screenshot,
    settle,
    type_in,
    visit,
)
from tests.browser.servers import server_process

pytestmark = pytest.mark.browser
APP = ["timlab", "app", "--no-browser"]
TEN_SECONDS = 10_000
ALL_IN_THE_COPY = "!Object.keys(localStorage).join().includes('typed')"
PASTE = """(input, text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, cancelable: true }));
}"""
FILL_THE_STORE = """(copies) => {
    for (let time = 1; time <= copies; time++) {
        const copy = { text: "x".repeat(100_000), summary: "old", time, page: "/other" };
        localStorage.setItem(`timlab:work:old${time}`, JSON.stringify(copy));
    }
    for (let size = 2 ** 22, n = 0; size >= 1; size /= 2) {
        try { localStorage.setItem(`full${copies}:${n++}`, "x".repeat(size)); } catch {}
    }
}"""


def kernel_id(page):
    return json.loads(page.locator("#jupyter-config-data").first.text_content())["kernelId"]


def kernels(process, with_id):
    found = []
    for child in psutil.Process(process.pid).children():
        try:
            if with_id in " ".join(child.cmdline()):
                found.append(child)
        except psutil.NoSuchProcess:
            pass
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        return holder.getsockname()[1]


def cell(page, label):
    return page.get_by_label(label, exact=True)


def saved_without_waiting(page):
    with page.expect_download() as started:
        press(page, "Save")
    return Path(started.value.path()).read_bytes()


def test_counts_typed_as_the_server_stops_all_come_back(page, tmp_path):
    page.set_viewport_size({"width": 390, "height": 800})
    notice = page.locator(".timlab-connection")
    arguments = [*APP, "--field", "--token", "a&b c#", "--port", free_port()]
    with server_process(arguments, tmp_path) as (url, process):
        page.goto(url, wait_until="commit")
        page.get_by_role("button", name="See an example").click(timeout=90_000)
        press(page, "3 Data")
        press(page, "Type the counts")
        type_in(page, "1: aphid end", "101")
        page.wait_for_function(ALL_IN_THE_COPY)
        process.terminate()
        process.wait(20)
    page.keyboard.type("102\n103\n")
    expect(notice).to_contain_text("The connection to timlab is lost", timeout=TEN_SECONDS)
    type_in(page, "3: aphid end", "113")
    cell(page, "4: aphid end").evaluate(PASTE, "104\n105\n")
    type_in(page, "2: bean start (g)", "0,61")
    cell(page, "12: aphid end").focus()
    page.keyboard.type("112\n213\n\n215")  # Over the end of a page that can't be turned.
    expect(notice).to_be_in_viewport(ratio=1)
    expect(notice).to_contain_text("Not saved yet: 8 typed values")
    expect(page.locator("input.timlab-unsaved")).to_have_count(6)
    screenshot(page, "connection-lost", as_seen=True)

    (tmp_path / "last.json").write_bytes(saved_without_waiting(page))
    expect(notice).to_contain_text("last recovery copy. It lacks 8 typed values")
    last = tl.Lab()
    last.open(tmp_path / "last.json")
    assert last.cages.final[:, 1].count() == 1
    notice.get_by_text("Not saved yet").click()
    screenshot(page, "connection-save", as_seen=True)
    cell(page, "6: aphid end").press_sequentially("106")  # And no Enter.

    with server_process(arguments, tmp_path) as (again, _):
        assert again == url
        page.reload(wait_until="commit")
        expect(page.get_by_text("with 9 typed values not yet saved")).to_be_visible(timeout=90_000)
        screenshot(page, "connection-offer", as_seen=True)
        press(page, "Restore")
        cages = tl.read_cages(io.BytesIO(download(page, "Download the cages as read")))
        counts = (cages.final[:, 1] / 0.000264).to_series().reset_index(drop=True).dropna().round()
        typed = {1: 101, 2: 102, 3: 113, 4: 104, 5: 105, 6: 106, 12: 112, 13: 213, 15: 215}
        assert {i + 1: count for i, count in counts.items()} == typed
        assert cages.initial[1, 0] == pytest.approx(0.61)
        expect(page.locator(".timlab-offer:visible, .timlab-connection:visible")).to_have_count(0)
        page.wait_for_function("Object.keys(localStorage).join().match(/timlab:/g).length === 1")


def test_a_busy_kernel_is_waited_for_and_a_killed_one_loses_nothing(page, tmp_path):
    notice = page.locator(".timlab-connection")
    with server_process(APP, tmp_path) as (url, process):
        visit(page, url)
        (kernel,) = kernels(process, kernel_id(page))
        drawn(page, "grazer").press("Enter")
        settle(page)
        kernel.suspend()
        try:
            type_in(page, "plant: Growth", "4.5")
            expect(notice).to_contain_text("It may only be busy", timeout=TEN_SECONDS)
            expect(page.locator(".timlab-unsaved")).to_have_count(1)
        finally:
            kernel.resume()
        expect(notice).to_be_hidden()
        expect(page.locator(".timlab-unsaved")).to_have_count(0)
        settle(page)

        kernel.kill()
        type_in(page, "Biomass: Value", "0.33")
        type_in(page, "plant: Name", "alga")
        type_in(page, "plant: Biomass", "0,9")
        type_in(page, "predator: Biomass", "-3")
        type_in(page, "New species", "newt")
        expect(notice).to_be_visible(timeout=TEN_SECONDS)
        expect(notice).to_contain_text("timlab has stopped")
        expect(page.locator(".timlab-unsaved")).to_have_count(5)
        screenshot(page, "connection-killed", as_seen=True)

        visit(page, url)
        press(page, "Restore")
        unplaced = page.locator(".timlab-unplaced")
        expect(unplaced).to_contain_text("predator: Biomass = -3 (Species 'predator': biomass is")
        expect(unplaced.get_by_role("listitem")).to_have_count(1)
        web = tl.read_web(io.BytesIO(download(page, "Save")))
        assert list(web.species) == ["alga", "grazer", "predator", "newt"]
        assert (web.species["alga"].growth, web.species["alga"].biomass) == (4.5, 0.9)
        assert web.species["grazer"].biomass == 0.33
        screenshot(page, "connection-unplaced", as_seen=True)


def test_trials_typed_but_never_heard_are_sent_again_or_restored(page, field_url):
    is_heard = True

    def relay(route):
        server = route.connect_to_server()
        route.on_message(lambda message: is_heard and server.send(message))

    page.route_web_socket(lambda url: "/channels" in url, relay)
    page.goto(field_url, wait_until="commit")
    expect(cell(page, "Kind")).to_be_visible(timeout=90_000)
    choose(page, "Kind", "feeding trials, at several prey densities")
    expect(page.get_by_text("trials of 1 day")).to_be_visible()
    press(page, "3 Data")
    press(page, "Type the counts")
    box = page.get_by_role("table", name="data", exact=True).get_by_role("row").nth(3)
    box = box.get_by_role("textbox").last
    label = box.get_attribute("aria-label")
    page.wait_for_function("Object.values(localStorage).some((v) => v.includes('trials'))")
    page.wait_for_timeout(1000)

    is_heard = False
    type_in(page, label, "1")
    expect(page.locator(".timlab-connection")).to_be_visible(timeout=TEN_SECONDS)
    is_heard = True
    press(page, "Send again")
    expect(page.locator(".timlab-unplaced")).to_have_count(0)
    page.wait_for_function(ALL_IN_THE_COPY)

    is_heard = False
    other = page.get_by_role("table", name="data", exact=True).get_by_role("textbox").last
    other_label = other.get_attribute("aria-label")
    type_in(page, other_label, "2")
    is_heard = True
    page.reload(wait_until="commit")
    page.get_by_role("button", name="Restore").click(timeout=90_000)
    expect(cell(page, label)).to_have_value("1")
    expect(cell(page, other_label)).to_have_value("2")


def test_a_full_store_drops_its_oldest_copies_or_says_that_it_is_full(app):
    page, warning = app, app.get_by_text("This browser has no room")
    page.evaluate(FILL_THE_STORE, 0)
    type_in(page, "plant: Growth", "4.5")
    expect(warning).to_be_visible()
    page.evaluate("localStorage.clear()")
    page.evaluate(FILL_THE_STORE, 3)
    type_in(page, "plant: Growth", "7.5")
    page.wait_for_function("Object.values(localStorage).some((v) => v.includes(': 7.5'))")
    expect(warning).to_be_hidden()
    old = sorted(key[-4:] for key in page.evaluate("Object.keys(localStorage)") if "old" in key)
    assert old == ["old2", "old3"]


def test_kernels_are_limited_and_stop_when_their_page_is_hidden_for_good(page, tmp_path):
    def status(url):
        try:
            with urllib.request.urlopen(url) as response:
                response.read()
                return response.status
        except urllib.error.HTTPError as error:
            return error.code

    hide = "(persisted) => dispatchEvent(new PageTransitionEvent('pagehide', { persisted }))"
    with server_process([*APP, "--field", "--max-kernels", "1"], tmp_path) as (url, process):
        page.goto(url, wait_until="commit")
        expect(cell(page, "Kind")).to_be_visible(timeout=90_000)
        page.evaluate(hide, True)
        second = page.context.new_page()
        assert second.goto(url).status == 503
        expect(second.get_by_role("heading")).to_have_text("timlab is full")
        second.close()
        press(page, "See an example")
        press(page, "3 Data")
        expect(page.get_by_role("button", name="Type the counts")).to_be_visible()

        own = kernel_id(page)
        kernel_url = url.replace("/?", f"/api/kernels/{own}?")
        assert kernels(process, own)
        page.evaluate(hide, False)
        deadline = time.monotonic() + 30
        while kernels(process, own) or status(kernel_url) != 404:
            assert time.monotonic() < deadline
            page.wait_for_timeout(200)
        with ThreadPoolExecutor() as pool:
            assert sorted(pool.map(status, [url] * 3)) == [200, 503, 503]
