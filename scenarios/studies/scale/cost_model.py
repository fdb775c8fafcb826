"""What a slot costs on a Ray cluster. Shards move in lockstep, so the slowest one sets the pace:

time of a wave's slot = max over shards of  clusters · drops · work + exchanges · remote peers · call + bytes · byte

A wave of several drops makes each exchange twice, once for each half. Replicas exchange nothing, and so add up.
"""

from typing import NamedTuple

from emulation.setup.job import Job
from emulation.setup.placement import LANES, Node, place


class Costs(NamedTuple):
    work_s: float  # one cluster's slot in one drop, on one core
    call_s: float
    byte_s: float


def predicted_throughput(job: Job, nodes: int, cpus: float, costs: Costs) -> float:
    """Cluster-slots a second, with the placement that a run would use on `nodes` nodes of `cpus` cores each."""
    whole = place(job, [Node(str(n), "", cpus, 2**50) for n in range(nodes)])
    placement = whole.only([0])
    world, radio, drops = job.world, job.scenario.radio, placement.wave_drops
    owner = {cluster: shard for shard, plan in enumerate(placement.plans) for cluster in plan.clusters}
    exchanges = (3 if job.scenario.controllers_talk else 1) * min(drops, LANES)
    slowest = 0.0
    for plan, node in zip(placement.plans, placement.controller_nodes, strict=True):
        peers, sent = set[int](), 0
        for cluster in plan.clusters:
            remote = {owner[c] for c in world.near[cluster] if placement.controller_nodes[owner[c]] != node}
            # Precoders for the neighbours' air outweigh all the help messages.
            sent += (
                len(remote)
                * drops
                * radio.shape.subbands
                * 8
                * (len(world.layout.members[cluster]) * radio.tx_antennas) ** 2
            )
            peers |= remote
        work = len(plan.clusters) * drops * costs.work_s
        slowest = max(slowest, work + exchanges * len(peers) * costs.call_s + sent * costs.byte_s)
    return whole.replicas * world.cluster_count * drops / slowest
