"""A BTS without a usable command, under `control.fallback = "local"`. It has its own scheduler, queues and HARQ.

It serves the users whose strongest working BTS it is, as a standalone site does. The core network sends it a copy of
their packets. When it takes a user over, it starts at the first bit that the user says it lacks.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from bts_agent.estimator import Estimates
from bts_agent.radiating import Served, transmission
from messages.blocks import pack_blocks
from messages.payload import Acks, Receipt
from messages.radio import FIRST_AVERAGE, OwnCell
from mimo_base.arrays import Indices, Reals
from mimo_mac.algorithms.choice import make_algorithms
from mimo_mac.fairness import Fairness
from mimo_mac.knowledge import Subband
from mimo_mac.link_layer import make_sender
from mimo_mac.plan import Candidates, Plan, Precoded, most_users
from mimo_mac.setup import NodeSetup
from mimo_mac.steering.policy import policy_choice
from mimo_mac.steering.view import ControllerView, Known, Listed, view_of, whitened_channels
from mimo_mac.tracking import ChannelTracker


class Standalone:
    def __init__(self, cluster: NodeSetup) -> None:
        users = len(cluster.user_list.users)
        # Alone, a BTS has no helpers: each user reports all of its interference in one covariance.
        user_list = replace(
            cluster.user_list,
            bts=cluster.user_list.bts[:1],
            neighbour_users=cluster.user_list.neighbour_users[:0],
            row_start=np.arange(users + 1),
            row_helper=np.full(users, -1),
        )
        control = cluster.control.for_one_site(cluster.shape.rx, robust=True)
        csi = cluster.csi.model_copy(update={"predict": cluster.csi.predict and cluster.bts_keeps_history})
        setup = replace(cluster, user_list=user_list, control=control, csi=csi, age_slots=cluster.compute_slots)
        self._setup = setup
        self._algorithms = make_algorithms(
            control, {role: cluster.plugins[role] for role in control.plugins()}, setup.fewer_layers
        )
        self._fairness = Fairness(setup)
        self._sender = make_sender(setup)
        self._tracker = ChannelTracker(setup, 1, users, counts_errors=True, ages=cluster.bts_keeps_history)
        self._in_charge_until = np.full(users, -1)  # the count of downlink slots after each was last its own

    def sound(self, round_: int, estimates: Estimates) -> None:
        """estimates: from the last sounding. The cluster's own users come first."""
        known, number, users = self._tracker.rounds[0], self._setup.soundings.number, len(self._in_charge_until)
        if known < 0 or number(round_) > number(known):
            errors = None if estimates.errors is None else estimates.errors[:users]
            self._tracker.add(0, round_, estimates.channels[:, :users].copy(), errors)

    def serve(self, round_: int, cell: OwnCell, arrived: Indices | None) -> Served:
        sender = self._sender
        if arrived is not None:
            sender.arrived = arrived
        downlink_slots = self._setup.frame.downlink_slots(round_)
        sender.take_over(cell.users & (self._in_charge_until < downlink_slots), cell.next_bits)
        self._in_charge_until[cell.users] = downlink_slots + 1
        wanted = np.flatnonzero(cell.users & sender.has_data(round_) & ~sender.stalled(round_))
        loaded = sender.load(round_, self._precode(round_, cell, wanted))
        users = [tuple(band.users.tolist()) for band in loaded.precoded]
        rows = np.concatenate([band.precoders for band in loaded.precoded])
        blocks = pack_blocks(loaded.payload.blocks)
        return Served(transmission(users, rows, self._setup.shape.rx, blocks, loaded.streams), loaded.payload)

    def hear(self, feedback: Acks | Receipt) -> None:
        self._sender.hear(feedback)

    def _precode(self, round_: int, cell: OwnCell, users: Indices) -> list[Precoded]:
        subbands, rx, tx = self._setup.shape
        if not len(users):
            return [Precoded.nobody(self._setup.tones, rx, tx)] * subbands
        averages = self._fairness.averages(round_, users, cell.average_rates[users], np.full(len(users), round_))
        estimate = self._tracker.estimate([0], round_ + self._setup.age_slots)
        bands = [Subband(n, estimate.channels[n], cell.factors[n], estimate.variances) for n in range(subbands)]
        look = partial(self._view, round_, cell, bands, users, averages)
        choice = policy_choice(self._setup, self._algorithms, look)
        candidates = Candidates(users, choice._weights(self._algorithms, users, averages), bts_count=1)
        algorithms = choice._algorithms(self._algorithms, self._setup.user_list)
        return [Plan(self._setup.user_list, algorithms, band, candidates).precode(band) for band in bands]

    def _view(
        self, round_: int, cell: OwnCell, bands: list[Subband], users: Indices, averages: Reals
    ) -> ControllerView:
        """For a policy. It lists all users of the cluster, but those of other cells have no data here."""
        setup = self._setup
        listed = Listed(
            averages=np.where(cell.users, np.maximum(cell.average_rates, setup.least_average), FIRST_AVERAGE),
            queue_bits=self._sender.queue_bits() * cell.users,
            edge=np.zeros_like(cell.users),
            bts_count=1,
        )
        known = Known(
            positions=users,
            channels=whitened_channels(setup, self._algorithms, bands, [0], users),
            averages=averages,
            room=most_users(self._algorithms, setup.shape, bts_count=1),
            age_slots=self._tracker.age_slots([0], round_) + setup.age_slots,
        )
        return view_of(setup, round_, listed, known)
