"""What passes from cluster to cluster, within a shard or between shards: messages, pilots and emissions."""

from collections.abc import Mapping, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from emulation.backhaul.lines import Bursts
from emulation.rounds.cluster import Cluster
from emulation.rounds.sounding import Moment
from emulation.setup.placement import ShardPlan
from messages.radio import Emission
from mimo_base.arrays import Indices
from radio_env.pilots import Arriving
from radio_env.world import World

T = TypeVar("T")


class Peers(Protocol):
    """The way to the other shards."""

    def trade(self, outgoing: Mapping[int, list[T]]) -> list[T]:
        """Send each of these shards its items, and return all that they sent at the same point."""


class NoPeers:
    """The `Peers` of a shard that holds the whole network."""

    def trade(self, outgoing: Mapping[int, list[T]]) -> list[T]:
        return []


class _Parcel(NamedTuple, Generic[T]):
    drop: int
    sender: int
    receiver: int
    content: T


class _OnAir(NamedTuple):
    drop: int
    cluster: int
    emission: Emission


class ShardMap:
    """Which shard holds each cluster, and which others hear each cluster of the shard `index`."""

    def __init__(self, world: World, plans: Sequence[ShardPlan], index: int) -> None:
        self.index = index
        self.owner = {cluster: n for n, plan in enumerate(plans) for cluster in plan.clusters}
        self.audience = {c: {self.owner[n] for n in world.near[c]} - {index} for c in plans[index].clusters}
        self.peers = sorted(set[int]().union(*self.audience.values()))


class Neighbours:
    def __init__(self, clusters: Sequence[Cluster], shards: ShardMap, peers: Peers) -> None:
        self._clusters = {(cluster.drop, cluster.number): cluster for cluster in clusters}
        self._heard_by = [[(cluster.drop, near) for near in cluster.view.near.tolist()] for cluster in clusters]
        self._shards = shards
        self._peers = peers

    def trade_messages(self) -> None:
        """Put every message between controllers into its receiver's inbox."""
        leaving = [
            _Parcel(cluster.drop, cluster.number, message.receiver, message)
            for cluster in self._clusters.values()
            for message in cluster.transport.take_leaving()
        ]
        for parcel in self._trade(leaving):
            self._clusters[parcel.drop, parcel.receiver].transport.accept(parcel.content)

    def share_bursts(self) -> list[Bursts]:
        """For each cluster: what the others on its shared links have staged."""
        by_sender = self.by_sender([cluster.transport.staged_bursts() for cluster in self._clusters.values()])
        return [{branch: burst for bursts in own.values() for branch, burst in bursts.items()} for own in by_sender]

    def share_pilots(self, moment: Moment, users: Sequence[Indices] | None = None) -> list[dict[int, Arriving]]:
        """For each cluster: what arrives at its BTSs from the users of each cluster within its horizon.

        users: those of each cluster who send, unless it is those whose turn it is.
        """
        sounders = [cluster.radio.sounder for cluster in self._clusters.values()]
        if not sounders[0].uses_pilots:
            return [{} for _ in sounders]
        return self.by_sender([sounder.send(moment, users[n] if users else None) for n, sounder in enumerate(sounders)])

    def share_emissions(self) -> list[list[Emission]]:
        """For each cluster: the emissions of every cluster within its horizon, its own first."""
        shards = self._shards
        own = [_OnAir(cluster.drop, cluster.number, cluster.radio.emission) for cluster in self._clusters.values()]
        outgoing = {peer: [item for item in own if peer in shards.audience[item.cluster]] for peer in shards.peers}
        on_air = {(item.drop, item.cluster): item.emission for item in own + self._peers.trade(outgoing)}
        return [[on_air[source] for source in sources] for sources in self._heard_by]

    def by_sender(self, by_receiver: Sequence[Mapping[int, T]]) -> list[dict[int, T]]:
        """For the air and the ledgers: what each cluster has for others → what others have for each, by sender."""
        by_sender: dict[tuple[int, int], dict[int, T]] = {cluster: {} for cluster in self._clusters}
        leaving = [
            _Parcel(drop, sender, receiver, content)
            for (drop, sender), contents in zip(self._clusters, by_receiver, strict=True)
            for receiver, content in contents.items()
        ]
        for parcel in self._trade(leaving):
            by_sender[parcel.drop, parcel.receiver][parcel.sender] = parcel.content
        return list(by_sender.values())

    def _trade(self, parcels: list[_Parcel[T]]) -> list[_Parcel[T]]:
        """Returns those for this shard's clusters."""
        shards = self._shards
        outgoing: dict[int, list[_Parcel[T]]] = {shard: [] for shard in (*shards.peers, shards.index)}
        for parcel in parcels:
            outgoing[shards.owner[parcel.receiver]].append(parcel)
        return outgoing.pop(shards.index) + self._peers.trade(outgoing)
