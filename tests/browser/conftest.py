import shutil

import pytest
from playwright.sync_api import expect

from benchmarks.live_app import CHROMIUM, Tab, running_app, running_browser

expect.set_options(timeout=30_000)


def pytest_itemcollected(item):
    """A busy machine can make a click miss. A traceback or a foreign request is a fault even once."""
    item.add_marker(pytest.mark.flaky(reruns=2, rerun_except=["traceback:", "request to another host"]))


@pytest.fixture(scope="session")
def browser():
    if not CHROMIUM:
        pytest.skip("there is no Chromium on the PATH")
    with running_browser() as chromium:
        yield chromium


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One server for all tests, which therefore share its saved lots."""
    with running_app(tmp_path_factory.mktemp("app")) as running:
        yield running


@pytest.fixture
def new_tab(browser, server):
    """Opens tabs, and fails the test if any saw a traceback, a console error or a foreign request."""
    tabs = []

    def open_tab(scheme="light", on=server):
        tabs.append(Tab.fresh(browser, on, scheme))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        if not tab.page.is_closed():
            tab.note_traceback()
        tab.page.context.close()
    shutil.rmtree(server.data_folder / "models", ignore_errors=True)
    assert [problem for tab in tabs for problem in tab.problems] == []


@pytest.fixture
def tab(new_tab):
    return new_tab()
