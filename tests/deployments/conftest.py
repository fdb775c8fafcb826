import os
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import containers
import pytest
from machines import HEAD, WORKER, Host, run


@pytest.fixture(scope="session")
def tools():
    """Skip unless these programs are installed, and this user may make namespaces."""

    def check(*names):
        if missing := [name for name in ("unshare", "nsenter", "ip", "ss", *names) if not shutil.which(name)]:
            pytest.skip(f"needs {', '.join(missing)}; see docs/deploy.md")
        if os.geteuid():
            pytest.skip("needs root")

    return check


@pytest.fixture
def short_path():
    """A temporary folder that leaves room for the names of Ray's sockets."""
    with tempfile.TemporaryDirectory(dir="/tmp", prefix="", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


@pytest.fixture
def stack(short_path):
    """What a test has started. It is ended before `short_path` is deleted."""
    with ExitStack() as started:
        yield started


@pytest.fixture
def hosts(tools, stack):
    """The head's host and the worker's, joined by a cable."""
    tools()
    pair = Host(stack), Host(stack)
    pair[0].run(*f"ip link add cable type veth peer name cable netns {pair[1].pid}".split())
    for host, address in zip(pair, (HEAD, WORKER), strict=True):
        host.run("sh", "-c", f"ip address add {address}/24 dev cable && ip link set cable up")
    return pair


@pytest.fixture(scope="session")
def image(tools, tmp_path_factory):
    tools("podman", "debootstrap")
    settings = tmp_path_factory.mktemp("podman") / "containers.conf"
    settings.write_text(containers.podman_settings())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CONTAINERS_CONF", str(settings))
        containers.make_base()
        containers.build()
        yield containers.IMAGE


@pytest.fixture
def container(image, stack):
    """Makes the command that runs something in a new container. It is removed when the test ends."""

    def command(name, *options):
        stack.callback(run, "podman", "rm", "--force", "--ignore", "--time=0", name)
        return ["podman", "run", "--init", f"--name={name}", "--shm-size=1g", *options, image]

    return command
