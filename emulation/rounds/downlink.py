"""A slot of the downlink: the BTSs transmit, the air delivers, and the users answer."""

from collections.abc import Sequence

import numpy as np

from bts_agent.radiating import Served
from emulation.results.recorder import Received
from emulation.rounds.cluster import Cluster
from emulation.rounds.neighbours import Neighbours
from emulation.rounds.sounding import Moment
from emulation.rounds.stations import Acknowledge, Hear, Order, Receive, ServeAlone, Sound, Stations, Transmit
from emulation.setup.job import Job
from emulation.setup.timing.timeline import Step
from messages.radio import Transmission
from mimo_base.arrays import Reals


class Downlink:
    def __init__(self, job: Job, clusters: Sequence[Cluster], stations: Stations, neighbours: Neighbours) -> None:
        self._job = job
        self._clusters = clusters
        self._stations = stations
        self._neighbours = neighbours

    def acknowledge(self, step: Step) -> None:
        orders = [
            [Acknowledge(step.round, acks) if acks else None for acks in cluster.radio.take_acks(step)]
            for cluster in self._clusters
        ]
        for cluster, reports in zip(self._clusters, self._stations.run_some(orders), strict=True):
            cluster.transport.stage_up(step, list(reports.values()))

    def play_slot(self, step: Step) -> None:
        self._sound(step)
        slots = self._send(step) if self._job.frame.downlink_share(step.round) else self._pause(step)
        for cluster, received in slots:
            cluster.settle(step, received)
        self._stations.run_some([_feed_back(step, cluster) for cluster in self._clusters])

    def deliver(self, step: Step) -> None:
        """Users decode within the slot."""

    def _sound(self, step: Step) -> None:
        """BTSs that finish the precoder or may work alone use soundings of their own, as a standalone site would."""
        setup, clusters = self._clusters[0].setup, self._clusters
        if not setup.bts_precodes and setup.control.fallback != "local":
            return
        moment = Moment.for_the_slot(self._job, step)
        if moment == clusters[0].radio.sounder.own_moment:
            return
        for cluster, pilots in zip(clusters, self._neighbours.share_pilots(moment), strict=True):
            cluster.radio.sounder.note_own(moment, pilots)
        if (setup.bts_keeps_history or self._job.scenario.uses_pilots) and not setup.user_centric:
            self._stations.run_some([_soundings(step, cluster) for cluster in clusters])

    def _pause(self, step: Step) -> list[tuple[Cluster, Received]]:
        """A slot without a downlink."""
        inboxes = [cluster.transport.due_at_stations(step) for cluster in self._clusters]
        self._stations.run_some([[Receive(arrived) if arrived else None for arrived in own] for own in inboxes])
        return [(cluster, cluster.radio.pause(step)) for cluster in self._clusters]

    def _send(self, step: Step) -> list[tuple[Cluster, Received]]:
        clusters = self._clusters
        commanded = self._stations.run([_transmit(step, cluster) for cluster in clusters])
        answers = self._stations.run_some([_fall_back(step, *own) for own in zip(clusters, commanded, strict=True)])
        for cluster, transmissions, alone in zip(clusters, commanded, answers, strict=True):
            cluster.radio.emit(step, transmissions, cluster.driver.outcome(step.round), alone)
        heard = self._neighbours.share_emissions()
        slots = [(cluster, cluster.radio.deliver(step, own)) for cluster, own in zip(clusters, heard, strict=True)]
        self._count_user_data(step, slots)
        return slots

    def _count_user_data(self, step: Step, slots: Sequence[tuple[Cluster, Received]]) -> None:
        shared = [
            cluster.transport.count_shared_data(
                step, cluster.driver.outcome(step.round), bool(received.commanded), received.coordinated_rates
            )
            for cluster, received in slots
        ]
        if self._clusters[0].setup.control.joint_rounds:
            shared = self._neighbours.by_sender(shared)
        by_user = self._listed_rates(step, slots) if self._clusters[0].setup.user_centric else [None] * len(slots)
        for (cluster, received), rates, listed in zip(slots, shared, by_user, strict=True):
            total = float(received.coordinated_rates.sum())
            cluster.transport.count_user_data(step, received.commanded, total, rates, listed)

    def _listed_rates(self, step: Step, slots: Sequence[tuple[Cluster, Received]]) -> Sequence[Reals | None]:
        """For each cluster: what each of its listed users has got, whoever their home. NaN if that sent nothing."""
        outgoing = []
        for cluster, received in slots:
            rates = dict(zip(cluster.view.user_list.users.tolist(), received.coordinated_rates.tolist(), strict=True))
            helpers = cluster.driver.outcome(step.round).shared if received.commanded else ()
            outgoing.append(dict.fromkeys((cluster.number, *helpers), rates))
        listed = []
        for (cluster, _), by_home in zip(slots, self._neighbours.by_sender(outgoing), strict=True):
            rates = {user: rate for own in by_home.values() for user, rate in own.items()}
            listed.append(np.array([rates.get(user, np.nan) for user in cluster.view.user_list.everyone.tolist()]))
        return listed


def _transmit(step: Step, cluster: Cluster) -> list[Transmit]:
    inboxes = cluster.transport.due_at_stations(step)
    if not cluster.setup.bts_precodes:
        return [Transmit(step.round, arrived) for arrived in inboxes]
    inputs = zip(inboxes, cluster.radio.sounder.own_soundings(), strict=True)
    return [Transmit(step.round, arrived, fresh) for arrived, fresh in inputs]


def _soundings(step: Step, cluster: Cluster) -> list[Sound | None]:
    inputs = zip(cluster.radio.sounder.own_soundings(), cluster.radio.up(step), strict=True)
    return [Sound(step.round, own) if working else None for own, working in inputs]


def _fall_back(
    step: Step, cluster: Cluster, commanded: Sequence[Transmission | None]
) -> list[Order[Served | None] | None]:
    """A BTS that has no command is given what a standalone site would hear, and the core network's packets."""
    setup, radio = cluster.setup, cluster.radio
    orders: list[Order[Served | None] | None] = [None] * len(commanded)
    arrived = cluster.packets.arrived_by(step) if cluster.packets else None
    if setup.control.fallback != "local":
        return orders
    up = radio.up(step)
    alone = [place for place, own in enumerate(commanded) if own is None and up[place]]
    if not alone:
        return orders
    channels, cells = radio.sounder.own_soundings(), radio.own_cells(step)
    for place in alone:
        orders[place] = ServeAlone(step.round, channels[place], cells[place], arrived)
    return orders


def _feed_back(step: Step, cluster: Cluster) -> list[Hear | None]:
    """To the BTSs that have worked alone. It takes no link, so it is there for their next slot."""
    orders: list[Hear | None] = [None] * len(cluster.view.user_list.bts)
    users = cluster.radio.users
    if users.to_lone_bts:
        next_bits, serving = users.next_bits(), users.serving(cluster.radio.up(step))
        for sender, feedback in users.to_lone_bts.items():
            orders[sender] = Hear(feedback, next_bits * (serving == sender))
    return orders
