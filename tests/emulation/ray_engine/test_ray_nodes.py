"""Real actors on a Ray cluster of several local nodes, undisturbed and under real failures."""

import asyncio
import os
import pickle
import shutil
import signal
import sys
import time

import numpy as np
import psutil
import pytest
import ray
from support import ROOT, ROUGH, SMALL, assert_same_results, finish, flags, simulate, start, wait_until

import scenarios
from emulation import runner
from emulation.engines.interface import Watcher
from emulation.engines.local import run_drop
from emulation.pool import parallel
from emulation.preparation import prepare
from emulation.ray_engine.actors.bts_actor import Attach, BtsActor, Run, pack
from emulation.ray_engine.actors.controller_actor import ControllerActor
from emulation.ray_engine.embedded import environment
from emulation.ray_engine.local_nodes import local_nodes
from emulation.ray_engine.parcel import Parcel
from emulation.ray_engine.replica import actor_class
from emulation.rounds.stations import Report, StationSetup, Transmit
from emulation.setup.own_code import PACKAGES
from emulation.setup.placement import Node, place
from messages import CsiReport, PrecoderCommand, decode, encode
from messages.radio import Measurement, Shape
from messages.settings import CsiSettings
from mimo_base.errors import PluginError, RunError
from mimo_base.shared_file import SharedFile
from scenarios.api import run_into
from scenarios.cli import main

pytestmark = pytest.mark.ray
PACKED = {"placement.bts_per_actor": 12}  # two controller actors, each with one BTS actor
LONG = SMALL | PACKED | {"run.drops": 3, "run.slots": 40, "placement.wave_drops": 1}


@pytest.fixture(scope="module")
def cluster():
    checks = {"health_check_period_ms": 500, "health_check_timeout_ms": 3000, "health_check_failure_threshold": 3}
    with local_nodes(2, **checks) as started:
        yield started


@pytest.fixture(scope="module")
def undisturbed():
    return simulate(LONG)


def actor_processes(kind=""):
    found = []
    for process in psutil.Process().children(recursive=True):
        try:
            if (title := " ".join(process.cmdline())).startswith(f"ray::{kind}") and "Actor" in title:
                found.append(process)
        except psutil.Error:
            continue
    return found


@pytest.fixture(autouse=True)
def _no_actor_is_left(cluster):
    yield
    wait_until(lambda: not actor_processes(), 30)


async def test_a_bts_actor_reports_and_transmits():
    actor = actor_class(BtsActor).remote()

    async def call(request):
        return pickle.loads(await actor.call.remote(pack(request)))

    await call(Attach(0, [StationSetup(site, 0, Shape(1, 1, 1), CsiSettings(), np.ones(1)) for site in (5, 6)]))
    nothing = np.zeros(0, np.float32)
    seen = Measurement(np.zeros((1, 1, 1, 1), np.complex64), np.zeros(0, "<u2"), nothing, nothing)
    reports = [decode(own.messages[0].data) for own in await call(Run(0, [Report(2, seen, recorded=False)] * 2))]
    assert [(type(report), report.sender) for report in reports] == [(CsiReport, 5), (CsiReport, 6)]
    command = encode(PrecoderCommand(round=2, sender=0, bits=32, users=((9,),), rows=bytes(8)))
    sent, silent = await call(Run(0, [Transmit(2, [command]), Transmit(2, [])]))
    assert (sent.served.users.tolist(), sent.rows.tolist(), silent) == ([9], [[[0]]], None)
    assert "malformed message" in str(await call(Run(0, [Transmit(3, [b"noise"]), Transmit(3, [])])))
    with pytest.raises(RuntimeError, match="other clustermimo code"):
        await actor.load.remote("stale")
    ray.kill(actor)


