"""deploy/head.sh and worker.sh on two hosts."""

import shutil
import sys
import sysconfig

from machines import HEAD, ON_TWO_NODES, SMALL_NODE, WORKER, addresses, boot, node_environment, run
from support import ROOT, assert_same_results, finish, flags, simulate, start

import scenarios


def test_a_scenario_runs_across_two_hosts(hosts, stack, short_path, tmp_path, examples):
    # The worker sees the dependencies, but not the project: its editable install needs a .pth file to be read.
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare")
    on_head = node_environment(short_path / "h")
    on_worker = node_environment(short_path / "w", tmp_path / "bare" / "bin" / "python")
    on_worker["PYTHONPATH"] = sysconfig.get_path("purelib")

    def join(host, environment, script, *arguments):
        command = ("bash", ROOT / "deploy" / script, *arguments, *SMALL_NODE)
        return boot(stack, *host.prefix, *command, log=tmp_path / f"{script}.log", env=environment, cwd=tmp_path)

    assert "Wrote a new token" in join(hosts[0], on_head, "head.sh", HEAD)
    assert "No token" in join(hosts[1], on_worker, "worker.sh", HEAD, WORKER)
    shutil.copytree(short_path / "h" / ".ray", short_path / "w" / ".ray")
    assert "Ray runtime started" in join(hosts[1], on_worker, "worker.sh", HEAD, WORKER)

    overrides = ON_TWO_NODES | {"control.precoder": "rzf:RegularisedZeroForcing"}
    overrides |= {"radio.speed_kmh": 3, "backhaul.inter.jitter_ms": 1, "backhaul.inter.loss": 0.1}
    (tmp_path / "study").mkdir()
    shutil.copy(examples / "rzf.py", tmp_path / "study")
    (tmp_path / "study" / "two.toml").write_text('name = "two hosts"')
    arguments = ("run", "study/two.toml", *flags(overrides), "--address", "auto", "--out", "run")
    status, output = finish(start(*arguments, prefix=hosts[0].prefix, env=on_head, cwd=tmp_path), 400)

    assert (status, "the code is sent to its nodes" in output) == (0, True), output
    result = scenarios.open_result(tmp_path / "run")
    assert addresses(result) == [HEAD, WORKER]
    assert_same_results(result, simulate(overrides))
