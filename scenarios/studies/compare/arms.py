"""The three runs of a comparison, none of which is run twice."""

import json
import shutil
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from emulation.engines.interface import Watcher
from emulation.results.result import Result, open_result
from emulation.setup.job import Job
from emulation.setup.scenario import Scenario
from emulation.setup.settings import BackhaulSettings
from mimo_base.errors import InputError
from scenarios.execution import Execution
from scenarios.studies.twin import standalone_twin

_CUT_FOR_THE_LINKS = ("bits", "precoder_bits", "threshold_db", "hold_slots")


def on_ideal_backhaul(scenario: Scenario) -> Scenario:
    """The same network and algorithms on links without delay, limit or failure, and with nothing cut to save bytes."""
    own, whole = scenario.backhaul, Scenario().csi
    split = "none" if own.split == "none" else "bits"
    backhaul = BackhaulSettings(split=split, intra=own.intra.unlimited(), inter=own.inter.unlimited())
    outages = tuple(outage for outage in scenario.outages if outage.bts_link is None and outage.cluster_link is None)
    ideal = scenario.model_copy(update={"backhaul": backhaul, "outages": outages})
    uncut = {key: getattr(whole, key) for key in _CUT_FOR_THE_LINKS}
    return ideal.changed(csi=uncut | {"watch_list": scenario.traffic.full})  # full buffers have no use for the key


def _has_backhaul(job: Job) -> bool:
    """Whether a link or a wait can touch the figures."""
    scenario = job.scenario
    waits = scenario.backhaul.deadlines != BackhaulSettings().deadlines or scenario.csi.hold_slots is not None
    return waits or not job.world.on_site or scenario.controllers_talk


def jobs_of(scenario: Scenario, execution: Execution) -> dict[str, Job]:
    """By the name of each arm's folder. The standalone one is not yet tuned."""
    jobs = {"scenario": execution.job(scenario)}
    for arm, derive in (("standalone", standalone_twin), ("ideal_backhaul", on_ideal_backhaul)):
        try:
            jobs[arm] = execution.job(derive(scenario))
        except InputError as error:
            raise InputError(f"the comparison's {arm} run is not possible: {error}") from None
    return jobs | ({} if _has_backhaul(jobs["scenario"]) else {"ideal_backhaul": jobs["scenario"]})


def identity_of(job: Job) -> str:
    """All that decides a run's figures. The options only add tables."""
    return json.dumps({key: value for key, value in job.identity().items() if not key.startswith("--")})


class Runs:
    """Runs jobs into the folders under `root`, on one Ray that lasts as long as `stack`."""

    def __init__(self, root: Path, execution: Execution, watcher: Watcher, stack: ExitStack) -> None:
        self._root = root
        self._execution = replace(execution, resume=True)  # the claim on `root` has settled whether to resume
        self._watcher = watcher
        self._stack = stack
        self._needs_ray = execution.engine == "ray"
        self._folders: dict[str, Path] = {}

    def has(self, job: Job) -> bool:
        return identity_of(job) in self._folders

    def result(self, job: Job, name: str, label: str) -> Result:
        """From the folder `name`, or from that of an equal job."""
        if not self.has(job):
            self._watcher.say(f"{label}:")
            if not (self._root / name / "summary.json").exists():
                self.start_ray()
            self._execution.run(job, self._root / name, self._watcher)
            self._folders[identity_of(job)] = self._root / name
        return open_result(self._folders[identity_of(job)])

    def result_in_own_folder(self, job: Job, name: str, label: str) -> Result:
        """The folder `name` gets a copy of an equal job's."""
        source, target = self.result(job, name, label).folder, self._root / name
        if source and not target.exists():
            self._watcher.say(f"{label}: the same as {source.name}, so it is not run again.")
            partial = target.with_name(f".partial-{target.name}")
            shutil.copytree(source, partial, dirs_exist_ok=True)
            partial.rename(target)
        return open_result(target)

    def start_ray(self) -> None:
        if self._needs_ray:
            self._watcher.stage("Starting Ray")
            from emulation.ray_engine.session import ray_session

            self._stack.enter_context(ray_session(self._execution.address, self._watcher))
            self._needs_ray = False
