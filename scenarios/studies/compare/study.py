"""Run a comparison into its folder."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from emulation.engines.interface import Watcher
from emulation.results.folder import claim, write_json
from emulation.results.tables import FORMAT
from emulation.setup.scenario import Scenario
from scenarios.execution import Execution
from scenarios.output.figures import ARM_NAMES
from scenarios.studies.compare.arms import Runs, jobs_of
from scenarios.studies.compare.figures import comparison_figures
from scenarios.studies.compare.search import Question, Search
from scenarios.studies.compare.search_verdict import search_verdict
from scenarios.studies.compare.twins import Twins
from scenarios.studies.compare.verdict import verdict


def run_comparison(
    scenario: Scenario, question: Question | None, folder: Path, execution: Execution, watcher: Watcher
) -> dict[str, Any]:
    """Returns the content of comparison.json."""
    jobs = jobs_of(scenario, execution)
    search = Search(jobs["scenario"], scenario, question, execution) if question else None
    identity = jobs["scenario"].identity()
    with claim(folder, {"format": FORMAT, "command": "compare"} | identity, execution.resume), ExitStack() as stack:
        runs = Runs(folder, execution, watcher, stack)
        twins = Twins(folder / "tuning", runs, execution, watcher)
        twin = twins.tuned(jobs, runs.result(jobs["scenario"], "scenario", ARM_NAMES["scenario"]))
        jobs["standalone"] = twin.job
        same = [arm for arm, job in jobs.items() if arm != "scenario" and job.identity() == identity]
        results = {arm: runs.result_in_own_folder(job, arm, ARM_NAMES[arm]) for arm, job in jobs.items()}
        comparison = comparison_figures(results, same, twin.tuning)
        paragraphs, found = [verdict(comparison)], None
        if search:
            found = search.run(runs, twins, comparison["warnings"])
            paragraphs.append(search_verdict(found))
            comparison["warnings"] += found.pop("warnings")
        comparison = {"verdict": "\n".join(paragraphs), **comparison, "find": found}
        write_json(folder / "comparison.json", comparison)
    return comparison
