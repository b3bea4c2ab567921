"""The machine's Chromium, driven by Playwright. With EPIPLAN_NEED_BROWSER set, its absence is a failure."""

import os
import shutil
from importlib.util import find_spec
from urllib.parse import urlsplit

import pytest

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    missing = [name for name in ("playwright", "fastapi", "uvicorn") if not find_spec(name)]
    if missing or not path:
        give_up = pytest.fail if os.environ.get("EPIPLAN_NEED_BROWSER") else pytest.skip
        give_up(f"the browser tests need {', '.join(missing) or 'chromium on PATH'}")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    return expect


@pytest.fixture
def page(browser):
    """A page on which any script error, dialog, blocked resource or outside request fails the test."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on(
        "console", lambda message: "Content Security Policy" in message.text and faults.append(message.text)
    )
    page.on(
        "request", lambda sent: urlsplit(sent.url).hostname in (None, "127.0.0.1") or faults.append(sent.url)
    )
    yield page
    page.close()
    assert not faults
