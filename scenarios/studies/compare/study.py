"""Run a comparison into its folder."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from emulation.engines.interface import Watcher
from emulation.results.folder import claim, read_json, write_json
from emulation.results.tables import FORMAT
from emulation.setup.job import Job
from emulation.setup.scenario import Scenario
from mimo_base.errors import InputError
from scenarios.execution import Execution
from scenarios.output.figures import ARM_NAMES
from scenarios.output.plan_text import plan_verdict
from scenarios.studies.compare.arms import Runs, jobs_of
from scenarios.studies.compare.breakdown import Breakdown
from scenarios.studies.compare.figures import comparison_figures
from scenarios.studies.compare.purchase import Purchase, is_planned
from scenarios.studies.compare.search import Question, Search
from scenarios.studies.compare.search_verdict import search_verdict
from scenarios.studies.compare.trials import Trials
from scenarios.studies.compare.twins import Twins
from scenarios.studies.compare.verdict import verdict
from scenarios.studies.twin import sites_alone


class Extras(NamedTuple):
    """What is asked beyond the verdict."""

    question: Question | None = None
    plan: bool | None = None  # None: for a site file on an NR carrier, unless something else is asked
    breakdown: bool = False


def run_comparison(
    scenario: Scenario, extras: Extras, folder: Path, execution: Execution, watcher: Watcher
) -> dict[str, Any]:
    """Returns the content of comparison.json."""
    _check_extras(scenario, extras)
    jobs = jobs_of(scenario, execution)
    search = Search(jobs["scenario"], scenario, extras.question, execution) if extras.question else None
    plans = is_planned(scenario) and extras == Extras() if extras.plan is None else extras.plan
    identity = jobs["scenario"].identity()
    with claim(folder, {"format": FORMAT, "command": "compare"} | identity, execution.resume), ExitStack() as stack:
        runs = Runs(folder, execution, watcher, stack)
        twins = Twins(folder / "tuning", runs, execution, watcher)
        twin = twins.tuned(jobs, runs.result(jobs["scenario"], "scenario", ARM_NAMES["scenario"]))
        jobs["standalone"] = twin.job
        same = [arm for arm, job in jobs.items() if arm != "scenario" and job.identity() == identity]
        results = {arm: runs.result_in_own_folder(job, arm, ARM_NAMES[arm]) for arm, job in jobs.items()}
        sites = None
        if twin.tuning and _reaches_beyond_sectored_sites(jobs["scenario"]):
            sites = runs.result(execution.job(sites_alone(twin.job.scenario, scenario)), "sites", "Sites alone")
        comparison = comparison_figures(results, same, twin.tuning, sites)
        earlier = read_json(path) if (path := folder / "comparison.json").exists() else {}
        plan, breakdown = None if extras.plan is False else earlier.get("plan"), earlier.get("breakdown")
        paragraphs, found = [verdict(comparison)], None
        if search:
            found = search.run(runs, twins, comparison["warnings"])
            paragraphs.append(search_verdict(found))
            comparison["warnings"] += found.pop("warnings")
        if extras.breakdown:
            breakdown = Breakdown(jobs["scenario"], twin.job, Trials(runs, execution, "breakdown")).run()
        if plans:
            trials = Trials(runs, execution, "plan")
            plan = Purchase(scenario, jobs["scenario"], trials, results["standalone"], sites).run()
        if plan:
            paragraphs.append(plan_verdict(plan))
        answers = {"find": found, "plan": plan, "breakdown": breakdown}
        comparison = {"verdict": "\n".join(paragraphs), **comparison, **answers}
        write_json(path, comparison)
    return comparison


def _check_extras(scenario: Scenario, extras: Extras) -> None:
    if extras.plan and scenario.is_linear:
        raise InputError(
            "--plan: it weighs splits and clusters for the downlink of clusters. On serving sets and in the uplink, "
            "use --find backhaul.intra.capacity_mbps or --find backhaul.iq_bits"
        )
    if extras.breakdown and scenario.network.user_centric:
        raise InputError("--breakdown: it starts from a radio without pilots, and serving sets follow from the pilots")


def _reaches_beyond_sectored_sites(job: Job) -> bool:
    return job.world.layout.has_sectors and (job.scenario.controllers_talk or not job.world.on_site)