async def test_controller_actors_trade_help_without_the_driver():
    job = prepare(scenarios.load("seven_cell", SMALL | PACKED | {"control.help": "always"}), trace=True)
    placement = place(job, [Node(name, name, 1, 2**40) for name in "ab"])
    stations = [actor_class(BtsActor).remote() for _ in range(2)]
    actors, parcel = [actor_class(ControllerActor, 2).remote() for _ in range(2)], Parcel.of(job)
    addresses = await asyncio.gather(*(actors[n].load.remote(parcel, placement, n, [stations[n]]) for n in range(2)))
    await asyncio.gather(*(actor.connect.remote(actors, addresses) for actor in actors))
    with pytest.raises(RuntimeError, match="other clustermimo code"):
        await actors[0].load.remote(parcel._replace(code="stale"), placement, 0, [])

    async def rows(actor, call):
        status = await call
        output = status.output
        while not status.finished:
            status = await actor.status.remote()
            output += status.output
        return output

    # Each of the two drops goes as far as its first exchange, though the other is waiting in its own.
    status = await actors[0].begin.remote((0, 1))
    while status.steps < 2 or "controller" not in status.waiting_for:
        status = await actors[0].status.remote()
    assert (status.finished, status.slots_done, status.steps) == (False, 0, 2)  # it needs its peer's requests
    calls = (actors[0].status.remote(), actors[1].begin.remote((0, 1)))
    first, second = await asyncio.wait_for(asyncio.gather(*map(rows, actors, calls)), 60)
    assert (await actors[0].status.remote()).steps == 2 * 3 * SMALL["run.slots"]  # one call for each phase

    def trace(chunks):
        return sorted(row for chunk in chunks if chunk.table == "trace" for row in chunk.rows.tolist())

    assert trace(first + second) == trace(run_drop(job, 0) + run_drop(job, 1))
    for actor in actors + stations:
        ray.kill(actor)


@pytest.mark.parametrize(
    "placement",
    [
        {"bts_per_actor": 6, "wave_drops": 1},
        {"bts_per_actor": 12, "bts_location": "apart"},
        {"bts_location": "inside", "replicas": 1},
    ],
    ids=["beside", "apart", "inside"],
)
def test_engines_agree_exactly_with_loss_and_jitter(placement, tmp_path):
    local = simulate(ROUGH, trace=True, dump_slot=7, out=tmp_path / "local")
    remote = simulate(ROUGH | {"placement": placement}, engine="ray", trace=True, dump_slot=7, out=tmp_path / "ray")
    assert_same_results(remote, local, trace=True)
    assert (tmp_path / "ray" / "slot_7.npz").read_bytes() == (tmp_path / "local" / "slot_7.npz").read_bytes()
    run = remote.summary["run"]
    assert (run["nodes"], sum(node["bts"] for node in run["placement"])) == (2, 21)
    assert sorted(len(node["clusters"]) for node in run["placement"]) == [3, 4]
    assert run["bytes_between_nodes"] > 0


LINK_LAYER = {
    "phy.rate": "nr",
    "traffic.model": "ftp",
    "traffic.load_mbps": 5,
    "traffic.file_kb": 1,
    "radio.speed_kmh": 3,
    "sync.phase_deg": 10,
    "sync.frequency_ppb": 1,
}
CARRIER = {"phy.scs_khz": 30, "phy.tdd": "DDDSU", "phy.prg_prbs": 2, "phy.sampled_prgs": 2, "radio.bandwidth_mhz": 5}
CARRIER |= {"radio.propagation": "uma", "radio.fading": "tr38901"}
CARRIER |= {"csi.estimation": "pilots", "pilots.assignment": "greedy", "sync.calibration_deg": 5}
CARRIER |= {"backhaul.deadlines": dict.fromkeys(("csi_ms", "request_ms", "reply_ms", "precoder_ms"), 0.2)}
CARRIER |= {"placement.bts_per_actor": 12, "placement.bts_location": "beside"}


@pytest.mark.parametrize(
    ("preset", "keys"),
    [("seven_cell_robust", LINK_LAYER), ("seven_cell_robust", CARRIER), ("seven_cell_joint_lean", {})],
)
def test_engines_agree_exactly_with_other_protocols(preset, keys):
    overrides = SMALL | keys | {"placement.replicas": 1}
    local = simulate(overrides, preset, trace=True)
    remote = simulate(overrides, preset, "ray", trace=True)
    assert local.summary["rates"]["sum_per_cell"] > 0
    assert remote.summary["run"]["bytes_between_nodes"] > 0
    assert_same_results(remote, local, trace=True)


