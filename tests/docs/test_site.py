"""The site that `make docs` has built, in a browser. That build runs the notebooks."""

import pytest
from selenium.webdriver.support.wait import WebDriverWait
from support import ROOT

import clustermimo.gym

pytestmark = pytest.mark.slow

SITE = ROOT / "build" / "docs" / "html"


@pytest.fixture
def visit(need, browser):
    need((SITE / "index.html").exists(), "needs `make docs` first")

    def open_page(name):
        browser.get(f"{SITE.as_uri()}/{name}")
        return lambda selector: browser.find_elements("css selector", selector)

    return open_page


def test_every_equation_is_typeset_with_no_network(visit, browser):
    pages = [path for path in SITE.rglob("*.html") if 'class="math ' in path.read_text("utf-8")]
    assert SITE / "docs" / "model.html" in pages
    for path in pages:
        find = visit(path.relative_to(SITE))
        browser.execute_async_script("MathJax.startup.promise.then(() => arguments[0]())")
        assert len(find(".math mjx-container")) == len(find(".math")), path
        assert find("mjx-merror, mtext[mathcolor=red]") == [], path  # bad syntax, or an unknown command
        assert find("script[src*='//'], link[href*='//']") == [], path


def test_the_search_finds_a_key(visit, browser):
    find = visit("search.html?q=horizon_sites")
    WebDriverWait(browser, 60).until(lambda _: find(".search a[href*='docs/scenarios.html']"))


def test_the_reference_has_every_public_name(visit, browser):
    visit("docs/site/reference.html")
    shown = browser.execute_script("return [...document.querySelectorAll('dt.sig')].map(entry => entry.id)")
    for module in (clustermimo, clustermimo.gym):
        assert {f"{module.__name__}.{name}" for name in module.__all__} <= set(shown)


def test_the_cell_free_notebook_shows_its_table_and_plots(visit):
    find = visit("examples/cell_free.html")
    assert "hardening_rate" in find(".cell_output pre")[0].text
    assert [plot.get_property("naturalWidth") > 0 for plot in find(".cell_output img")] == [True] * 3


def test_the_tour_shows_its_results_and_plots(visit):
    find = visit("examples/tour.html")
    assert [plot.get_property("naturalWidth") > 0 for plot in find(".cell_output img")] == [True] * 3
    run, comparison, sweep = (output.text for output in find(".cell_output .text_html"))
    assert "A cell delivers" in run
    assert "Against the same BTSs working alone" in comparison
    assert "csi.bits" in sweep
