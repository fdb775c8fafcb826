"""The automatic warm-up: as long as it takes for the results of a dry run to hold still."""

from dataclasses import replace

from emulation.engines.dry_run import DryRun
from emulation.setup.job import Job
from emulation.setup.timing.timeline import Timeline

_SLOTS = 80
_LONGER = 3
_STILL = 0.03
_LONGEST_WARMUP = 3000


def settled_timeline(job: Job, timeline: Timeline) -> Timeline:
    """Triple the warm-up until that no longer moves the results of the same slots, on the same channels."""
    shorter, run = timeline, DryRun(job, timeline, _SLOTS)
    while _LONGER * shorter.warmup_slots <= _LONGEST_WARMUP:
        longer = replace(shorter, warmup_slots=_LONGER * shorter.warmup_slots)
        longer_run = DryRun(job, longer, _SLOTS)
        ratio, noise = longer_run.against(run)
        if not abs(ratio - 1) > _STILL:
            return shorter
        if abs(ratio - 1) < _STILL + 2 * noise:
            return longer
        if job.demand and ratio < 0.5:  # queues grow without end, and a longer warm-up only fills them
            return replace(timeline, settled=False)
        shorter, run = longer, longer_run
    return replace(shorter, settled=False)
