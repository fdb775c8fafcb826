"""The standalone run of each scenario of a comparison, tuned on short runs of drops that are not counted."""

import hashlib
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emulation.engines.interface import Watcher
from emulation.engines.local import run_drop
from emulation.engines.warm_up import warm_up_all
from emulation.pool import parallel
from emulation.results.folder import read_json, write_json
from emulation.results.link_layer import traffic_figures
from emulation.results.rates import rate_statistics
from emulation.results.result import Result
from emulation.results.tables import rows_of
from emulation.setup.job import Job
from emulation.setup.scenario import Scenario
from mimo_base.arrays import Array
from mimo_base.errors import InputError, PluginError
from scenarios.execution import Execution
from scenarios.output.figures import is_coordinated, judged
from scenarios.studies.compare.arms import Runs, identity_of
from scenarios.studies.compare.tuning import Choice, Figures, Tuning

_USERS = 300  # over the drops of a trial, unless that takes more than half as many drops as are counted
_SLOTS, _SHARE_OF_SLOTS = 200, 4  # a longer run is cut to that many, or to a quarter

_Tables = dict[str, Array]


class Twin(NamedTuple):
    job: Job
    tuning: dict[str, Any] | None  # the `twin` of comparison.json; None where the scenario is its own twin


def _shortened(twin: Job) -> Scenario:
    """Other users and channels, and fewer of them."""
    scenario, run = twin.scenario, twin.scenario.run
    slots = min(run.slots, max(_SLOTS, run.slots // _SHARE_OF_SLOTS))
    size = {
        "seed": (run.seed + 2**31) % 2**63,
        "drops": min(math.ceil(_USERS / twin.world.user_count), math.ceil(run.drops / 2)),
        "slots": slots,
        "warmup_slots": twin.timeline.warmup_slots,
    }
    outages = tuple(outage for outage in scenario.outages if outage.first_slot < slots)
    blocks: dict[str, object] = {"subbands": 1} if scenario.radio.has_blocks and not scenario.radio.moving else {}
    return scenario.model_copy(update={"outages": outages}).changed(run=dict(size), radio=blocks)


def _trial_drop(job: Job, drop: int) -> _Tables | str:
    """The rows that the figures need, or why a plug-in that was written for clusters fails on one BTS."""
    try:
        output = run_drop(job, drop)
    except PluginError as error:
        return str(error)
    return {table: rows_of(output, table) for table in ("users", "packets", "user_traffic")}


def _outcome(job: Job, drops: Sequence[_Tables | str]) -> dict[str, Any]:
    whole = [drop for drop in drops if not isinstance(drop, str)]
    if len(whole) < len(drops):
        return {"figures": {}, "failed": next(drop for drop in drops if isinstance(drop, str))}
    rows = {table: np.concatenate([drop[table] for drop in whole]) for table in whole[0]}
    if job.demand:
        figures = traffic_figures(rows["packets"], rows["user_traffic"])
    else:
        statistics = rate_statistics(job.world.user_count / len(job.world.layout.bts))
        figures = {name: statistic(rows["users"]) for name, statistic in statistics.items()}
    names = judged(job.demand is not None)
    return {"figures": {name: None if math.isnan(figures[name]) else figures[name] for name in names}, "failed": None}


class Twins:
    """Each trial's figures are kept in `folder`, so none is run twice, whether by a search or after an interruption."""

    def __init__(self, folder: Path, runs: Runs, execution: Execution, watcher: Watcher) -> None:
        self._folder = folder
        self._runs = runs
        self._execution = execution
        self._watcher = watcher
        self._tuned: dict[tuple[str, Choice], Twin] = {}

    def known(self, jobs: dict[str, Job], result: Result) -> Twin | None:
        """The twin, if it takes no tuning. jobs: from `jobs_of`. result: the scenario's."""
        if not is_coordinated(result.summary):
            return Twin(jobs["scenario"], None)
        return self._tuned.get(self._key(jobs))

    def tuned(self, jobs: dict[str, Job], result: Result) -> Twin:
        if twin := self.known(jobs, result):
            return twin
        start, short = jobs["standalone"].scenario, _shortened(jobs["standalone"])
        failures: dict[Choice, str | None] = {}

        def measure(choices: Sequence[Choice]) -> list[Figures]:
            outcomes = self._trials([choice.applied_to(short) for choice in choices])
            failures.update(zip(choices, (outcome["failed"] for outcome in outcomes), strict=True))
            return [outcome["figures"] for outcome in outcomes]

        search = Tuning(start, measure)
        search.run(Choice.of(jobs["scenario"].scenario), jobs["scenario"].scenario.network.user_centric)
        tuning = {
            "chosen": search.best.flat(),
            "direction": start.radio.direction,
            "run": short.run.model_dump(),
            "tried": [
                {"settings": choice.flat(), "figures": figures, "failed": failures[choice]}
                for choice, figures in search.tried.items()
            ],
        }
        twin = self._tuned[self._key(jobs)] = Twin(self._execution.job(search.best.applied_to(start)), tuning)
        return twin

    @staticmethod
    def _key(jobs: dict[str, Job]) -> tuple[str, Choice]:
        return identity_of(jobs["standalone"]), Choice.of(jobs["scenario"].scenario)

    def _trials(self, scenarios: Sequence[Scenario]) -> list[dict[str, Any]]:
        plain = self._execution.plain()
        jobs, outcomes = {}, {}
        for n, scenario in enumerate(scenarios):
            try:
                jobs[n] = plain.job(scenario)
            except InputError as error:
                outcomes[n] = {"figures": {}, "failed": str(error)}
        self._run([job for job in jobs.values() if not self._path(job).exists()])
        outcomes |= {n: read_json(self._path(job)) for n, job in jobs.items()}
        return [outcomes[n] for n in range(len(scenarios))]

    def _path(self, job: Job) -> Path:
        return self._folder / f"{hashlib.sha256(identity_of(job).encode()).hexdigest()[:16]}.json"

    def _run(self, jobs: list[Job]) -> None:
        if not jobs:
            return
        self._runs.start_ray()
        self._folder.mkdir(exist_ok=True)
        drops, execution = jobs[0].scenario.run.drops, self._execution
        work = [(job, drop) for job in jobs for drop in range(drops)]
        done: list[dict[int, _Tables | str]] = [{} for _ in jobs]
        warm, label = partial(warm_up_all, [job.scenario for job in jobs]), "Tuning the standalone BTSs"
        with parallel(_trial_drop, work, label, execution.engine, execution.address, self._watcher, warm) as results:
            for index, tables in results:
                n, drop = divmod(index, drops)
                done[n][drop] = tables
                if len(done[n]) == drops:
                    write_json(self._path(jobs[n]), _outcome(jobs[n], [done[n][each] for each in range(drops)]))
