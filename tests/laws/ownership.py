"""Laws of who knows what: a node has only what it was sent, and watching changes nothing."""

import numpy as np

import clustermimo
from emulation.preparation import prepare
from emulation.setup.job import build_job

from .case import columns, run
from .law import exempt_if, law, require
from .replay import nodes_that_differ, rates_on_air


@law(0.3)
def a_node_knows_only_what_it_was_sent(case):
    """A new controller or BTS that is given the same bytes, and nothing else, sends the same bytes."""
    differing = nodes_that_differ(prepare(case.scenario))
    require(not differing, f"in a replay, these send something else: {', '.join(differing)}")


@law(0.1)
def the_recorder_only_reads(case):
    job = prepare(case.scenario)
    require(rates_on_air(job, recorded=True) == rates_on_air(job, recorded=False), "rates differ without the recorder")


def _link_changes(case):
    if case.scenario.is_linear:  # which has no fallback
        return {}
    if build_job(case.without("backhaul").scenario).world.on_site or not run(case).summary["load"]["up"]["links"]:
        return {}
    changes = {"coarse samples": {"backhaul.split": "iq", "backhaul.iq_bits": 2}}
    if case.moving and not case["radio.channels"]:
        changes["long rounds"] = {"backhaul.deadlines.csi_ms": 15, "backhaul.deadlines.precoder_ms": 15}
    return changes


@law(0.15, variants=_link_changes)
def a_bts_alone_owes_nothing_to_its_links(case, change):
    """Once they are cut, nothing else about them counts, and the BTSs work alone in every slot."""
    keys = _link_changes(case)[change]
    cut = {"control.fallback": "local", "backhaul.intra.loss": 1.0, "run.warmup_slots": 10, "run.drops": 1}
    plain = case.without("backhaul") | cut
    first, second = run(plain), run(plain | keys)
    same = np.allclose(columns(first, "users")["rate"], columns(second, "users")["rate"])
    require(same, f"{change} on cut links change the rates", plain, plain | keys)
    share = second.summary["fallback"]["alone_share"]
    require(share == 1 or not columns(second, "slots")["alone_bts"].any(), f"alone_share is {share}", plain | keys)


@law(where=lambda case: case["control.help"] == "joint" or case.scenario.network.user_centric)
def shared_data_is_data_that_is_sent(case):
    """Each helper of a user gets at most that user's bits."""
    result = run(case)
    summary, users, slots = result.summary, columns(result, "users"), columns(result, "slots")
    commands = summary["backhaul"]["PrecoderCommand"]
    in_vain = commands["on_time"] < commands["messages"] or slots["held_rate"].any() or case["outages"]
    exempt_if(in_vain, "data was shared for rounds that may not have gone on air")
    cluster_drops = summary["network"]["clusters"] * case["run.drops"]
    most_mbps = (users["helpers"] * users["rate_mbps"]).sum() / cluster_drops
    if case["phy.rate"] == "nr":  # blocks that fail are sent too
        most_mbps = users["helpers"].max() * slots["planned_rate"].mean() * summary["network"]["bandwidth_mhz"]
    shared_mbps = summary["load"]["user_data"]["between_clusters_mbps_per_cluster"]
    require(shared_mbps <= most_mbps * (1 + 1e-4) + 1e-6, f"{shared_mbps} Mbit/s are shared, of at most {most_mbps}")


@law(0.1, where=lambda case: case["control.fallback"] != "local")
def only_the_chosen_are_served(case):
    """In the slot that the view names. A BTS that works alone chooses for itself."""
    stepper, lots, chosen = clustermimo.Stepper(case.scenario), np.random.default_rng(case["run.seed"]), {}
    while not stepper.done:
        choices = {}
        for view in stepper.controllers:
            users = lots.permutation(np.flatnonzero(view.candidates))[: lots.integers(view.room + 1)]
            choices[view.cluster] = clustermimo.Choice(users=users)
            chosen.setdefault(view.slot, set()).update(view.users[users].tolist())
        slot = stepper.step(choices)
        others = set(np.flatnonzero(slot.served).tolist()) - chosen.get(slot.number, set(range(len(slot.served))))
        require(not others, f"slot {slot.number} serves {sorted(others)}, who were not chosen")
        require(np.isfinite(slot.rates).all(), f"slot {slot.number} has rates that are no numbers")
