"""Working the lab as a person would."""

import os
import time
from pathlib import Path

from playwright.sync_api import expect

from tests.browser.accessibility import expect_accessible

expect.set_options(timeout=30_000)
# Keeps the widget messages that the kernel has yet to report finished.
WATCH_THE_KERNEL = """{
    window.unanswered = new Set();
    const read = (data) => typeof data === "string" ? data
        : new TextDecoder().decode(new Uint8Array(data, 0, Math.min(data.byteLength, 3000)));
    const send = WebSocket.prototype.send;
    const hear = ({ data }) => {
        const text = read(data);
        if (/"execution_state": ?"idle"/.test(text))
            for (const id of unanswered) if (text.includes(id)) unanswered.delete(id);
        if (text.includes("comm_msg")) window.lastBusy = performance.now();
    };
    WebSocket.prototype.send = function (data) {
        const text = read(data);
        if (/"msg_type": ?"comm_msg"/.test(text))
            unanswered.add(text.match(/"msg_id": ?"(.+?)"/)[1]);
        this.addEventListener("message", hear);
        send.call(this, data);
    };
}"""
_SETTLED = """() => {
    if (unanswered.size || document.querySelector(".timlab-stale")) lastBusy = performance.now();
    return performance.now() - lastBusy > 150;
}"""


def arrive(page, url):
    """At the start screen, or else at the file that the app was given."""
    page.goto(url, wait_until="commit")
    expect(page.locator(".timlab-start, .timlab-inner").first).to_be_visible(timeout=90_000)


def visit(page, url):
    """Go on to the web builder, with the example web unless the app was given a file."""
    arrive(page, url)
    if page.locator(".timlab-start").count():
        press(page, "Try an example web")
    expect(page.locator(".timlab-status")).to_contain_text("equilibrium", timeout=180_000)
    settle(page)


def settle(page):
    """Wait until the kernel has dealt with all that it was sent, and nothing is out of date."""
    page.evaluate("window.lastBusy = performance.now()")
    page.wait_for_function(_SETTLED, polling=25, timeout=120_000)


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def choose(page, label, option):
    page.get_by_label(label, exact=True).select_option(value=option)


def give_roles(page, roles):
    """Choose a role above each of these columns, by its label."""
    for column, role in roles.items():
        page.get_by_label(f"Role of {column}", exact=True).select_option(label=role)
        settle(page)


def type_in(page, label, text):
    box = page.get_by_label(label, exact=True)
    box.fill(text)
    box.press("Enter")


def upload(page, label, files):
    with page.expect_file_chooser() as chooser:
        press(page, label)
    chooser.value.set_files(files)


def confirm_web(page):
    press(page, "Confirm and open this web")
    expect(page.locator(".timlab-preview")).to_be_hidden()


def open_web(page, path):
    """A file or a cheddar folder that leaves no question open."""
    upload(page, "Open cheddar folder…" if Path(path).is_dir() else "Open file…", path)
    confirm_web(page)


def download(area, label):
    page = getattr(area, "page", area)
    settle(page)
    with page.expect_download() as started:
        press(area, label)
    return Path(started.value.path()).read_bytes()


def drawn(page, name):
    """A species, link or TIM on the canvas."""
    return page.locator(".timlab-canvas").get_by_role("button", name=name, exact=True)


def point_on(item):
    settle(item.page)
    item.scroll_into_view_if_needed()
    return item.evaluate(
        """(group) => {
            const shape = group.querySelector("rect, path");
            const line = shape.tagName === "path" && shape.getTotalLength();
            const point = line ? shape.getPointAtLength(0.3 * line) : { x: 0, y: 0 };
            const { x, y } = new DOMPoint(point.x, point.y).matrixTransform(shape.getScreenCTM());
            return [x, y];
        }"""
    )


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=6)
    page.mouse.up()


def lines(area):
    """The shapes of the lines in an area's charts."""
    paths = area.locator(".bqplot path.line")
    expect(paths.first).to_be_attached()
    settle(paths.page)
    return paths.evaluate_all("(paths) => paths.map((path) => path.getAttribute('d'))")


def expect_new_lines(area, before):
    """Charts are drawn a little after their data arrive."""
    deadline = time.monotonic() + 30
    while lines(area) == before:
        assert time.monotonic() < deadline, "the lines are as they were"


def screenshot(page, name, whole=".timlab", as_seen=False):
    """Kept for a person to look at, if TIMLAB_SCREENSHOTS names a folder.

    With `as_seen`, it shows only what is in sight, and doesn't wait for the kernel.
    """
    if os.environ.get("TIMLAB_AUDIT"):
        if not as_seen:
            settle(page)
        expect_accessible(page, name)
    folder = os.environ.get("TIMLAB_SCREENSHOTS")
    if folder and as_seen:
        page.screenshot(path=Path(folder) / f"{name}.png")
    elif folder:
        settle(page)
        page.wait_for_timeout(900)
        size = page.viewport_size
        needed = page.locator(whole).first.evaluate("(lab) => lab.scrollHeight")
        page.set_viewport_size({**size, "height": max(size["height"], needed + 60)})
        page.wait_for_timeout(400)
        page.screenshot(path=Path(folder) / f"{name}.png")
        page.set_viewport_size(size)
