"""Scenario files and the command line, as people use and misuse them."""

import codecs
import os
import subprocess
import sys

import pytest
from support import COMMAND, ROOT, SMALL, flags

import scenarios
from scenarios.cli import main
from scenarios.loading import preset_names


def refusal(capsys, tmp_path, *arguments):
    assert main([*arguments, "--out", str(tmp_path / "out")]) == 2
    assert not (tmp_path / "out").exists()
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("run.drop=3", 'run.drop: unknown key. Did you mean "run.drops"?'),
        ("radio.cluster_size=3", 'Did you mean "network.cluster_size"?'),
        ("drops=3", 'Did you mean "run.drops"?'),
        ("backhaul.latency_ms=3", 'Did you mean "backhaul.intra.latency_ms"?'),
        ("run.drops=0", "run.drops: must be greater than or equal to 1, not 0"),
        ("run.drops=2.5", "run.drops: must be a valid integer"),
        ("run.drops=true", "run.drops: true or false"),
        ("run=4", "run: is a table"),
        ("run.drops.x=4", "run.drops"),
        ("radio.edge_snr_db=nan", "radio.edge_snr_db: must be a finite number"),
        ("backhaul.inter.loss=5", "backhaul.inter.loss: must be less than or equal to 1"),
        ("backhaul.inter.preset=fibre4", "backhaul.inter.preset: must be"),
        ("control.help=pricd", 'Did you mean "priced"?'),
        ("control.precoder=wmmse", "control.precoder: wmmse makes no exact nulls"),
        ("control.plan_streams=1", "control.plan_streams: bd always"),
        ("network.association=signl", 'Did you mean "signal"?'),
        ("network.clusters=8", "network.clusters: 8 clusters do not fill hexagonal rings; use 7 or 19"),
        ("network.cluster_size=4", "network.cluster_size: hexagonal clusters have 1, 3, 7 or 19 cells"),
        ("network.sites=nowhere.csv", "nowhere.csv"),
        ("radio.tx_antennas=1 radio.rx_antennas=8", "Lemma 1"),
        ("radio.power_dbm=30", "radio.power_dbm: has no effect"),
        ("csi.bits=20", "csi.bits: must be 2 to 16, or 32"),
        ("csi.period=5", "csi.period: needs radio.speed_kmh"),
        ("backhaul.intra.latency_ms=1", "radio.speed_kmh: must be set"),
        ("backhaul.inter.preset=dsl", "says nothing about the channel"),
        ("outages=[{bts=49,first_slot=1,last_slot=2}]", "outages[0].bts: 49 is out of range"),
        ("outages=[{bts=1,first_slot=100,last_slot=200}]", "past the last slot"),
        ("outages=[{first_slot=1,last_slot=2}]", "outages[0]: needs exactly one"),
        ("network.clusters=1519 placement.bts_per_actor=1", "GiB of memory, and the limit on"),
        ("network.clusters=4921 network.users_per_cell=1000 radio.subbands=100", "GiB of memory, and the limit"),
    ],
)
def test_bad_settings_are_refused_by_name(capsys, tmp_path, setting, message):
    error = refusal(capsys, tmp_path, "run", "seven_cell", *(f"--set={each}" for each in setting.split()))
    assert "error: seven_cell: " in error
    assert message in error
    assert "Ray" not in error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run sevn_cell", 'Did you mean "seven_cell"?'),
        ("run missing.toml", "missing.toml"),
        ("run seven_cell --set run.drops", "KEY=VALUE"),
        ("run seven_cell --dump-slot 100", "slots go from 0 to 99"),
        ("run seven_cell --engine local --address auto", "needs the Ray engine"),
        ("sweep seven_cell --vary csi.bits", "KEY=V1,V2"),
        ("sweep seven_cell --vary csi.bits=8,33", "not 33"),
        ("paper system", 'Did you mean "systems"?'),
        ("paper --alpha nan", "--alpha"),
        ("scale --nodes two", "--nodes"),
    ],
)
def test_bad_commands_are_refused(capsys, tmp_path, arguments, message):
    assert message in refusal(capsys, tmp_path, *arguments.split())


