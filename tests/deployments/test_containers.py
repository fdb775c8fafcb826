"""deploy/Dockerfile and compose.yaml, with Podman."""

import json
import os
import secrets
import subprocess
from concurrent.futures import ThreadPoolExecutor, wait

import psutil
import pytest
from machines import Host, addresses, family, launch, run
from support import ROOT, SMALL, assert_same_results, flags, simulate, wait_until

import scenarios

PROJECT = "clustermimo-test"
NODES = [f"{PROJECT}-{name}" for name in ("head-1", "worker-1", "worker-2")]


def test_the_image_runs_the_main_job(container, tmp_path):
    output = run(*container("clustermimo-main", "--network=none"))
    assert "Ray actors" in output
    run("podman", "cp", "clustermimo-main:/results/seven_cell", tmp_path)
    assert_same_results(scenarios.open_result(tmp_path / "seven_cell"), simulate())


class Compose:
    """Docker Compose, talking to a Podman that runs on a host with no route out."""

    def __init__(self, stack, folder):
        socket = folder / "podman.sock"
        service = ("podman", "system", "service", "--time=0", f"unix://{socket}")
        launch(stack, "nsenter", f"--net={Host(stack).network}", *service, log=folder / "podman.log")
        wait_until(socket.exists)
        own = {"DOCKER_HOST": f"unix://{socket}", "RAY_AUTH_TOKEN": secrets.token_hex(32), "CLUSTERMIMO_CPUS": "1"}
        self._environment = os.environ | own
        stack.callback(self.run, "down", "--volumes", "--timeout=1")

    def run(self, *arguments):
        file = ROOT / "deploy" / "compose.yaml"
        return run("docker-compose", f"--file={file}", f"--project-name={PROJECT}", *arguments, env=self._environment)

    def up(self):
        """Podman leaves the timing of health checks to systemd, which a sandbox lacks. So they are called for here."""
        with ThreadPoolExecutor() as pool:
            started = pool.submit(self.run, "up", "--no-build", "--detach", "--wait", "--wait-timeout=180")
            while not wait([started], timeout=2).done:
                for node in NODES:
                    healthy(node)
            started.result()


def healthy(node):
    return subprocess.run(["podman", "healthcheck", "run", node], capture_output=True).returncode == 0


@pytest.fixture
def compose(tools, image, stack, short_path):
    tools("docker-compose", "iptables")
    return Compose(stack, short_path)


def test_compose_gives_the_numbers_of_a_local_run(compose, tmp_path):
    compose.up()
    for node in NODES:
        limits = json.loads(run("podman", "inspect", node))[0]["HostConfig"]
        assert limits["CpuQuota"] == limits["CpuPeriod"] > 0
        routes = run("podman", "exec", node, "cat", "/proc/net/route").splitlines()[1:]
        assert "00000000" not in [route.split()[1] for route in routes], "a default route"
    code = "import json, ray; ray.init('auto'); print(json.dumps([node['Resources'] for node in ray.nodes()]))"
    offered = json.loads(compose.run("exec", "-T", "head", "python", "-c", code).splitlines()[-1])
    assert [node["CPU"] for node in offered] == [1, 1, 1]
    assert max(node["object_store_memory"] for node in offered) < limits["ShmSize"]

    overrides = SMALL | {"placement.bts_per_actor": 9}
    job = ("run", "seven_cell", *flags(overrides), "--address=auto", "--out=/results/first")
    compose.run("exec", "-T", "head", "clustermimo", *job)
    compose.run("cp", "head:/results/first", tmp_path)
    result = scenarios.open_result(tmp_path / "first")
    assert len(set(addresses(result))) == 3
    assert_same_results(result, simulate(overrides))

    # A worker whose raylet hangs is found out, though its container still runs.
    worker = psutil.Process(int(run("podman", "inspect", "--format={{.State.Pid}}", NODES[1])))
    (raylet,) = (process for process in family(worker) if process.name() == "raylet")
    assert healthy(NODES[1])
    raylet.suspend()
    wait_until(lambda: not healthy(NODES[1]), 60)
    assert worker.is_running()
    assert healthy(NODES[2])
