import pytest

from browser.driving import MapPage, open_chromium


@pytest.fixture(scope="module")
def chromium():
    # Playwright holds the thread's event loop while it runs, so it ends with each module.
    with open_chromium() as browser:
        yield browser


@pytest.fixture
def phone(chromium):
    size = {"width": 360, "height": 640}
    tab = MapPage(chromium, viewport=size, color_scheme="dark", has_touch=True)
    yield tab
    tab.page.context.close()


@pytest.fixture
def tab(chromium):
    tab = MapPage(chromium)
    yield tab
    tab.page.context.close()