def test_refusals_and_help_load_neither_ray_nor_numba():
    code = (
        "import sys; from scenarios.cli import main\n"
        "assert 'numpy' not in sys.modules\n"
        "assert main(['run', 'seven_cell', '--set', 'backhaul.intra.latency_ms=5']) == 2\n"
        "assert not {'ray', 'numba', 'matplotlib'} & sys.modules.keys()"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_a_bts_actor_starts_without_numba():
    code = "import sys, emulation.ray_engine.actors.bts_actor; assert 'numba' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


TEXT = '# Süd\nname = "Süd"\n[control]\nhelp = "always"\npower = "swf"\n[backhaul.intra]\npreset = "fibre2"\n'


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace(" = ", "\xa0=\xa0").encode(),
        TEXT.replace("always", "Always").replace("swf", " SWF").replace("fibre2", "Fiber 2").encode(),
    ],
)
def test_a_file_as_saved_equals_the_clean_one(tmp_path, content):
    (tmp_path / "clean.toml").write_text(TEXT, "utf-8")
    (tmp_path / "saved.toml").write_bytes(content)
    assert scenarios.load(tmp_path / "saved.toml").model_dump() == scenarios.load(tmp_path / "clean.toml").model_dump()


def test_broken_toml_names_the_file_and_line(tmp_path):
    (tmp_path / "bad.toml").write_text("[radio]\nspeed_kmh = 3,5\n")
    with pytest.raises(ValueError, match=r"bad\.toml: not valid TOML.*line 2.*speed_kmh = 3,5"):
        scenarios.load(tmp_path / "bad.toml")


@pytest.mark.parametrize("name", preset_names())
def test_show_prints_a_file_that_loads_as_the_same_scenario(capsys, tmp_path, name):
    outages = [{"cluster_link": [0, 1], "first_slot": 1, "last_slot": 2}]
    settings = ["outages=[{cluster_link=[0,1],first_slot=1,last_slot=2}]", 'name=a "b" \\ ü']
    assert main(["show", name, *(f"--set={setting}" for setting in settings)]) == 0
    (tmp_path / "shown.toml").write_text(capsys.readouterr().out, "utf-8")
    expected = scenarios.load(name, {"outages": outages, "name": 'a "b" \\ ü'})
    assert scenarios.load(tmp_path / "shown.toml").model_dump() == expected.model_dump()


def test_a_preset_takes_effect_in_a_shown_file_and_as_an_override(capsys, tmp_path):
    main(["show", "seven_cell"])
    (tmp_path / "edited.toml").write_text(capsys.readouterr().out.replace('"ideal"', '"dsl"'))
    assert scenarios.load(tmp_path / "edited.toml").backhaul.intra.latency_ms == 37.5
    (tmp_path / "own.toml").write_text("[backhaul.intra]\nlatency_ms = 1\ncapacity_mbps = 5\n")
    link = scenarios.load(tmp_path / "own.toml", {"backhaul.intra.capacity_mbps": 7, "backhaul.intra.preset": "dsl"})
    assert (link.backhaul.intra.latency_ms, link.backhaul.intra.capacity_mbps) == (37.5, 7)


def test_show_writes_utf_8_in_any_locale(tmp_path):
    (tmp_path / "south.toml").write_text(TEXT, "utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    shown = subprocess.check_output([*COMMAND, "show", tmp_path / "south.toml"], env=environment)
    assert 'name = "Süd"'.encode() in shown


def test_list_names_the_presets(capsys):
    assert main(["list"]) == 0
    listed = {line.split()[0] for line in capsys.readouterr().out.splitlines()}
    assert listed == {path.stem for path in (ROOT / "scenarios" / "presets").iterdir()}
    assert listed >= {"single_cell", "three_cell", "seven_cell", "nineteen_cell", "seven_cell_best", "metro"}


@pytest.mark.parametrize(
    ("name", "bts"), [("single_cell", 37), ("three_cell", 57), ("nineteen_cell", 133), ("metro", 889)]
)
def test_presets_run(name, bts):
    summary = scenarios.simulate(
        scenarios.load(name, {"run.drops": 1, "run.slots": 1, "run.warmup_slots": 0}), "local"
    ).summary
    assert (summary["network"]["sites"], summary["network"]["users"]) == (bts, 10 * bts)
    assert 15 < summary["rates"]["sum_per_cell"] < 35


def test_two_runs_without_out_get_two_folders(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        assert main(["run", "seven_cell", "--engine", "local", *flags(SMALL), "--set", "name=../a b"]) == 0
    assert len(list(tmp_path.glob("results/_a_b-*/summary.json"))) == 2
    assert "Sum rate per cell" in capsys.readouterr().out


@pytest.mark.slow
def test_the_tutorials_town_runs_with_no_idle_key():
    short = {"run.drops": 1, "run.slots": 3, "run.warmup_slots": 0}
    summary = scenarios.simulate(scenarios.load(ROOT / "examples" / "town.toml", short), "local").summary
    assert (summary["network"]["sites"], summary["network"]["clusters"]) == (12, 3)
    assert {warning["key"] for warning in summary["warnings"]} <= {"run.slots", "phy.target_bler"}
