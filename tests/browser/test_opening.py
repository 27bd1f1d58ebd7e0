"""Other people's webs, opened in the app alone."""

from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from tests.browser.driving import confirm_web, drawn, screenshot, settle, upload, visit
from tests.browser.servers import server

pytestmark = pytest.mark.browser

# The rows have common names and the columns initials. 'Reach' is where each species was found.
STREAM = """\
,G.m.,B.r.,D.s.,P.e.,Reach
Glowmoss,0,1,1,0,1
Grub,0,0,1,1,0
Dartling,0,0,0,1,1
Pikelet,0,0,0,0,0
"""


def pick(page, label, option):
    page.get_by_label(label, exact=True).select_option(label=option)
    settle(page)


def test_a_margin_mismatched_labels_and_the_orientation_are_settled(app, tmp_path):
    page, preview = app, app.locator(".timlab-preview")
    page.set_viewport_size({"width": 1366, "height": 768})
    (tmp_path / "stream.csv").write_text(STREAM)
    upload(page, "Open file…", tmp_path / "stream.csv")
    expect(preview).to_contain_text("Glowmoss")
    screenshot(page, "opening-asked", as_seen=True)
    pick(page, "Leave out", "Reach")
    pick(page, "Pair rows with columns", "in order")
    page.get_by_role("button", name="Columns eat rows").click()
    expect(preview).to_contain_text("4 species, 5 links")
    expect(preview).to_contain_text("which eat nothing: Glowmoss.")
    expect(page.locator(".timlab-title")).to_contain_text("3 species")
    screenshot(page, "opening-settled", as_seen=True)
    confirm_web(page)
    expect(page.locator(".timlab-title")).to_contain_text("4 species, 5 links")
    expect(drawn(page, "Pikelet")).to_be_visible()


def test_tuesday_lake_is_among_the_examples(page, reference, tmp_path):
    files = partial(SimpleHTTPRequestHandler, directory=reference / "collections/cheddar_rdata")
    with ThreadingHTTPServer(("127.0.0.1", 0), files) as mirror:
        Thread(target=mirror.serve_forever, daemon=True).start()
        places = {
            "TIMLAB_MIRROR": f"http://127.0.0.1:{mirror.server_port}",
            "TIMLAB_DATA": str(tmp_path / "data"),
            "no_proxy": "127.0.0.1",
        }
        with server(["timlab", "app", "--no-browser"], tmp_path, **places) as url:
            page.set_viewport_size({"width": 1366, "height": 768})
            visit(page, url)
            pick(page, "Example", "Real web: Tuesday Lake")
            expect(page.locator(".timlab-title")).to_contain_text("56 species, 269 links")
            expect(page.get_by_text("Cohen, Jonsson & Carpenter")).to_contain_text("BSD 2-clause")
            screenshot(page, "opening-tuesday-lake", as_seen=True)
            mirror.shutdown()
            mirror.server_close()
            pick(page, "Example", "Real web: Benguela")
            expect(page.locator(".timlab-banner")).to_contain_text("may be offline")
            expect(page.locator(".timlab-title")).to_contain_text("56 species")
            screenshot(page, "opening-offline", as_seen=True)
            assert page.outside == [] and page.errors == []
