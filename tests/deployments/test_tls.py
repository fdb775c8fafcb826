"""Two nodes with TLS: the run, and every port that is open during it, against the table in docs/deploy.md."""

import re
import secrets
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pytest
from containers import idle
from machines import HEAD, SMALL_NODE, WORKER, Gate, addresses, boot, launch, node_environment, run
from support import ROOT, assert_same_results, wait_until

MANUAL = (ROOT / "docs" / "deploy.md").read_text()


def make_certificates(folder):
    """By the manual's own commands."""
    folder.mkdir()
    commands = re.search(r"```sh\n(openssl req .*?)```", MANUAL, re.DOTALL)[1]
    run("bash", "-ec", commands.replace("192.0.2.10", HEAD).replace("192.0.2.11", WORKER), cwd=folder)
    for path in folder.iterdir():
        path.chmod(0o644)  # for a container's user


def tls_settings(folder, address):
    files = {"CA_CERT": "ca.crt", "SERVER_CERT": f"{address}.crt", "SERVER_KEY": f"{address}.key"}
    return {"RAY_USE_TLS": "1"} | {f"RAY_TLS_{name}": str(folder / file) for name, file in files.items()}


def listed_ports(with_extras):
    """The manual's rows, as (program, where it listens, protection). The second table is for ray[default]."""
    section = MANUAL.partition("## Open ports")[2].partition("\n## ")[0]
    tables = re.findall(r"(?:^\| `.*\n)+", section, re.MULTILINE)[: 1 + with_extras]
    rows = [[cell.strip(" `") for cell in row.split("|")[1:-1]] for table in tables for row in table.splitlines()]
    return {(program, reach, guard) for program, _, _, reaches, guard in rows for reach in reaches.split(", ")}


def in_venv(host, address, settings, folder):
    """The command prefix and the environment of a node with this Python's packages."""
    return host.prefix, node_environment(folder / address[-1]) | settings


def in_container(container, host, address, settings, folder):
    return idle(container, f"clustermimo-{address}", host, settings, f"{folder}:{folder}"), None


@pytest.mark.parametrize("installation", ["venv", "image"])
def test_a_run_over_tls_opens_only_the_listed_ports(installation, request, hosts, stack, short_path, tmp_path):
    in_image = installation == "image"
    machine = partial(in_container, request.getfixturevalue("container")) if in_image else in_venv
    deploy = "/opt/clustermimo/deploy" if in_image else ROOT / "deploy"
    certificates, gate, token = short_path / "tls", Gate(short_path / "gate"), secrets.token_hex(32)
    make_certificates(certificates)
    (head, on_head), (worker, on_worker) = (
        machine(host, address, tls_settings(certificates, address) | {"RAY_AUTH_TOKEN": token}, short_path)
        for host, address in zip(hosts, (HEAD, WORKER), strict=True)
    )
    short_path.chmod(0o755)

    command = (*head, "bash", f"{deploy}/head.sh", HEAD, *SMALL_NODE)
    assert "Ray runtime started" in boot(stack, *command, log=tmp_path / "head", env=on_head)
    command = (*worker, "bash", f"{deploy}/worker.sh", HEAD, WORKER, *SMALL_NODE)
    assert "Ray runtime started" in boot(stack, *command, log=tmp_path / "worker", env=on_worker)

    def open_ports():
        files = [certificates / name for name in ("ca.crt", f"{WORKER}.crt", f"{WORKER}.key")]
        found = "".join(host.run(sys.executable, Path(__file__).with_name("ports.py"), *files) for host in hosts)
        print(found)
        return {tuple(line.split("\t")[:3]) for line in found.splitlines()}

    def await_driver(condition):
        wait_until(lambda: condition() or driver.poll() is not None, 300)
        assert driver.poll() is None, log.read_text()

    log = tmp_path / "driver"
    command = (*head, "python", "-m", "clustermimo", *gate.arguments, "--address=auto")
    with gate.before_connecting():
        driver = launch(stack, *command, log=log, env=on_head, cwd=tmp_path)
        await_driver(lambda: "ray::Controller" in hosts[0].run("ss", "-Hltnp", "src", "127.0.0.1"))
        while_starting = open_ports()
    await_driver(gate.reached)
    while_running = open_ports()
    gate.open()

    assert driver.wait(300) == 0, log.read_text()
    assert addresses(gate.result()) == [HEAD, WORKER]
    assert_same_results(gate.result(), gate.local_result())
    listed = listed_ports(with_extras=in_image or find_spec("aiohttp_cors") is not None)
    assert while_starting == listed
    assert while_running == listed - {("worker", "loopback", "secret")}
