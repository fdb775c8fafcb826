"""`--breakdown`: where the gain goes, as an ideal radio becomes the scenario's step by step, in both arms."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from emulation.results.result import Result
from emulation.setup.job import Job
from emulation.setup.scenario import Scenario
from emulation.setup.traffic import TrafficSettings
from scenarios.output.figures import judged, less_is_better
from scenarios.studies.compare.arms import on_ideal_backhaul
from scenarios.studies.compare.trials import Trials, gain

LOADS = (0.3, 0.7)  # the share of the slots in which a standalone BTS is on air
_FILE_KB = 100.0
_FTP_SLOTS = 3  # times the scenario's
_FIRST_GUESS = 0.25  # of the full-buffer rate: the load at which a BTS is idle in 1 / e of the slots
_CLOSE, _MOST_GUESSES = 0.03, 4


class _Step(NamedTuple):
    name: str
    without: dict[str, dict[str, object]]  # the keys that leave it out, by table


class _Arms(NamedTuple):
    scenario: Scenario
    twin: Scenario

    def changed(self, **tables: dict[str, object]) -> "_Arms":
        return _Arms(self.scenario.changed(**tables), self.twin.changed(**tables))


def _steps(job: Job) -> Iterator[_Step]:
    """Those that the scenario has."""
    scenario, grid = job.scenario, job.scenario.radio.grid
    if scenario.has_noisy_csi:
        name = "pilots" if scenario.uses_pilots else "CSI error"
        yield _Step(name, {"csi": {"estimation": "relative", "error_db": None}})
    if grid.tones > 1:
        yield _Step("PRGs", {"phy": {"prg_prbs": 1, "sampled_prgs": grid.subbands}})
    if job.world.doppler_hz and not job.world.replayed:
        yield _Step("ageing", {"radio": {"speed_kmh": 0.0, "car_speed_kmh": 0.0}})
    if not (scenario.radio.uplink or (scenario.sync.calibrated and scenario.sync.perfect)):
        yield _Step(
            "calibration" if scenario.sync.perfect else "calibration and clocks", {"sync": dict(Scenario().sync)}
        )
    if scenario.phy.rate == "nr":
        yield _Step("NR rates", {"phy": {"rate": "shannon", "overhead": scenario.overhead}})


def _stages(job: Job, arms: _Arms) -> dict[str, _Arms]:
    """By the name of what each adds, from the ideal radio to the scenario."""
    backward, earlier = {"transport": arms}, arms._replace(scenario=on_ideal_backhaul(arms.scenario))
    for step in reversed(list(_steps(job))):
        backward[step.name] = earlier
        earlier = earlier.changed(**step.without)
    return dict(reversed((backward | {"perfect CSI": earlier}).items()))


class Breakdown:
    def __init__(self, job: Job, twin: Job, trials: Trials) -> None:
        self._job = job
        self._arms = _Arms(job.scenario, twin.scenario)
        self._trials = trials

    def run(self) -> list[dict[str, Any]]:
        """Returns the `breakdown` of comparison.json."""
        full = self._with(TrafficSettings(), self._job.scenario.run.slots)
        parts = [self._part("full buffers", "full", full)]
        full_mbps = self._result(full.twin, "full/standalone").summary["rates_mbps"]["sum_per_cell"]
        for load in LOADS if full_mbps else ():
            arms, use = self._loaded(load, full_mbps)
            offered = {"load_mbps": arms.twin.traffic.load_mbps, "resource_use": use}
            reached = load if abs(use - load) < _CLOSE else use
            parts.append(self._part(f"FTP at {reached:.0%} load", f"ftp{100 * load:.0f}", arms) | offered)
        return parts

    def _with(self, traffic: TrafficSettings, slots: int) -> _Arms:
        """Outages would not cover the longer runs."""
        own = (arm.model_copy(update={"traffic": traffic, "outages": ()}) for arm in self._arms)
        return _Arms(*own).changed(run={"slots": slots})

    def _loaded(self, load: float, full_mbps: float) -> tuple[_Arms, float]:
        """Each guess takes a BTS to be idle in the share exp(−offered / scale) of the slots."""
        own = self._job.scenario
        file_kb = own.traffic.file_kb if own.traffic.model == "ftp" else _FILE_KB
        slots = own.run.slots * (_FTP_SLOTS if self._job.demand is None else 1)
        scale_mbps = _FIRST_GUESS * full_mbps
        for _ in range(_MOST_GUESSES):
            offered_mbps = float(f"{-scale_mbps * math.log1p(-load):.3g}")
            arms = self._with(TrafficSettings(model="ftp", load_mbps=offered_mbps, file_kb=file_kb), slots)
            use = self._result(arms.twin, f"load/{offered_mbps:g}").summary["traffic"]["resource_use"]
            if abs(use - load) < _CLOSE:
                break
            scale_mbps = -offered_mbps / math.log1p(-min(max(use, 0.02), 0.98))
        return arms, use

    def _part(self, traffic: str, folder: str, arms: _Arms) -> dict[str, Any]:
        figures = [name for name in judged(not arms.twin.traffic.full) if not less_is_better(name)]
        steps = []
        for name, own in _stages(self._job, arms).items():
            result = self._result(own.scenario, f"{folder}/{name}/scenario")
            twin = self._result(own.twin, f"{folder}/{name}/standalone")
            steps.append({"step": name, "gain": {figure: gain(result, twin, figure)._asdict() for figure in figures}})
        return {"traffic": traffic, "steps": steps}

    def _result(self, scenario: Scenario, name: str) -> Result:
        return self._trials.result(scenario, name.replace(" ", "_"), f"Breakdown: {name.replace('/', ', ')}")
