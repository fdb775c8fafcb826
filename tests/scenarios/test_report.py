"""report.html in headless Chromium."""

import pytest
from support import ROUGH, SMALL, flags, simulate

import scenarios
from scenarios.cli import main

pytestmark = pytest.mark.slow

NAME = '_<img src=x onerror="document.title=1"></svg> $\\frac$ {{7*7}} & 北'


@pytest.fixture
def page(browser):
    def open_page(path):
        browser.get(path.as_uri())
        assert browser.get_log("browser") == []
        assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
        assert browser.find_elements("css selector", "img, script") == []
        return lambda selector: browser.find_elements("css selector", selector)

    return open_page


def test_a_runs_report_shows_every_part(page, tmp_path):
    result = simulate(ROUGH | {"name": NAME, "description": NAME}, out=tmp_path / "run")
    find = page(tmp_path / "run" / "report.html")
    assert find("h1")[0].text == NAME
    assert f"{result.summary['rates']['sum_per_cell']:.3f}" in find("#rates td")[1].text
    for part, word in {
        "map": "Edge user",
        "cdf": "bit/s/Hz",
        "time": "Outage",
        "load": "(computed)",
        "help": "Null granted",
        "sequence": "HelpReply",
    }.items():
        (chart,) = find(f".{part} svg")
        assert chart.size["height"] > 100
        assert word in chart.get_attribute("textContent")
    assert "ctrl" in find(".links")[0].text


def test_a_comparison_and_a_sweep_keep_names_as_text(page, tmp_path):
    (tmp_path / "sites.csv").write_text("name,x_m,y_m\n<b>$x^$</b>,0,0\nb,900,0\nc,400,800\n")
    simulate(SMALL | {"name": NAME, "network.sites": tmp_path / "sites.csv"}, out=tmp_path / "a")
    grid = ["--vary", "csi.bits=4,32", "--vary", "control.help=none,priced"]
    assert main(["sweep", "seven_cell", *flags(SMALL), *grid, "--engine", "local", "--out", str(tmp_path / "b")]) == 0
    assert len(page(tmp_path / "b" / "report.html")(".sweep svg")) == 3
    assert main(["report", str(tmp_path / "a"), str(tmp_path / "b" / "point-000"), "--out", str(tmp_path)]) == 0
    find = page(tmp_path / "report.html")
    assert "csi.bits 32 4" in find("#differences")[0].text
    assert NAME[:50] in find(".cdf svg")[0].get_attribute("textContent")
    assert "<b>$x^$</b>" in find(".map svg")[0].get_attribute("textContent")


def test_a_comparison_opens_with_its_verdict_and_fits_a_phone(page, tmp_path):
    traffic = {"traffic.model": "xr", "traffic.load_mbps": 30, "radio.bandwidth_mhz": 20, "phy.rate": "nr"}
    keys = SMALL | traffic | {"name": NAME, "network.cluster_size": 1, "control.soft_share": 0.5}
    comparison = scenarios.compare(scenarios.load("seven_cell", keys), "local", find="csi.bits=16,32", out=tmp_path)
    assert (tmp_path / "find.pdf").exists()
    find = page(tmp_path / "report.html")
    assert find("h1")[0].text == f"{NAME} against standalone"
    assert find("h1 + .conclusion")[0].text == comparison.verdict
    assert "control.soft_share has no effect" in find(".conclusion + .warnings")[0].text
    for part, word in {"find": "csi.bits", "cdf": "Standalone", "winners": "lose", "delay": "Delay (ms)"}.items():
        assert word in find(f".{part} svg")[0].get_attribute("textContent")
    assert "AckReport" in find(".messages")[0].text
    browser = find("html")[0].parent
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
