"""deploy/slurm.sh under a real Slurm, whose two nodes are two hosts of this machine."""

import re
import secrets
import subprocess
from contextlib import suppress

import psutil
import pytest
from machines import HEAD, WORKER, Gate, addresses, node_environment
from support import ROOT, SMALL, assert_same_results, flags, simulate, wait_until

import scenarios

NODES = {"n1": HEAD, "n2": WORKER}
CONFIGURATION = """
ClusterName=test
SlurmctldHost=n1({head})
SlurmUser=root
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName=n[1-2] NodeAddr={head},{worker} CPUs=3 RealMemory=16000
PartitionName=all Nodes=ALL Default=YES
"""


def job_of(pid):
    """The job that a process runs in; None if it has outlived its job."""
    with suppress(psutil.Error):
        for parent in psutil.Process(pid).parents():
            if step := re.match(r"slurmstepd: \[(\d+)\.", " ".join(parent.cmdline())):
                return step[1]
    return None


class Slurm:
    def __init__(self, hosts, folder, logs):
        self._hosts, self._logs = hosts, logs
        self.scratch = folder / "t"
        self.scratch.mkdir()
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, head=HEAD, worker=WORKER))
        own = {"SLURM_CONF": str(folder / "slurm.conf"), "RAY_TMPDIR": str(self.scratch)}
        self._environment = node_environment(folder / "home") | own

        (folder / "key").touch(0o600)
        (folder / "key").write_bytes(secrets.token_bytes(128))
        files = [f"--{name}-file={folder / name}" for name in ("key", "pid", "seed")]
        hosts[0].start("munged", "--foreground", "--force", f"--socket={folder}/munge", *files, log=logs / "munged")
        wait_until((folder / "munge").exists)
        for host, name in zip(hosts, NODES, strict=True):
            # As on Debian, each host knows its own name by a loopback address.
            known = NODES | {name: "127.0.1.1", "localhost": "127.0.0.1"}
            (folder / name).write_text("".join(f"{address} {other}\n" for other, address in known.items()))
            host.run("sh", "-c", f"hostname {name} && mount --bind {folder / name} /etc/hosts")
        hosts[0].start("slurmctld", "-D", log=logs / "slurmctld", env=self._environment)
        for host, name in zip(hosts, NODES, strict=True):
            host.start("slurmd", "-D", log=logs / name, env=self._environment)
        wait_until(lambda: self.run("sinfo", "--noheader", "--format=%D %t") == "2 idle")

    def run(self, *command, cwd=ROOT):
        return self._hosts[0].run(*command, env=self._environment, cwd=cwd).strip()

    def submit(self, *arguments, nodes=2, cwd=ROOT):
        size = (f"--nodes={nodes}", "--cpus-per-task=1", "--mem=4G")
        script = ROOT / "deploy" / "slurm.sh"
        return self.run("sbatch", "--parsable", *size, f"--output={self._logs}/job-%j", script, *arguments, cwd=cwd)

    def log(self, job):
        return (self._logs / f"job-{job}").read_text()

    def ended(self, job):
        return job not in self.run("squeue", "--noheader", "--format=%i").split()

    def outcome(self, job):
        """Waits for the job's end. Returns its state and exit status."""
        wait_until(lambda: self.ended(job), 300)
        found = re.search(r"JobState=(\w+).*?ExitCode=(\d+)", self.run("scontrol", "show", "job", job), re.DOTALL)
        return found[1], int(found[2])

    def hold(self, gate):
        """Submit a job, and wait until its actors stand at the gate."""
        job = self.submit(*gate.arguments)
        wait_until(lambda: gate.reached() or self.ended(job), 300)
        assert gate.reached(), self.log(job)
        return job

    def ports(self):
        """Each open port as (host, port, process, job), but for Slurm's own."""
        return {
            (name, int(port), int(pid), job_of(int(pid)))
            for name, host in zip(NODES, self._hosts, strict=True)
            for port, program, pid in re.findall(r':(\d+) .*\(\("(.*?)",pid=(\d+)', host.run("ss", "-Hltnp"))
            if not program.startswith(("slurm", "srun"))
        }

    def cancel_all(self):
        self.run("scancel", "--partition=all")
        wait_until(lambda: not self.run("squeue", "--noheader"))


@pytest.fixture
def slurm(tools, hosts, short_path, tmp_path):
    tools("munged", "slurmctld", "slurmd", "sbatch")
    cluster = Slurm(hosts, short_path, tmp_path)
    yield cluster
    cluster.cancel_all()


def test_jobs_share_nodes_and_each_ends_only_its_own_ray(slurm, tmp_path):
    gates = {name: Gate(tmp_path / name) for name in ("lasting", "finishing", "cancelled")}
    lasting = slurm.hold(gates["lasting"])
    folders = set(slurm.scratch.iterdir())
    assert len(folders) == 2

    def assert_only_the_lasting_job_is_left():
        wait_until(lambda: {job for *_, job in slurm.ports()} == {lasting}, 30)
        assert set(slurm.scratch.iterdir()) == folders
        assert not slurm.ended(lasting)

    finishing = slurm.hold(gates["finishing"])
    assert len(set(slurm.scratch.iterdir()) - folders) == 2
    # gRPC lets two processes bind one port, and they would then get each other's calls.
    ports = slurm.ports()
    first, second = ({(host, port) for host, port, _, job in ports if job == own} for own in (lasting, finishing))
    assert {host for host, _ in first} == {host for host, _ in second} == set(NODES)
    assert not first & second
    gates["finishing"].open()
    assert slurm.outcome(finishing) == ("COMPLETED", 0), slurm.log(finishing)
    assert_only_the_lasting_job_is_left()

    cancelled = slurm.hold(gates["cancelled"])
    slurm.run("scancel", cancelled)
    assert slurm.outcome(cancelled)[0] == "CANCELLED"
    assert_only_the_lasting_job_is_left()

    gates["lasting"].open()
    assert slurm.outcome(lasting) == ("COMPLETED", 0), slurm.log(lasting)
    wait_until(lambda: not any(psutil.pid_exists(pid) for _, _, pid, _ in ports), 30)
    assert not list(slurm.scratch.iterdir())
    local = gates["lasting"].local_result()
    for name in ("lasting", "finishing"):
        result = gates[name].result()
        assert addresses(result) == [HEAD, WORKER]
        assert result.summary["run"]["retries"] == 0
        assert_same_results(result, local)


def test_a_job_may_have_one_node(slurm, tmp_path):
    job = slurm.submit("run", "seven_cell", *flags(SMALL), "--out", tmp_path / "run", nodes=1)
    assert slurm.outcome(job) == ("COMPLETED", 0), slurm.log(job)
    assert_same_results(scenarios.open_result(tmp_path / "run"), simulate(SMALL))


def test_a_job_that_fails_says_why_and_leaves_nothing(slurm, tmp_path):
    elsewhere = slurm.submit("run", "seven_cell", cwd=tmp_path)
    misspelt = slurm.submit("run", "seven_cells")
    assert slurm.outcome(elsewhere) == slurm.outcome(misspelt) == ("FAILED", 2)
    assert "set CLUSTERMIMO_DEPLOY" in slurm.log(elsewhere)
    assert "seven_cells" in slurm.log(misspelt)
    assert not list(slurm.scratch.iterdir())


def test_the_script_needs_sbatch():
    done = subprocess.run(["bash", ROOT / "deploy" / "slurm.sh", "run", "metro"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.split()[:2]) == (2, ["usage:", "sbatch"])
