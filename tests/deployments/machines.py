"""Hosts for the deployments' tests: network namespaces with no route out, and the programs that run on them."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
from support import ROOT, SMALL, flags, wait_until

import scenarios

HEAD, WORKER = "10.77.0.1", "10.77.0.2"
SMALL_NODE = ("--num-cpus=1", "--object-store-memory=90000000")
ON_TWO_NODES = SMALL | {"placement.bts_per_actor": 12}


def run(*command, seconds=600, **options):
    """The output of a command that must succeed."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=seconds, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def family(process):
    with suppress(psutil.Error):
        return [*process.children(recursive=True), process]
    return []


def end(process):
    for member in family(process):
        with suppress(psutil.Error):
            member.kill()
    process.wait()


def launch(stack, *command, log, **options):
    """A process that ends with `stack`, as do its children."""
    with log.open("w") as output:
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=output, **options)
    stack.callback(end, process)
    return process


def boot(stack, *command, log, **options):
    """Start a Ray node. Returns its output, once it is up or has ended."""
    node = launch(stack, *command, log=log, **options)
    wait_until(lambda: "Ray runtime started" in log.read_text() or node.poll() is not None)
    return log.read_text()


class Host:
    """Has a network, a name and mounts of its own. Everything that is started on it ends with `stack`."""

    def __init__(self, stack):
        self._stack = stack
        holder = psutil.Popen(["unshare", "--net", "--uts", "--mount", "sleep", "infinity"])
        stack.callback(end, holder)
        wait_until(lambda: holder.name() == "sleep")
        self.pid = holder.pid
        self.network = f"/proc/{holder.pid}/ns/net"
        self.prefix = ["nsenter", f"--target={holder.pid}", "--net", "--uts", "--mount", "--wd=."]
        self.run("ip", "link", "set", "lo", "up")

    def run(self, *command, **options):
        return run(*self.prefix, *command, **options)

    def start(self, *command, **options):
        return launch(self._stack, *self.prefix, *command, **options)


def node_environment(home, python=sys.executable):
    """A machine whose `ray` and `python` commands run this Python."""
    (home / "bin").mkdir(parents=True)
    for name, arguments in {"ray": "-m ray.scripts.scripts", "python": ""}.items():
        (home / "bin" / name).write_text(f'#!/bin/sh\nexec "{python}" {arguments} "$@"\n')
        (home / "bin" / name).chmod(0o755)
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("RAY_", "XDG_"))}
    quiet = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/"}
    own = {"HOME": str(home), "RAY_TMPDIR": str(home), "PATH": f"{home / 'bin'}:{os.environ['PATH']}"}
    return kept | quiet | own | {"PYTHONUNBUFFERED": "1"}


class Gate:
    """A precoder plug-in that holds a run's actors, so that a test can look at a live run.

    All stop in their first slot. If asked, the worker's host also stops earlier, before the actors are connected.
    """

    OVERRIDES = ON_TWO_NODES | {"control.precoder": "gate:Held"}
    _PLUGIN = """
import time
from pathlib import Path

import ray
from rzf import RegularisedZeroForcing

FOLDER = Path({folder!r})


def in_actor():
    return ray.is_initialized() and ray.get_runtime_context().get_actor_id()


while in_actor() and ray.util.get_node_ip_address() == {worker!r} and (FOLDER / "early").exists():
    time.sleep(0.1)


class Held(RegularisedZeroForcing):
    def precode(self, problem, power):
        while in_actor() and not (FOLDER / "open").exists():
            (FOLDER / "reached").touch()
            time.sleep(0.1)
        return super().precode(problem, power)
"""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        folder.chmod(0o777)  # for a container's user
        shutil.copy(ROOT / "examples" / "rzf.py", folder)
        (folder / "gate.py").write_text(self._PLUGIN.format(folder=str(folder), worker=WORKER))
        (folder / "held.toml").write_text('name = "held"')
        self.arguments = ("run", folder / "held.toml", *flags(self.OVERRIDES), "--out", folder / "run")

    @contextmanager
    def before_connecting(self):
        (self.folder / "early").touch()
        yield
        (self.folder / "early").unlink()

    def reached(self):
        return (self.folder / "reached").exists()

    def open(self):
        (self.folder / "open").touch()

    def result(self):
        return scenarios.open_result(self.folder / "run")

    def local_result(self):
        return scenarios.simulate(scenarios.load(self.folder / "held.toml", self.OVERRIDES), "local")


def addresses(result):
    return [node["address"] for node in result.summary["run"]["placement"]]
