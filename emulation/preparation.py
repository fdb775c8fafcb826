"""From a scenario to the job that every engine runs."""

from dataclasses import replace

from emulation.setup.footprint import check_memory
from emulation.setup.job import Job, blamed_on, build_job
from emulation.setup.scenario import Scenario
from emulation.setup.timing.deadlines import bounds_suffice
from emulation.setup.timing.settling import settles_slowly, warmup_slots
from emulation.setup.timing.timeline import Timeline

_measured: dict[str, Timeline] = {}
_settled: dict[str, Timeline] = {}


def prepare(
    scenario: Scenario, trace: bool = False, dump_slot: int | None = None, here: bool = True, user_slots: bool = False
) -> Job:
    """Check and build what every drop shares. `here`: the run must fit this machine."""
    job = replace(build_job(scenario, trace, dump_slot, here), user_slots=user_slots)
    with blamed_on(job.scenario):
        _check_span(job)  # latency alone may be too much, which is quicker to tell
    job = replace(job, timeline=_timeline(job))
    with blamed_on(job.scenario):
        _check_span(job)
        check_memory(job.scenario, job.world, dump_slot is not None, here, job.timeline.delay_slots)
    return job


def _check_span(job: Job) -> None:
    timeline = job.timeline
    first_ms = -job.before_ms - timeline.age_ms
    job.world.check_span(first_ms, last_ms=(job.scenario.run.slots - 1) * job.timeline.slot_ms, age_ms=timeline.age_ms)


def _timeline(job: Job) -> Timeline:
    """With the deadlines and the warm-up that dry runs find, where the scenario leaves them open."""
    scenario, timeline = job.scenario, job.timeline
    replays = job.demand is not None and job.demand.source == "replay"
    measures, settles = not bounds_suffice(scenario, job.world), settles_slowly(scenario, job.world, replays)
    if not (measures or settles):
        return timeline
    from emulation.engines.dry_run import stand_in  # these load the kernels
    from emulation.engines.steady_state import settled_timeline
    from emulation.engines.waits import measured_timeline

    dry = stand_in(scenario)
    key = repr(dry.identity())
    if measures:
        if key not in _measured:
            with blamed_on(scenario):
                _measured[key] = measured_timeline(dry)
        timeline = _measured[key]
    timeline = replace(timeline, warmup_slots=warmup_slots(scenario, job.world, timeline.round_ms, replays))
    if not settles:
        return timeline
    key += repr(timeline)
    if key not in _settled:
        _settled[key] = settled_timeline(dry, timeline)
    return _settled[key]
