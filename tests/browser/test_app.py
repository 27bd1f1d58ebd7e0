import gzip
import io
import re
import sys
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.driving import (
    choose,
    confirm_web,
    download,
    drag,
    drawn,
    expect_new_lines,
    give_roles,
    lines,
    point_on,
    press,
    screenshot,
    settle,
    type_in,
    upload,
    visit,
)
from tests.browser.servers import server

pytestmark = pytest.mark.browser
SHEET = Path(__file__).parent.parent / "data/cages.csv"


def saved_web(page):
    return tl.read_web(io.BytesIO(download(page, "Save")))


def text_file(name, content):
    return {"name": name, "mimeType": "text/csv", "buffer": content.encode()}


def tick_labels(chart, axis):
    return chart.locator(".axis").nth(axis).locator(".tick text")


def test_a_web_is_built_from_nothing_on_the_canvas(app):
    page, title = app, app.locator(".timlab-title")
    assert len(lines(page)) == 3
    screenshot(page, "opening")
    press(page, "New")
    grass, hare, lynx = "grass", "<i>hare</i>", "$lynx$"
    for name in (grass, hare, lynx):
        type_in(page, "New species", name)
        expect(drawn(page, name)).to_be_visible()
    press(page, "Draw link")
    drag(page, point_on(drawn(page, grass)), point_on(drawn(page, hare)))
    expect(title).to_contain_text("1 link")
    drawn(page, hare).press("Enter")
    drawn(page, lynx).press("Enter")
    expect(page.locator(".timlab-inspector")).to_contain_text(f"{lynx} eats {hare}")
    press(page, "Fill rates")
    expect(page.locator(".timlab-status")).to_contain_text("All 3 species can coexist")
    assert list(saved_web(page).links) == [(grass, hare), (hare, lynx)]

    press(page, "Move")
    x, y = point_on(drawn(page, hare))
    drag(page, (x, y), (x + 120, y))
    assert hare in download(page, "Save").decode().partition('"layout"')[2]
    assert point_on(drawn(page, hare))[0] == pytest.approx(x + 120, abs=2)
    page.mouse.click(x + 120, y)
    type_in(page, "Name: Value", "hare")
    expect(drawn(page, f"{lynx} eats hare")).to_be_attached()
    screenshot(page, "built")
    drawn(page, "hare").press("Delete")
    expect(page.locator(".timlab-status")).to_contain_text(f"Nothing feeds '{lynx}'")
    press(page, "Undo")
    expect(title).to_contain_text("3 species, 2 links")


def test_a_tim_is_drawn_shaped_and_undone(app):
    page = app
    press(page, "TIMs")
    expect(page.get_by_text("Solid with this TIM")).to_be_visible()
    expect(page.get_by_role("button", name="Undo")).to_be_disabled()  # Looking changes nothing.
    page.locator(".timlab-canvas").scroll_into_view_if_needed()
    link = point_on(drawn(page, "grazer eats plant"))
    drag(page, point_on(drawn(page, "predator")), link)
    expect(page.locator(".timlab-title")).to_contain_text("2 TIMs")
    choose(page, "Form", "Saturating")
    expect(page.get_by_role("slider")).to_have_count(2)
    settle(page)
    strength = page.locator(".timlab-strength")
    expect(strength).to_contain_text("multiplies the feeding of grazer on plant by 0.")
    before, box = lines(page), page.get_by_role("slider").first.bounding_box()
    x, y = box["x"] + 5, box["y"] + 5
    drag(page, (x, y), (x + 500, y))
    expect(page.get_by_text("where μ = 3.")).to_be_visible()
    expect(drawn(page, "More predator strengthens grazer feeding on plant.")).to_be_attached()
    expect_new_lines(page, before)
    (drawn_tim,) = (tim for tim in saved_web(page).tims.values() if tim.modifier == "predator")
    ratio = tl.tim_strength(saved_web(page), tims=[drawn_tim]).direct_flux_ratio.item()
    expect(strength).to_contain_text(f"multiplies the feeding of grazer on plant by {ratio:.3g}")
    expect(tick_labels(page.locator(".bqplot.figure").first, 1)).to_have_text(list("01234"))
    screenshot(page, "tim")
    press(page, "Undo")
    expect(page.get_by_text("where μ = 0.55.")).to_be_visible()
    expect(strength).to_contain_text("on plant by 0.")
    press(page, "Undo")
    press(page, "Undo")
    expect(page.locator(".timlab-title")).to_contain_text("1 TIM)")

    press(page, "Which TIMs are worth measuring?")
    candidates = page.get_by_role("table", name="candidate TIMs").get_by_role("row")
    fear = candidates.filter(has_text="predator may frighten grazer off its food, plant.")
    expect(fear).to_be_visible()
    screenshot(page, "candidates")
    press(fear, "Design an experiment")
    expect(page.get_by_label("Does", exact=True)).to_have_value("predator")
    expect(page.locator(".timlab-proposal > .timlab-good")).to_be_visible(timeout=120_000)
    expect(page.get_by_text("The web has no unit of time")).to_be_visible()
    screenshot(page, "candidate-design")
    assert tl.read_cages(io.BytesIO(download(page, "Download the data sheet"))).sizes["cage"] <= 40
    press(page, "2 Power")
    expect(page.get_by_text("This design can answer the question")).to_be_visible(timeout=120_000)


