"""Every command and every Python or TOML block of the manual is run, or NOT_RUN says why it is not."""

import importlib.util
import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, SMALL, flags

import scenarios
from scenarios.cli import main, parser

MAKE = r"(\w+=\S+ )*make\b"
NOT_RUN = {
    r"(apt-get|pip|.*/pip) install|python -m venv": "installs packages",
    r"python -m build": "test_packaging.py builds the wheel",
    MAKE: "installs, or runs this suite; the target must exist",
    r"python -m benchmarks": "takes minutes on idle cores; the module must exist and know the arguments",
    r"python examples/learn_weights.py": "trains for minutes; test_gym.py runs its parts",
    r"clustermimo scale": "starts Ray nodes; test_ray_command.py runs it",
    r"(ray|export RAY_\w+=\S+)( |$)|.*--address": "needs a Ray cluster; see make deploy-test",
    r"deploy/|(docker|podman|sbatch|kubectl|openssl) ": "needs other hosts or services; see make deploy-test",
    r"tshark ": "needs Wireshark and a capture",
    r"(?s).*paths\.cfr\(": "needs Sionna RT and a scene",
    r"@law\(": "is a part of tests/laws",
    r"\[project\.": "is a part of a plug-in's pyproject.toml",
}
PLACEHOLDERS = {"NAME": "seven_cell_best", "DIR": "stored", "DIR...": "stored", "[STUDY...]": "csi_error"}
BRIEF = {"run.drops": 1, "run.slots": 5, "run.warmup_slots": 0, "network.users_per_cell": 1}
ONE_CLUSTER = {"network.clusters": 1, "network.cluster_size": 3}
SMALLER = {
    "cell_free": {"network.bts": 4, "network.area_m": 200, "radio.subbands": 2},
    "dense_urban": {"network.clusters": 1},
    "nr_macro": {"network.clusters": 1, "radio.tx_antennas": 8},
    "examples/town.toml": {f"backhaul.deadlines.{wait}_ms": 1 for wait in ("csi", "request", "reply", "precoder")},
}

FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
NO_COMMAND = re.compile(r"\s*(for .*; do|done)?\s*")
INLINE_COMMAND = re.compile(r"(\.venv/bin/)?(clustermimo|python|make|pip) ")


def snippets(page):
    """The language and the text of each. A shell's block gives one for each command."""
    for language, block in FENCE.findall(page):
        if language == "sh":
            lines = (re.sub(r"(^|\s)#.*", "", line) for line in block.replace("\\\n", "").splitlines())
            yield from (("sh", " ".join(line.split())) for line in lines if not NO_COMMAND.fullmatch(line))
        elif language != "text":
            yield language, block
    for code in re.findall(r"`([^`]+)`", FENCE.sub("", page)):
        if INLINE_COMMAND.match(command := " ".join(code.split())):
            yield "sh", command


PAGES = {path.name: list(snippets(path.read_text("utf-8"))) for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def runnable(page, language):
    return [text for kind, text in PAGES[page] if kind == language and not any(re.match(p, text) for p in NOT_RUN)]


def commands(pattern):
    return sorted({text for page in PAGES.values() for kind, text in page if kind == "sh" and re.match(pattern, text)})


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """What the manual has the reader make first."""
    folder = tmp_path_factory.mktemp("reader")
    shutil.copytree(ROOT / "examples", folder / "examples")
    shutil.copy(ROOT / "scenarios" / "presets" / "seven_cell_best.toml", folder / "mine.toml")
    for page in PAGES:
        for block in runnable(page, "python"):
            if named := re.match(r"# (\w+\.py)\n", block):
                (folder / named[1]).write_text(block, "utf-8")
    responses = np.random.default_rng(0).standard_normal((6, 2, 3, 4, 10, 4))
    np.savez(folder / "cfr.npz", cfr=1e-6j * responses, carrier_hz=3.5e9)
    scenarios.simulate(scenarios.load("seven_cell", SMALL), "local", out=folder / "stored", dump_slot=5)
    shutil.copy(folder / "stored" / "slot_5.npz", folder)
    return folder


@pytest.fixture
def reader(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "reader"))


