"""The command `cell-free`, and `compare` on serving sets."""

import csv
import math

import numpy as np
import pytest
from support import flags

import clustermimo
from scenarios.cli import main
from scenarios.studies.cell_free import fronthaul, latency
from scenarios.studies.cell_free.points import DIRECTIONS, Point, crossing_text, first_crossing

TINY = {"network.bts": 4, "network.area_m": 200, "network.users_per_cell": 1, "pilots.ports": 2, "radio.subbands": 2}


def test_a_crossing_lies_between_its_neighbours_on_a_logarithmic_scale():
    assert first_crossing(np.array([1.0, 2, 8, 9]), np.array([-3.0, -1, 1, -1])) == pytest.approx(4)
    assert math.isnan(first_crossing(np.array([1.0, 2]), np.array([-1.0, 0])))
    assert crossing_text([math.nan, math.nan], "ms") is None
    assert crossing_text([4, math.nan], "ms") == "4 ms (in 1 of 2 drops)"
    assert crossing_text([160.64, 160.65], "Mbit/s") == "161 Mbit/s"


@pytest.mark.parametrize(("lean_rate", "again"), [(2.0, True), (3.5, False)])
def test_the_capacity_is_where_the_better_central_width_stops_fitting(lean_rate, again):
    points = [Point(way, scheme, scheme) for way in DIRECTIONS for scheme in ("p_mmse", "p_mmse", "mr", "mr")]
    samples = {"needs_mbps": np.array([[800, 200, 400, 100] * 2]), "rate": np.array([[5, 3, 4, lean_rate] * 2])}
    uplink = fronthaul._findings(points, samples)[-1]
    assert "overtakes P-MMSE once a site's link has less than 800 Mbit/s" in uplink
    assert ("change places again" in uplink) == again


@pytest.mark.slow
def test_the_command_draws_its_studies_and_finds_the_crossings(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(fronthaul, "_WIDTHS", (2, 6))
    monkeypatch.setattr(fronthaul, "_MBPS_PER_MHZ", (5, 40))
    monkeypatch.setattr(latency, "_LATENCIES_MS", (0.1, 30))
    size = ["--drops", "2", "--slots", "3", "--engine", "local", "--out", str(tmp_path)]
    assert main(["cell-free", *size, *flags(TINY | {"radio.speed_kmh": 30})]) == 0
    assert all((tmp_path / f"{name}.png").exists() for name in ("rates", "fronthaul", "latency"))
    assert "LP-MMSE overtakes P-MMSE at a one-way latency of" in " ".join(capsys.readouterr().out.split())
    with (tmp_path / "fronthaul.csv").open(encoding="utf-8-sig") as file:
        rows = [
            row for row in csv.DictReader(file) if (row["direction"], row["curve"]) == ("uplink", "P-MMSE, samples")
        ]
    for row in rows:  # 4 antennas of 20 MHz, and packet headers
        assert float(row["load_mbps"]) == pytest.approx(160 * int(row["iq_bits"]) * 1.031, rel=0.005)
    rates = [float(row["mean_rate"]) for row in rows]
    assert len(rates) == 2
    assert rates == sorted(rates)


def test_the_command_refuses_a_scenario_without_serving_sets(capsys):
    assert main(["cell-free", "--scenario", "seven_cell"]) == 2
    assert "network.serving" in capsys.readouterr().err


@pytest.mark.slow
def test_the_twin_of_serving_sets_tries_small_cells_of_both_kinds():
    scenario = clustermimo.load("cell_free", TINY | {"run.drops": 2, "run.slots": 5, "run.warmup_slots": 5})
    comparison = clustermimo.compare(scenario, "local")
    tried = comparison.summary["twin"]["tried"]
    assert {"wmmse", "lp_mmse"} <= {trial["settings"]["control.precoder"] for trial in tried if not trial["failed"]}
    assert set(comparison.standalone.users["serving_bts"].to_pylist()) == {1}
    assert comparison.gain["user_geomean"]["ratio"] > 1
