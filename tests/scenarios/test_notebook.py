"""Results as a notebook shows them."""

import numpy as np
import pytest
from support import SMALL, assert_same_results, columns, flags, simulate

import scenarios
from scenarios.cli import main

pytestmark = pytest.mark.slow


def test_a_result_without_a_folder_shows_itself_and_its_plots():
    result = simulate(SMALL | {"name": "<b>", "control.soft_share": 0.5})
    html = result._repr_html_()
    assert "&lt;b&gt;" in html
    assert all("control.soft_share has no effect" in text for text in (html, repr(result)))
    (line,) = result.plot().axes[0].lines
    assert line.get_xdata()[0] == result.users["rate"].to_numpy().min()
    assert all(result.plot(name).axes for name in ("time", "map", "load", "help", "sequence"))
    with pytest.raises(ValueError, match="choose one of rates, time, map"):
        result.plot("delay")


def test_joint_service_shows_its_data_and_each_exchange():
    brief = {"network.cluster_size": 1, "run.drops": 1, "run.slots": 2, "control.rounds": 2}
    comparison = scenarios.compare(scenarios.load("seven_cell_joint", SMALL | brief), "local")
    result = comparison.scenario
    mbps = result.summary["load"]["user_data"]["between_clusters_mbps_per_cluster"]
    assert f"{mbps:,.2f}    computed, for joint service" in repr(result)
    assert f"sends {mbps:.3g} Mbit/s of user data" in comparison.verdict
    rows = columns(result.table("round"))
    exchanges = len(set(rows["sent_ms"][rows["type"] == "JointShare"]))
    labels = [label.get_text() for label in result.plot("sequence").axes[0].get_yticklabels()]
    assert sum(label.startswith("JointShare") for label in labels) == exchanges > 1


def test_a_sweep_from_python_equals_its_runs():
    vary = {"csi.bits": np.array([5]), "control.selection_power": (0.5, "auto")}
    swept = scenarios.sweep(scenarios.load("seven_cell", SMALL), vary, "local", user_slots=True)
    assert swept.points[1] == {"csi.bits": 5, "control.selection_power": "auto"}
    alone = simulate(SMALL | swept.points[1], user_slots=True)
    assert_same_results(swept.results[1], alone)
    assert swept.results[1].table("user_slots").equals(alone.table("user_slots"))
    rows = {row["metric"]: row for row in swept.table.to_pylist() if row["control.selection_power"] == "auto"}
    assert {name: rows[name]["value"] for name in alone.summary["rates"]} == pytest.approx(alone.summary["rates"])


@pytest.mark.parametrize("vary", [{}, {"csi.bits": 8}, {"csi.bits": []}, {"control.help": "none"}])
def test_a_sweep_needs_lists_of_values(vary):
    with pytest.raises(ValueError, match="vary"):
        scenarios.sweep(scenarios.load("seven_cell"), vary, "local")


def test_user_slots_add_up_to_the_users_rates(tmp_path, monkeypatch):
    monkeypatch.setattr("scenarios.report.write_outputs", lambda folder: None)
    assert main(["run", "seven_cell", *flags(SMALL), "--engine", "local", "--user-slots", "--out", str(tmp_path)]) == 0
    result = scenarios.open_result(tmp_path)
    rows, users = columns(result.table("user_slots")), result.summary["network"]["users"]
    totals = np.bincount(rows["drop"] * users + rows["user"], rows["rate"], len(result.users))
    assert totals / SMALL["run.slots"] == pytest.approx(result.users["rate"].to_numpy())
