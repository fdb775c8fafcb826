"""Why BTSs send nothing to users who have data. More bandwidth, more slots or less load cure none of these causes."""

from typing import Any

from emulation.setup.job import Job
from mimo_base.notices import Notice

_MOSTLY = 0.5


def cause_of_silence(job: Job, summary: dict[str, Any]) -> Notice | None:
    """The key, and a sentence on the cause and its cure."""
    world, scenario = job.world, job.scenario
    cut_off = any(not world.working[world.bts_of(near)[0]].any() for near in world.near)
    if cut_off or (world.file and not world.working.all()):
        return Notice("outages", "The outages leave users with no working BTS within reach.")
    works_alone = scenario.control.fallback == "local"
    shares = job.outages.silent_shares(works_alone)
    if (silence := shares[shares < 1].max(initial=0)) > _MOSTLY:
        return Notice(
            "outages",
            f"An outage silences a BTS in {silence:.0%} of the slots, and its users wait for it. Shorten the outage, "
            f"or let it last from slot 0 to {scenario.run.slots - 1}, so that they attach elsewhere.",
        )
    # What an outage cuts counts as lost too, which says nothing about the link.
    cuts_links = any(outage.cluster_link is None for outage in scenario.outages)
    shared = scenario.backhaul.shared
    cures = 'Use a better link, longer backhaul.deadlines, or control.fallback = "local"'
    if scenario.backhaul.is_oran or scenario.is_linear:
        cures = "Lower backhaul.intra.loss, use" if scenario.backhaul.intra.loss else "Use"
        cures += " a better link, or longer backhaul.deadlines"
    for direction, ends in (("up", "from"), ("down", "to")):
        load = summary["load"][direction]
        lost = job.fronthaul.path.loss if cuts_links else load["lost_share"]
        missed = 0 if load["lost_share"] is None else load["late_share"] + lost
        if missed > _MOSTLY and not works_alone:
            return Notice(
                "backhaul.shared" if shared and shared.loss > scenario.backhaul.intra.loss else "backhaul.intra",
                f"{min(missed, 1):.0%} of the messages {ends} the BTSs were late or lost. {cures}.",
            )
    return None
