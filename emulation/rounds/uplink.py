"""A slot of the uplink: the granted users send, the BTSs pass on what they receive, and the controllers combine it.

A user sends if its strongest BTS has the grant. Its pilots are within the slot, so the combiners never age.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bts_agent.linear import Combiners
from emulation.results.recorder import Received
from emulation.rounds.cluster import Cluster
from emulation.rounds.neighbours import Neighbours
from emulation.rounds.sounding import Moment
from emulation.rounds.stations import Combine, Combined, Receive, Stations, TakeGrant
from emulation.setup.job import Job
from emulation.setup.timing.timeline import Step
from messages.radio import CONTROLLER
from messages.serving import Granted
from mimo_base.arrays import Complexes, Flags, Indices
from radio_env.uplink import Arrived, Sending, UplinkAir, whitened
from radio_env.users.receivers import Positions, Sent, Slot


class _OnItsWay(NamedTuple):
    """One cluster's slot, until it is decoded."""

    arrived: list[Arrived]
    combiners: dict[int, Combiners]  # by BTS, of its own and of other clusters, under a local scheme
    listening: int  # of its BTSs


class Uplink:
    def __init__(self, job: Job, clusters: Sequence[Cluster], stations: Stations, neighbours: Neighbours) -> None:
        self._job = job
        self._clusters = clusters
        self._stations = stations
        self._neighbours = neighbours
        self._layers = job.scenario.phy.layers(job.scenario.radio.rx_antennas)
        self._on_its_way: dict[int, list[_OnItsWay]] = {}  # by round

    def acknowledge(self, step: Step) -> None:
        """It is the controller that decodes."""

    def play_slot(self, step: Step) -> None:
        clusters, inboxes = self._clusters, [cluster.transport.due_at_stations(step) for cluster in self._clusters]
        if not self._job.frame.downlink_share(step.round):
            self._stations.run_some([[Receive(arrived) if arrived else None for arrived in own] for own in inboxes])
            return
        answers = self._stations.run([[TakeGrant(step.round, arrived) for arrived in own] for own in inboxes])
        listening = [np.array(own) & cluster.radio.up(step) for cluster, own in zip(clusters, answers, strict=True)]
        sendings = [self._sending(step, *own) for own in zip(clusters, listening, strict=True)]
        arrived = self._arrive(step, sendings)
        self._sound(step, sendings)
        orders = [self._orders(step, *own) for own in zip(clusters, listening, arrived, strict=True)]
        combined = self._stations.run_some(orders)
        for cluster, own in zip(clusters, combined, strict=True):
            cluster.transport.stage_up(step, [each.message for each in own.values()])
        parts = zip(arrived, self._share_combiners(combined), map(len, combined), strict=True)
        self._on_its_way[step.round] = list(map(_OnItsWay._make, parts))

    def deliver(self, step: Step) -> None:
        in_its_slot = step._replace(slot=step.air_slot)
        slots = self._on_its_way.pop(step.round, None)
        for n, cluster in enumerate(self._clusters):
            received = self._decoded(step, cluster, slots[n]) if slots else cluster.radio.pause(in_its_slot)
            cluster.settle(in_its_slot, received)
            for by_bts in cluster.radio.take_acks(step):
                for acks in by_bts:
                    cluster.driver.hear(acks)

    def _sending(self, step: Step, cluster: Cluster, listening: Flags) -> Sending:
        granted = _granted(step, cluster)
        told = listening[cluster.radio.users.serving(cluster.radio.up(step))[granted.positions]]
        precoders = granted.user_precoders(cluster.setup.shape, self._layers) * told[:, None, None]
        return _air(cluster).sending(granted.positions, precoders)

    def _arrive(self, step: Step, sendings: Sequence[Sending]) -> list[list[Arrived]]:
        clusters, time_ms = self._clusters, step.air_slot * self._job.timeline.slot_ms
        outgoing = [dict.fromkeys(own.view.near.tolist(), sent) for own, sent in zip(clusters, sendings, strict=True)]
        return [
            _air(cluster).arrive(time_ms, [heard[near] for near in cluster.view.near.tolist()])
            for cluster, heard in zip(clusters, self._neighbours.by_sender(outgoing), strict=True)
        ]

    def _sound(self, step: Step, sendings: Sequence[Sending]) -> None:
        """The pilots of those who send, on the ports that they sound on."""
        moment = Moment(step.air_slot * self._job.timeline.slot_ms, step.round)
        users: list[Indices] = [
            _granted(step, cluster).positions[sent.precoders.any(axis=(0, 2, 3))]
            for cluster, sent in zip(self._clusters, sendings, strict=True)
        ]
        for cluster, pilots, own in zip(
            self._clusters, self._neighbours.share_pilots(moment, users), users, strict=True
        ):
            cluster.radio.sounder.note_own(moment, pilots, own)

    def _orders(self, step: Step, cluster: Cluster, listening: Flags, arrived: list[Arrived]) -> list[Combine | None]:
        inputs = zip(
            listening, cluster.radio.sounder.own_soundings(), _air(cluster).noise(arrived, self._layers), strict=True
        )
        return [Combine(step.round, sounded, noise) if listens else None for listens, sounded, noise in inputs]

    def _share_combiners(self, combined: Sequence[dict[int, Combined]]) -> list[dict[int, Combiners]]:
        """To the air of each home whose users they are for."""
        if not self._job.scenario.control.is_local:
            return [{} for _ in combined]
        outgoing = []
        for cluster, by_place in zip(self._clusters, combined, strict=True):
            sets, by_home = cluster.setup.sets, dict[int, dict[int, Combiners]]()
            assert sets
            for place, (_, combiners) in by_place.items():
                assert combiners
                for home in set(sets.homes[sets.links.serves[:, place]].tolist()):
                    by_home.setdefault(home, {})[cluster.view.user_list.bts[place]] = combiners
            outgoing.append(by_home)
        return [
            {bts: combiners for own in by_sender.values() for bts, combiners in own.items()}
            for by_sender in self._neighbours.by_sender(outgoing)
        ]

    def _decoded(self, step: Step, cluster: Cluster, slot: _OnItsWay) -> Received:
        outcome, setup = cluster.driver.outcome(step.round), cluster.setup
        positions, users = _granted(step, cluster).positions, len(setup.user_list.users)
        delivery = _air(cluster).deliver(slot.arrived, positions, self._combiners(step, cluster, slot))
        capacities = np.bincount(delivery.positions, delivery.rates.mean(axis=1), users).astype(float)
        sent = [Sent(CONTROLLER, outcome.payload, outcome.control, np.ones(users, bool))] if outcome.payload else []
        white = whitened(delivery) if setup.phy.rate == "nr" else delivery
        data_share = setup.frame.data_share(step.round)
        reception = cluster.radio.users.receive(Slot(step.air_slot, step.round, sent, white, capacities, data_share))
        return Received(
            reception=reception,
            effective_rates=reception.rates,
            subbands=np.bincount(delivery.positions, minlength=users).astype(float),
            coordinated_rates=reception.rates / setup.shape.subbands,
            commanded=[],
            alone_bts=0,
            active_bts=slot.listening,
            delivery=delivery,
        )

    def _combiners(self, step: Step, cluster: Cluster, slot: _OnItsWay) -> Complexes:
        """[subbands · tones, granted users, BTSs, Nt, d]: what the BTSs and the controller have applied together."""
        setup, weights = cluster.setup, cluster.driver.outcome(step.round).weights
        assert setup.sets
        if weights is not None and not setup.control.is_local:
            return weights
        users = setup.user_list.users[_granted(step, cluster).positions]
        shape = (setup.shape.subbands * setup.tones, len(users), len(setup.sets.bts), setup.shape.tx, self._layers)
        combiners = np.zeros(shape, np.complex128)
        if weights is None or not slot.combiners:
            return combiners
        parts = slot.combiners.values()
        whose = Positions(users).of(np.concatenate([own.users for own in parts]))
        places = Positions(setup.sets.bts).of(np.array(list(slot.combiners))).repeat([len(own.users) for own in parts])
        directions, mine = np.concatenate([own.directions for own in parts], axis=1), whose >= 0
        combiners[:, whose[mine], places[mine]] = directions[:, mine] * weights[:, whose[mine], places[mine]]
        return combiners


def _granted(step: Step, cluster: Cluster) -> Granted:
    return cluster.driver.outcome(step.round).granted or Granted(np.zeros(0, np.int64))


def _air(cluster: Cluster) -> UplinkAir:
    assert cluster.radio.uplink
    return cluster.radio.uplink
