import pytest

from browser.driving import MapPage, open_chromium


@pytest.fixture(scope="module")
def chromium():
    # Playwright holds the thread's event loop while it runs, so it ends with each module.
    with open_chromium() as browser:
        yield browser


@pytest.fixture
def tab(chromium):
    tab = MapPage(chromium)
    yield tab
    tab.page.context.close()