def test_bad_input_is_a_banner_and_the_work_is_kept(app):
    page, banner = app, app.locator(".timlab-banner")
    type_in(page, "plant: Biomass", "-3")
    expect(banner).to_contain_text("Species 'plant': biomass is -3. It must be 0 or more.")
    expect(page.get_by_label("plant: Biomass")).to_have_value("-3")
    screenshot(page, "banner")
    type_in(page, "grazer: Biomass", "many")
    type_in(page, "plant: Biomass", "0,9")
    expect(page.get_by_label("grazer: Biomass")).to_have_value("0.2")
    expect(banner).to_be_hidden()
    type_in(page, "New species", "grazer")
    expect(banner).to_contain_text("already a species named 'grazer'")
    upload(page, "Open file…", text_file("bad.csv", "prey,predator,attack\na,b,fast\n"))
    preview = page.locator(".timlab-preview")
    expect(preview).to_contain_text("row 2, column 'attack': 'fast' is not a number")
    assert saved_web(page) == tl.examples.linear_chain().set(("biomass", "plant"), 0.9)

    padding = "x" * 100_000  # Takes the file past the size of one message.
    rows = "".join(f"fox,hare {n},{padding}\n" for n in range(110))
    upload(page, "Open file…", text_file("big.csv", "source,target,note\n" + rows))
    page.get_by_role("button", name="'source' eats 'target'").click()
    confirm_web(page)
    expect(page.locator(".timlab-title")).to_contain_text("111 species, 110 links")


def test_work_comes_back_after_a_reload(app, app_url):
    page = app
    type_in(page, "plant: Growth", "4.5")
    press(page, "Experiment")
    press(page, "I already have data")
    upload(page, "Upload a data sheet…", SHEET)
    press(page, "Confirm and see the estimates")
    press(page, "Options")
    choose(page, "In the indices, zeros", "are kept by adding one")
    press(page, "Dynamic indices")
    expect(page.get_by_role("table", name="indices")).to_contain_text("kept by adding one")
    work = download(page, "Save")
    page.wait_for_function("Object.values(localStorage).some((v) => v.includes('plus_one'))")

    visit(page, app_url)
    assert saved_web(page) == tl.examples.linear_chain()  # The kernel is one that no one has used.
    type_in(page, "plant: Growth", "9")  # New work must not displace what is on offer.
    page.wait_for_function("Object.values(localStorage).some((v) => v.includes(': 9.0'))")
    visit(page, app_url)
    offers = page.locator(".timlab-offer", has_text="This browser kept your work")
    expect(offers).to_have_count(1)
    offers.get_by_label("Copy to restore").select_option(index=1)
    screenshot(page, "recovery")
    press(offers.filter(has_text="cages.csv"), "Restore")
    expect(offers.first).to_be_hidden()
    assert download(page, "Save") == work


def test_a_pasted_sheet_with_named_treatments_on_a_phone(app):
    page = app
    page.set_viewport_size({"width": 390, "height": 800})
    press(page, "Experiment")
    press(page, "3 Data")
    press(page, "Paste…")
    page.get_by_role("textbox").fill("ttt\tleft\nnone\t9\nnone\t8\ncod\t2\ncod\t3\n")
    press(page, "Read these cells")
    give_roles(page, {"left": "amount at the end", "ttt": "treatment or factor"})
    type_in(page, "left: Species", "goby")
    type_in(page, "goby: Start", "10")
    press(page, "What each treatment stocked (optional)")
    type_in(page, ": Species added", "cod")
    type_in(page, "cod: Number in cod", "2")
    type_in(page, "Duration", "1 day")
    screenshot(page, "phone-columns")
    press(page, "Confirm and see the estimates")
    expect(page.locator(".timlab-answer")).to_contain_text("71%")  # 2.5 left, against 8.5.
    screenshot(page, "phone")
    lab = page.locator(".timlab").first
    assert 330 <= lab.bounding_box()["width"] <= lab.evaluate("(lab) => lab.scrollWidth") + 1 <= 390
    for tab in ("Web", "TIMs", "Results"):
        press(page, tab)
        if tab == "Results":
            press(page, "Predict")
        expect(page.get_by_text("relative time").locator("visible=true").first).to_be_visible()
        screenshot(page, f"phone-{tab.lower()}")
        assert lab.evaluate("(lab) => lab.scrollWidth") <= 390


