"""Lists the ports that are open on this host, and finds out what each asks of a client.

Usage, on a test's own host: ports.py CA_CERTIFICATE CERTIFICATE KEY
Prints one line a port: the program, where it listens, and what protects it.
"""

import re
import socket
import ssl
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])


def program(pid):
    words = " ".join(psutil.Process(pid).cmdline()).split()
    if "scenarios.cli" in " ".join(words) or words[1:3] == ["-m", "clustermimo"]:
        return "driver"
    if words[0].startswith("ray::"):
        return words[0].removeprefix("ray::") if "Agent" in words[0] else "worker"
    if not Path(words[0]).name.startswith("python"):
        return Path(words[0]).name
    script = next(word for word in words[1:] if not word.startswith("-"))
    return "worker" if script.endswith("_worker.py") else Path(script).name


def answer(address, request, context=None):
    """The first bytes that come back, if any do."""
    with (
        suppress(OSError),
        socket.create_connection(address, timeout=10) as plain,
        context.wrap_socket(plain) if context else plain as line,
    ):
        line.sendall(request)
        return line.recv(200)
    return b""


def tls_client(authority, *own_certificate):
    context = ssl.create_default_context(cafile=authority)
    context.check_hostname = False
    context.set_alpn_protocols(["h2"])
    if own_certificate:
        context.load_cert_chain(*own_certificate)
    return context


def protection(address, authority, certificate, key):
    if answer(address, _HTTP2_GREETING, tls_client(authority, certificate, key)):
        return "TLS for anyone" if answer(address, _HTTP2_GREETING, tls_client(authority)) else "mutual TLS"
    plain = answer(address, b"GET / HTTP/1.0\r\n\r\n")
    if b"#CHALLENGE#" in plain:
        return "secret"
    return "token" if re.match(rb"HTTP/1.\d 401", plain) else "nothing"


def main():
    for line in subprocess.check_output(["ss", "-Hlntup"], text=True).splitlines():
        kind, _, _, _, local, *_ = line.split()
        host, _, port = local.rpartition(":")
        host = host.strip("[]").removeprefix("::ffff:")
        reach = {"127.0.0.1": "loopback", "::1": "loopback", "*": "all", "::": "all", "0.0.0.0": "all"}.get(
            host, "node"
        )
        address = ("127.0.0.1" if reach == "all" else host, int(port))
        with suppress(psutil.NoSuchProcess):  # an idle worker may end at any time
            pid = int(re.search(r"pid=(\d+)", line)[1])
            guard = protection(address, *sys.argv[1:]) if kind == "tcp" else "nothing"
            print(program(pid), reach, guard, port, sep="\t")


if __name__ == "__main__":
    main()