def test_a_plugin_reaches_nodes_without_its_file_and_its_faults_come_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shipped_util.py").write_text("def invert(x): return 1 / x\n")
    (tmp_path / "shipped.py").write_text(
        "from cluster_ctrl import Scheduler\nimport shipped_util\n"
        "class Fair(Scheduler):\n  def weights(self, average): return shipped_util.invert(average)\n"
        "class Broken(Scheduler):\n  def weights(self, average): return average * float('nan')\n"
    )
    assert_same_results(simulate(SMALL | PACKED | {"control.scheduler": "shipped:Fair"}, engine="ray"), simulate(SMALL))
    with pytest.raises(PluginError, match=r"cluster \d, slot 0 of drop 0: scheduler plug-in shipped:Broken .*NaN"):
        simulate(SMALL | PACKED | {"control.scheduler": "shipped:Broken", "run.drops": 1}, engine="ray")
    for power in (0, 1):  # tasks run in workers that outlive the run, and that have loaded the earlier file
        (tmp_path / "shipped_util.py").write_text(f"def invert(x): return 1 / x**{power}\n")
        job = prepare(scenarios.load("seven_cell", SMALL | {"control.scheduler": "shipped:Fair"}))
        weights = as_tasks(lambda job: job.plugins["scheduler"].kind().weights(2), [(job,)] * 4)
        assert weights == [1 / 2**power] * 4
    del sys.modules["shipped"]


def as_tasks(function, arguments, watcher=None):
    with parallel(function, arguments, "Working", "ray", None, watcher or Watcher(), warm_up=tuple) as results:
        return [value for _, value in results]


@pytest.fixture
def remote_file(tmp_path):
    """Saves an array so that no node takes the file for the driver's, as on another machine."""
    files = []

    def save(array):
        np.save(tmp_path / "channels.npy", array)
        files.append(SharedFile.of(tmp_path / "channels.npy"))
        return files[-1]

    yield save
    for file in files:
        file.copy_path.unlink(missing_ok=True)


def test_a_large_file_is_copied_once_for_all_tasks(remote_file):
    numbers, watcher = np.random.default_rng().random(5_000_000), Saboteur(None)
    file = remote_file(numbers)
    file.path.touch()
    found = as_tasks(lambda file: (file.locate(), np.load(file.locate()).sum()), [(file,)] * 4, watcher)
    assert found == [(file.copy_path, numbers.sum())] * 4
    assert watcher.said == ["Copying channels.npy (40 MB) to 1 node."]  # the nodes share a temporary folder


def test_replicas_read_their_copy_of_a_channel_file(remote_file, tmp_path):
    file = remote_file(1e-5 * np.exp(7j * np.random.default_rng().random((6, 2, 2, 4, 4, 1))).astype(np.complex64))
    overrides = {"radio.channels": file.path, "run.drops": 2, "run.slots": 3, "run.warmup_slots": 0}
    local, job = simulate(overrides), prepare(scenarios.load("seven_cell", overrides))
    file.path.touch()
    remote = runner.run(job, tmp_path / "run", "ray", None, False, watcher := Saboteur(None))
    assert "Copying channels.npy (0 MB) to 2 nodes." in watcher.said
    assert (remote.summary["run"]["replicas"], remote.summary["run"]["bytes_between_nodes"]) == (2, 0)
    assert_same_results(remote, local)


def test_a_node_that_joins_with_other_code_is_refused(cluster, tmp_path):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    with (tmp_path / "mimo_base" / "settings.py").open("a") as file:
        file.write("SLOT_MS = 2.0\n")
    (tmp_path / "sitecustomize.py").write_text("import emulation, mimo_base")
    joined = []

    def join():
        with environment({"PYTHONPATH": str(tmp_path)}):
            joined.append(cluster.add_node(num_cpus=1, object_store_memory=80 * 2**20))

    try:
        with pytest.raises(RunError, match=r"node 127\.0\.0\.1 lacks clustermimo, or has other clustermimo code"):
            as_tasks(time.sleep, [(0.2,)] * 600, Saboteur(join, after=0))
        with pytest.raises(RunError, match="has other clustermimo code"):
            simulate(SMALL, engine="ray")
    finally:
        for node in joined:
            cluster.remove_node(node)


def test_sweeps_and_studies_give_the_same_on_ray(tmp_path):
    for command in (
        ["sweep", "seven_cell", *flags(SMALL), "--vary", "csi.bits=6,32"],
        ["paper", "csi_error", "--drops=3"],
    ):
        tables = []
        for engine in ("local", "ray"):
            assert main([*command, "--engine", engine, "--out", str(tmp_path / command[0] / engine)]) == 0
            tables.append(next((tmp_path / command[0] / engine).glob("*.csv")).read_text())
        assert tables[0] == tables[1]


