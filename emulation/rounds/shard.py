"""The clusters of one process, stepped through a wave of drops in lockstep. Both engines drive this loop."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from emulation.results.tables import BLOCK_SLOTS, Output
from emulation.rounds.cluster import Cluster
from emulation.rounds.downlink import Downlink
from emulation.rounds.neighbours import Neighbours, NoPeers, Peers, ShardMap
from emulation.rounds.round import Round
from emulation.rounds.serving import ServingPlan
from emulation.rounds.sounding import PortPlan
from emulation.rounds.stations import Host, LocalHost, Stations
from emulation.rounds.uplink import Uplink
from emulation.setup.job import Job
from emulation.setup.placement import ShardPlan
from radio_env.drop import Drop


class Progress(NamedTuple):
    slots_done: int  # with the warm-up
    output: list[Output]  # new since the last


class Shard:
    def __init__(self, job: Job, plans: Sequence[ShardPlan], index: int, host: Host, peers: Peers) -> None:
        self._job = job
        self._plan = plans[index]
        self._host = host
        self._peers = peers
        self.map = ShardMap(job.world, plans, index)
        self.coding_s = 0.0  # spent on encoding, decoding and the BTSs

    @classmethod
    def whole(cls, job: Job) -> "Shard":
        """A shard with every cluster and BTS in this process."""
        clusters, bts = range(job.world.cluster_count), range(len(job.world.layout.bts))
        return cls(job, [ShardPlan(tuple(clusters), bts_groups=(tuple(bts),))], 0, LocalHost(), NoPeers())

    def begin(self, drops: Sequence[int]) -> Round:
        """These drops, before their first step."""
        job = self._job
        clusters = [cluster for index in drops for cluster in self._clusters(index)]
        stations = Stations(self._host, [cluster.station_setups() for cluster in clusters])
        neighbours = Neighbours(clusters, self.map, self._peers)
        direction = (Uplink if job.scenario.radio.uplink else Downlink)(job, clusters, stations, neighbours)
        return Round(job, clusters, stations, neighbours, direction)

    def wave(self, drops: Sequence[int]) -> Iterator[Progress]:
        """Play these drops, and yield after each slot."""
        timeline, slots = self._job.timeline, self._job.scenario.run.slots
        round_ = self.begin(drops)
        for slot in range(timeline.first_slot, slots):
            last = slot == slots - 1
            for played in range(slot, slot + 1 + timeline.tail_slots * last):
                for step in timeline.steps(played):
                    if timeline.is_felt(step, slots):
                        round_.play(step)
            yield Progress(slot + 1 - timeline.first_slot, _output(round_.clusters, slot, last))
        self.coding_s += round_.coding_s

    def _clusters(self, index: int) -> list[Cluster]:
        job = self._job
        drop = Drop(job.world, index, job.before_ms, job.timeline.age_ms)
        ports = PortPlan(job.scenario, drop)
        serving = ServingPlan(job, drop, ports)
        return [Cluster(job, drop, number, ports, serving) for number in self._plan.clusters]


def _output(clusters: Sequence[Cluster], slot: int, last: bool) -> list[Output]:
    if not last and (slot < 0 or (slot + 1) % BLOCK_SLOTS):
        return []
    return [item for cluster in clusters for item in cluster.take_output(slot // BLOCK_SLOTS, last)]