def shortened(name, *arguments):
    """The command on the local engine, at a size that takes about a second."""
    if name in ("run", "compare", "sweep"):
        return [name, *arguments, "--engine", "local", *flags(BRIEF | SMALLER.get(arguments[0], ONE_CLUSTER))]
    if name in ("paper", "cell-free"):
        study = {"paper": ["csi_error"], "cell-free": ["rates"]}[name]  # the others have their own tests
        if arguments and not arguments[0].startswith("-"):
            study = []
        size = flags(SMALLER["cell_free"]) if name == "cell-free" else []
        return [name, *study, *arguments, "--engine", "local", "--drops", "2", "--slots", "1", *size]
    return [name, *arguments]


@pytest.mark.slow
@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize("command", sorted({text for page in PAGES for text in runnable(page, "sh")}))
def test_the_command_runs(command, capsys, monkeypatch):
    monkeypatch.setattr("scenarios.report.write_outputs", lambda folder: None)  # the plots would take longest
    own = re.sub(r"^python -m scenarios\.run", "clustermimo run", command)
    own = re.fullmatch(r"(?:\.venv/bin/|python -m )?clustermimo\b(.*?)(?: > (\S+))?", own)
    assert own, "teach this test to run it, or give the reason in NOT_RUN"
    arguments = [PLACEHOLDERS.get(word, word) for word in shlex.split(own[1])]
    if arguments in ([], ["sweep"]):  # the text only names the command
        with pytest.raises(SystemExit, match="0"):
            main([*arguments, "--help"])
        return
    assert main(shortened(*arguments)) == 0, capsys.readouterr().err
    if own[2]:
        Path(own[2]).write_text(capsys.readouterr().out, "utf-8")
        assert scenarios.load(own[2]).flat() == scenarios.load(arguments[1]).flat()


@pytest.mark.slow
@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize("page", sorted(page for page in PAGES if runnable(page, "python")))
def test_a_pages_python_runs_from_top_to_bottom(page):
    names = {"__name__": "reader"}
    for block in runnable(page, "python"):
        exec(block, names)


@pytest.mark.parametrize(
    ("page", "block"),
    [pytest.param(page, block, id=page) for page in sorted(PAGES) for block in runnable(page, "toml")],
)
def test_the_toml_is_a_scenario(page, block, tmp_path):
    (tmp_path / "mine.toml").write_text(block, "utf-8")
    sites = {"network.sites": "sites.csv"} if "where" in block else {}
    assert tomllib.loads(block).keys() <= scenarios.load(tmp_path / "mine.toml", sites).model_fields_set


@pytest.mark.parametrize("command", commands(MAKE))
def test_the_target_exists(command):
    arguments = shlex.split(command.partition("make")[2])
    assert subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT).returncode == 0


@pytest.mark.parametrize("command", commands("python -m benchmarks"))
def test_the_benchmark_exists(command):
    module, *arguments = command.split()[2:]
    spec = importlib.util.find_spec(module if "." in module else f"{module}.__main__")
    source = Path(spec.origin).read_text("utf-8")
    assert [word for word in arguments if word.isidentifier() and f'"{word}"' not in source] == []


@pytest.mark.parametrize("command", commands(r"(clustermimo|python -m scenarios\.run) .*--address"))
def test_the_command_for_a_cluster_is_accepted(command):
    arguments = parser().parse_args(shlex.split(command.replace("python -m scenarios.", "clustermimo "))[1:])
    assert arguments.address
    assert scenarios.load(arguments.scenario).name == arguments.scenario


def test_no_block_escapes_and_no_reason_is_idle():
    found = [snippet for page in PAGES.values() for snippet in page]
    assert {language for language, _ in found} == {"sh", "python", "toml"}, "mark any other block as text"
    assert [pattern for pattern in NOT_RUN if not any(re.match(pattern, text) for _, text in found)] == []
