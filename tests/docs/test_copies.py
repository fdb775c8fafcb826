"""What the repository repeats from the source."""

import runpy

from support import ROOT

import clustermimo
from scenarios.refusals import all_keys, table_of


def test_the_tables_of_keys_are_current_and_complete():
    keys = runpy.run_path(str(ROOT / "docs" / "site" / "keys.py"))
    page = keys["PAGE"].read_text("utf-8")
    assert page == keys["rewritten"](page), "run python docs/site/keys.py"
    tables = {name for name, field in all_keys().items() if table_of(field)}
    links = {"backhaul.intra", "backhaul.inter"}  # backhaul.shared has their keys
    assert {name for _, name in keys["TABLE"].findall(page)} == {"scenario"} | (tables - links)


def test_the_citation_has_the_packages_version():
    assert f"version: {clustermimo.__version__}" in (ROOT / "CITATION.cff").read_text("utf-8").splitlines()
