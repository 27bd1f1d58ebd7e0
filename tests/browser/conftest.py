import os
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.driving import WATCH_THE_KERNEL, visit
from tests.browser.servers import server

NO_BACKGROUND_TRAFFIC = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="package")
def browser():
    names = (os.environ.get("TIMLAB_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        pytest.skip("no Chromium on PATH or in TIMLAB_CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=NO_BACKGROUND_TRAFFIC)


@pytest.fixture(scope="package")
def app_url(browser, tmp_path_factory):
    with server(["timlab", "app", "--no-browser"], tmp_path_factory.mktemp("app")) as url:
        yield url


@pytest.fixture
def page(browser):
    """A page with no network. `outside` has what it asked other hosts for, `errors` its errors."""
    context = browser.new_context(viewport={"width": 1400, "height": 950})
    context.add_init_script(WATCH_THE_KERNEL)
    page = context.new_page()
    page.outside, page.errors = [], []

    def refuse(route):
        page.outside.append(route.request.url)
        route.abort()

    context.route(lambda url: urlsplit(url).hostname not in ("127.0.0.1", None), refuse)
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
    yield page
    print("The browser's errors:", page.errors)  # pytest shows them if the test fails.
    # A request that is held for routing is dropped with its page, and the kernel would live on.
    context.unroute_all(behavior="ignoreErrors")
    for opened in context.pages:
        opened.goto("about:blank")
    context.close()


@pytest.fixture
def app(page, app_url):
    visit(page, app_url)
    yield page
    assert page.outside == []
    assert page.errors == []


@pytest.fixture(scope="package")
def field_url(browser, tmp_path_factory):
    with server(["timlab", "app", "--field", "--no-browser"], tmp_path_factory.mktemp("f")) as url:
        yield url


@pytest.fixture
def phone(page, field_url):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(field_url, wait_until="commit")
    expect(page.get_by_text("What is your question?")).to_be_visible(timeout=90_000)
    yield page
    assert page.outside == [] and page.errors == []
