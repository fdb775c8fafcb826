"""The project's image, built with Podman on a base that needs no container registry."""

import json
import os
import resource
import shutil
import ssl
import subprocess
import tempfile
from pathlib import Path

from machines import run
from support import ROOT

BASE, IMAGE = "localhost/clustermimo-base", "localhost/clustermimo"


def make_base():
    """Debian 12 with `python` and `pip`, from Debian's packages. It is kept for the next time."""
    if subprocess.run(["podman", "image", "exists", BASE]).returncode == 0:
        return
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
        root = Path(folder, "root")
        run("debootstrap", "--variant=minbase", "--include=python3-venv,ca-certificates", "bookworm", root)
        run("chroot", root, "python3", "-m", "venv", "/usr/local")
        if trusted := ssl.get_default_verify_paths().cafile:  # pip may have to pass a company's proxy
            shutil.copy(trusted, root / "etc" / "trusted.crt")
            (root / "etc" / "pip.conf").write_text("[global]\ncert = /etc/trusted.crt\n")
        run("tar", "--create", "--exclude=*.deb", f"--file={root}.tar", f"--directory={root}", ".")
        run("podman", "import", f"{root}.tar", BASE)


def build():
    options = ("--network=host", "--pull-never", f"--build-arg=BASE={BASE}", f"--tag={IMAGE}")
    run("podman", "build", *options, "--file=deploy/Dockerfile", ".", cwd=ROOT, seconds=1800)


def idle(container, name, host, settings, *volumes):
    """Start a container on a host's network. Returns the prefix that runs a command in it."""
    options = [f"--env={key}={value}" for key, value in (settings | {"PYTHONUNBUFFERED": 1}).items()]
    options += [f"--volume={volume}" for volume in volumes]
    run(*container(name, "--detach", f"--network=ns:{host.network}", *options), "sleep", "infinity")
    return ["podman", "exec", name]


def podman_settings():
    """A containers.conf for the tests."""
    # Podman's default limits are above what root may ask for in a sandbox.
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    limits = [f"nofile={files}:{files}", "nproc=8192:8192"]
    # Results are equal to the last bit only if both sides use the same BLAS kernels.
    environment = [f"{name}={value}" for name, value in os.environ.items() if name.startswith("OPENBLAS_")]
    environment.append("PATH=/usr/local/bin:/usr/sbin:/usr/bin")
    return (
        f"[containers]\ndefault_ulimits = {json.dumps(limits)}\nenv = {json.dumps(environment)}\n"
        '[network]\nnetwork_backend = "netavark"\n'
    )
