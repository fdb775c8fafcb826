"""Result folders: never overwritten, resumable, and readable in every later release."""

import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, SMALL, assert_same_results, columns, finish, flags, simulate, start, wait_until

import scenarios
from emulation.engines.interface import WaveLostError
from emulation.engines.local import LocalEngine
from emulation.results import folder as folders
from emulation.setup.scenario import flatten
from mimo_base.errors import InputError, RunError
from scenarios.cli import main

pytestmark = pytest.mark.slow

FOUR = SMALL | {"run.drops": 4}
RELEASED = sorted((ROOT / "tests" / "data" / "formats").iterdir())


def test_an_earlier_run_or_other_files_are_never_touched(tmp_path):
    simulate(SMALL, out=tmp_path / "run")
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "thesis.tex").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for name, overrides, resume, message in (
        ("run", SMALL, False, "holds an earlier run"),
        ("run", SMALL | {"run.seed": 2}, True, "run.seed was 1, and is now 2"),
        ("notes", SMALL, True, "holds other files"),
        ("notes/thesis.tex", SMALL, False, "cannot write results here"),
    ):
        with pytest.raises(InputError, match=message):
            simulate(overrides, out=tmp_path / name, resume=resume)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_a_folder_in_use_is_refused(tmp_path):
    with folders.claim(tmp_path, {}, resume=False):
        status, output = finish(start("run", "seven_cell", "--out", tmp_path, "--resume"))
    assert (status, "another run is using this folder" in output) == (2, True)


def test_a_killed_driver_resumes_to_the_same_results(tmp_path):
    overrides = SMALL | {"network.cluster_size": 1, "run.drops": 4, "run.slots": 260}  # over one block of rows
    run = start("run", "seven_cell", "--engine", "local", "--trace", "--out", tmp_path, *flags(overrides))
    wait_until(lambda: list(tmp_path.glob("waves/wave-*")))
    run.kill()
    run.communicate()
    with pytest.raises(InputError, match="unfinished"):
        scenarios.open_result(tmp_path)
    resumed = simulate(overrides | {"placement.wave_drops": 3}, out=tmp_path, resume=True, trace=True)
    assert 1 <= resumed.summary["run"]["resumed_drops"] < 4
    assert_same_results(resumed, simulate(overrides, trace=True), trace=True)
    assert columns(resumed.slots)["slot"][: 260 * 7 : 7].tolist() == list(range(260))


@pytest.mark.parametrize("victim", ["slots.0000002", "links.parquet", "summary.json"])
def test_a_full_disk_loses_nothing_finished(tmp_path, monkeypatch, victim):
    def flush(path):
        if victim in Path(path).name:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("emulation.results.store.flush", flush)
        patch.setattr("emulation.results.folder.flush", flush)
        with pytest.raises(RunError, match=r"no room to write.*--resume"):
            simulate(FOUR, out=tmp_path)
    assert not (tmp_path / "summary.json").exists()
    resumed = simulate(FOUR, out=tmp_path, resume=True)
    assert resumed.summary["run"]["resumed_drops"] == (2 if victim.startswith("slots") else 4)
    assert_same_results(resumed, simulate(FOUR))


def test_retries_are_bounded_and_a_failed_start_leaves_no_folder(tmp_path, monkeypatch):
    waves = []

    def lose(self, drops, sink):
        waves.append(drops)
        raise WaveLostError("An actor was lost")

    monkeypatch.setattr(LocalEngine, "run_wave", lose)
    with pytest.raises(RunError, match="failed 4 times"):
        simulate(SMALL, out=tmp_path / "run")
    assert waves == [[0]] * 4
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("stored", RELEASED, ids=lambda path: path.name)
def test_released_formats_open_whole(tmp_path, stored):
    folder = shutil.copytree(stored, tmp_path / "stored")
    result = scenarios.open_result(folder / "run")
    stored_summary = json.loads((folder / "run" / "summary.json").read_text())
    assert {key: result.summary[key] for key in stored_summary} == stored_summary
    assert any(warning["key"] == "format" for warning in result.summary["warnings"]) == (stored.name == "1")
    assert columns(result.users)["rate"].sum() / 7 / 2 == pytest.approx(result.summary["rates"]["sum_per_cell"])
    assert all(len(result.table(path.stem)) for path in (folder / "run").glob("*.parquet"))
    if stored.name != "1":
        assert main(["report", str(folder / "comparison")]) == 0
    assert main(["report", str(folder / "run"), str(folder / "sweep"), "--out", str(tmp_path)]) == 0
    again = scenarios.simulate(scenarios.load(folder / "scenario.toml"), "local")
    stored_keys, keys = flatten(result.summary["scenario"]), flatten(again.summary["scenario"])
    assert {key: keys[key] for key in stored_keys} == stored_keys
    np.testing.assert_allclose(columns(again.users)["x_m"], columns(result.users)["x_m"])
    if stored.name != "1":  # format 1's rates have since been corrected
        assert again.summary["traffic"]["offered_bits"] == result.summary["traffic"]["offered_bits"]
        # So has format 2's surround. And on another processor, rounding may tip a block.
        assert again.summary["rates"]["sum_per_cell"] == pytest.approx(
            result.summary["rates"]["sum_per_cell"], rel=0.1 if stored.name == "2" else 0.05
        )


def test_a_stored_uplink_on_serving_sets_opens_and_runs_again():
    folder = ROOT / "tests" / "data" / "formats" / "3"
    stored = columns(scenarios.open_result(folder / "cell_free").users)
    again = columns(scenarios.simulate(scenarios.load(folder / "cell_free.toml"), "local").users)
    for column in ("pilot", "serving_bts", "rate", "hardening_rate"):
        np.testing.assert_allclose(again[column], stored[column], rtol=0.02)


@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize("command", [["run"], ["sweep", "--vary", "csi.bits=8"]])
def test_an_older_releases_folder_is_never_resumed(capsys, tmp_path, command, finished):
    folder = shutil.copytree(RELEASED[0] / command[0], tmp_path / "old")
    for summary in () if finished else folder.rglob("summary.json"):
        summary.unlink()
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    scenario = str(RELEASED[0] / "scenario.toml")
    assert main([*command, scenario, "--engine", "local", "--out", str(folder), "--resume"]) == 2
    assert "another release wrote this folder (format 1)" in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", '{"format": 99}', "upgrade"),
        ("summary.json", '{"format": 1', "damaged"),
        ("summary.json", '{"format": 1}', "damaged"),
        ("users.parquet", "x", "users.parquet: cannot read"),
    ],
)
def test_damaged_or_newer_results_are_named(capsys, tmp_path, name, content, message):
    folder = shutil.copytree(RELEASED[0] / "run", tmp_path / "run")
    (folder / name).write_text(content)
    assert main(["report", str(folder)]) == 2
    assert message in capsys.readouterr().err