def test_two_runs_share_the_cluster(cluster, tmp_path):
    seeds = (1, 2)
    runs = [
        start(
            "run",
            "seven_cell",
            *flags(SMALL | {"placement.bts_location": "inside", "placement.replicas": 1, "run.seed": s}),
            "--address",
            cluster.address,
            "--out",
            tmp_path / str(s),
        )
        for s in seeds
    ]
    for seed, run in zip(seeds, runs, strict=True):
        status, output = finish(run)
        assert (status, f"Using the Ray cluster at {cluster.address}" in output) == (0, True), output
        assert_same_results(scenarios.open_result(tmp_path / str(seed)), simulate(SMALL | {"run.seed": seed}))


def test_a_missing_token_is_named(cluster, tmp_path):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_AUTH_TOKEN")}
    run = start(
        "run", "seven_cell", env=environment | {"HOME": str(tmp_path), "RAY_ADDRESS": cluster.address}, cwd=tmp_path
    )
    status, output = finish(run)
    assert (status, "Put the cluster's token in" in output) == (1, True), output


def test_a_version_mismatch_is_named(cluster, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import ray\nray.__version__ = '2.0.0'\n")
    run = start(
        "run",
        "seven_cell",
        "--address",
        cluster.address,
        env=os.environ | {"PYTHONPATH": f"{tmp_path}:{ROOT}"},
        cwd=tmp_path,
    )
    status, output = finish(run)
    assert (status, "Version mismatch" in output, "Install the same Ray" in output) == (1, True, True), output


class Saboteur(Watcher):
    """Strikes once, when the work has passed `after`: by default in the second wave."""

    def __init__(self, strike, after=LONG["run.slots"]):
        self.strike, self.after, self.said = strike, after, []

    def stage(self, name, total=None):
        self.working = name in ("Emulating slots", "Working")

    def reached(self, done):
        if self.working and done > self.after and self.strike:
            self.strike, strike = None, self.strike
            strike()

    def say(self, text):
        self.said.append(text)


def disturbed(folder, strike, after=LONG["run.slots"], **more):
    watcher = Saboteur(strike, after)
    result = run_into(folder, scenarios.load("seven_cell", LONG | more), "ray", None, False, False, None, watcher)
    assert result.summary["run"]["retries"] >= 1
    return result, "\n".join(watcher.said)


@pytest.mark.parametrize("kind", ["Controller", "Bts"])
def test_a_killed_actor_changes_nothing(tmp_path, undisturbed, kind):
    result, said = disturbed(tmp_path, lambda: actor_processes(kind)[0].kill())
    assert "was lost. Redoing the unfinished wave" in said
    assert_same_results(result, undisturbed)


def test_a_frozen_actor_changes_nothing(tmp_path, undisturbed):
    result, said = disturbed(tmp_path, lambda: actor_processes("Bts")[0].suspend(), **{"placement.stall_s": 3})
    assert "No progress for 3 s from a BTS actor on node 127.0.0.1" in said
    assert_same_results(result, undisturbed)


def node_processes(node):
    raylet = psutil.Process(node.all_processes["raylet"][0].process.pid)
    return [raylet, *raylet.children(recursive=True)]


@pytest.mark.parametrize(
    ("blow", "replicas"),
    [(signal.SIGKILL, 1), (signal.SIGSTOP, 1), (signal.SIGKILL, 3)],
    ids=["killed", "frozen", "killed replica"],
)
def test_a_lost_node_changes_nothing(cluster, tmp_path, undisturbed, blow, replicas):
    node, struck = cluster.add_node(num_cpus=1, object_store_memory=80 * 2**20), []

    def strike():
        struck.extend(node_processes(node))
        for process in struck:
            process.send_signal(blow)

    placement = {"placement.bts_per_actor": None, "placement.replicas": replicas}
    try:
        result, said = disturbed(tmp_path, strike, LONG["run.slots"] if replicas == 1 else -1, **placement)
    finally:
        for process in struck:
            if process.is_running():
                process.kill()
    assert "on 3 nodes" in said
    assert "Redoing the unfinished wave" in said
    assert result.summary["run"]["nodes"] == 2
    assert_same_results(result, undisturbed)
    if replicas > 1:  # one wave was redone, and no other replica was started again
        assert (result.summary["run"]["retries"], said.count("controller actor and")) == (1, 1)