def test_a_visitor_needs_the_token_and_gets_no_files(app_url):
    base, _, query = app_url.partition("?")
    with urllib.request.urlopen(base) as response:
        assert "/login" in response.url
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.urlopen(f"{base}voila/files/launcher.py?{query}")


def test_a_cookie_from_before_a_restart_is_refused_without_logging_the_browser_out(app_url):
    base = app_url.partition("?")[0]
    name = "username-" + re.sub(r"\W", "-", base.split("/")[2])
    stale = urllib.request.Request(f"{base}api/kernels/1-2-3-4-5", headers={"Cookie": f"{name}=x"})
    with pytest.raises(urllib.error.HTTPError, match="403") as refusal:
        urllib.request.urlopen(stale)
    assert name not in str(refusal.value.headers)


def test_scripts_are_compressed_and_only_those_named_by_their_content_are_kept_for_good(app_url):
    base = app_url.partition("?")[0]

    def fetch(path, **headers):
        with urllib.request.urlopen(urllib.request.Request(base + path, headers=headers)) as reply:
            return reply.headers.get("Cache-Control", ""), reply.read()

    folder = Path(sys.prefix, "share/jupyter/labextensions")
    hashed = next(folder.glob("bqplot/static/remoteEntry.*.js")).relative_to(folder).as_posix()
    for path in ("voila/static/voila.js", f"voila/labextensions/{hashed}"):
        (_, plain), (keeping, zipped) = fetch(path), fetch(path, **{"Accept-Encoding": "gzip"})
        assert gzip.decompress(zipped) == plain and len(zipped) < len(plain) / 2
        assert ("immutable" in keeping) == path.endswith(hashed)


def test_a_page_fetches_voilas_scripts_as_one_file_that_is_kept(page, app_url):
    replies = []
    page.on("response", lambda reply: replies.append(reply))
    page.goto(app_url)
    page.wait_for_selector(".timlab")
    (bundle,) = [reply for reply in replies if "/voila/bundle." in reply.url]
    assert "immutable" in bundle.headers["cache-control"]
    assert bundle.headers["content-encoding"] == "gzip"
    assert len([reply for reply in replies if reply.url.endswith(".voila.js")]) < 5


@pytest.mark.release
def test_the_lab_is_drawn_even_if_ipywidgets_has_just_stopped_looking_for_it(page, app_url):
    def give_up_once(route):
        script = route.fetch().text()
        late = """if (!window.gaveUp) {
            window.gaveUp = true;
            while (!this.restoredStatus) await new Promise((wake) => setTimeout(wake, 50));
            throw Error("widget model not found");
        }"""
        script = re.sub(r"async get_model\(\w+\)\{", lambda start: start[0] + late, script)
        route.fulfill(body=script, content_type="text/javascript")

    page.route("**/jupyterlab-manager/static/*", give_up_once)
    visit(page, app_url)
    assert any("model not found" in error for error in page.errors)
    assert len(lines(page)) == 3


@pytest.mark.release
def test_the_app_works_where_the_temporary_folder_is_too_deep_for_sockets(page, tmp_path):
    (deep := tmp_path / ("deep" * 20)).mkdir()
    with server(["timlab", "app", "--no-browser"], tmp_path, TMPDIR=str(deep)) as url:
        visit(page, url)


@pytest.mark.release
def test_the_first_run_says_that_it_is_preparing_and_opens_its_file(page, tmp_path):
    tl.write_web(tl.examples.aphid_parasitoid(), tmp_path / "aphids.json")
    arguments = ["timlab", "app", "aphids.json", "--no-browser"]
    with server(arguments, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")) as url:
        page.goto(url + "&theme=dark")
        expect(page.get_by_text("Preparing the engine")).to_be_visible(timeout=60_000)
        expect(drawn(page, "Megoura viciae")).to_be_visible()
        expect(page.get_by_text("Preparing the engine")).to_be_hidden(timeout=180_000)
        expect(page.locator(".timlab-status")).to_contain_text("stable equilibrium")
        screenshot(page, "dark")
