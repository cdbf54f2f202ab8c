import gc
import os
import shutil
import zlib
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings
from playwright.sync_api import expect, sync_playwright

from live import running
from pinprick.engine.warmup import compile_kernels

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The service's tests mostly wait and the engine's compute. Mixing their files keeps the cores busy."""
    items.sort(key=lambda item: zlib.crc32(item.path.name.encode()))


def pytest_collection_finish():
    """Numba's millions of objects stay, and searching them for cycles would take much of the time."""
    compile_kernels()
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def serve():
    """Starts real services on free loopback ports, and stops them after the test."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(running(**options))


@pytest.fixture(scope="session")
def shared():
    if "PINPRICK_SHARED" not in os.environ:
        pytest.skip("needs the real recordings: set PINPRICK_SHARED to the folder that holds data/ and tools/")
    return Path(os.environ["PINPRICK_SHARED"])


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    expect.set_options(timeout=30000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def open_page(browser):
    """Takes the options of a browser's context. No page may raise an error, or reach beyond loopback."""
    faults, local = [], ("http://127.0.0.1", "data:", "blob:", "file:")

    def opened(**options):
        page = stack.enter_context(browser.new_context(**options)).new_page()
        page.on("pageerror", faults.append)
        page.on("request", lambda sent: sent.url.startswith(local) or faults.append(sent.url))
        return page

    with ExitStack() as stack:
        yield opened
    assert faults == []


@pytest.fixture
def page(open_page):
    return open_page()


@pytest.fixture
def phone(open_page):
    return open_page(viewport={"width": 390, "height": 740}, has_touch=True, is_mobile=True)
