import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    from tests.web.browser import playwright

    with playwright.sync_playwright() as driver:
        found = [*map(shutil.which, ("chromium", "google-chrome")), driver.chromium.executable_path]
        path = next((each for each in found if each and os.access(each, os.X_OK)), None)
        if path is None:
            pytest.skip("Chromium is not installed")
        browser = driver.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@pytest.fixture
def page(browser, request):
    """Fails on a script error, a breach of the content policy, or a request to another host."""
    locale = getattr(request, "param", "en-GB")
    context = browser.new_context(locale=locale, timezone_id="Asia/Tokyo", reduced_motion="reduce")
    page, faults = context.new_page(), []
    page.on("pageerror", faults.append)
    page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda sent: "//127.0.0.1:" in sent.url or faults.append(sent.url))
    yield page
    context.close()
    assert faults == []
