import gc
import os
import shutil
import sys
from pathlib import Path

import pytest

import emulation.ray_engine  # noqa: F401  (sets what Ray reads when it is imported)
from emulation.engines.collector import NEW_OBJECTS

gc.set_threshold(NEW_OBJECTS)  # with every library loaded, a full collection takes a noticeable time
os.environ.setdefault("RAY_worker_niceness", "0")  # or the other test process would starve Ray's actors
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # tests run side by side, and idle BLAS threads spin


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests that start Ray share one process, and begin at once, since they take longest."""
    for item in items:
        if item.get_closest_marker("ray"):
            item.add_marker(pytest.mark.xdist_group("ray"))
    items.sort(key=lambda item: not item.get_closest_marker("ray"))


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch):
    """No test may reach a Ray cluster that it did not start, or see another test's plug-ins."""
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def need():
    """Skip for want of a tool or a right, except in CI, which must run everything."""

    def check(condition, reason):
        if not condition:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)

    return check


@pytest.fixture
def browser(need):
    from selenium import webdriver

    need(shutil.which("chromium") and shutil.which("chromedriver"), "needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    for flag in [*quiet.split(), "disable-sync", *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as chromium:
        yield chromium


@pytest.fixture
def examples(monkeypatch):
    folder = Path(__file__).parents[1] / "examples"
    monkeypatch.chdir(folder)
    return folder
