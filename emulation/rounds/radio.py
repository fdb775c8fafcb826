"""Connects one cluster's BTSs, its share of the air, and its users. It decides nothing."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from bts_agent.radiating import Served
from cluster_ctrl.controller import Outcome
from emulation.results.recorder import Received
from emulation.results.tables import Dump
from emulation.rounds.sounding import Moment, PortPlan, Sounder
from emulation.setup.job import Job
from emulation.setup.timing.timeline import Step
from messages.payload import Acks
from messages.radio import CONTROLLER, Emission, Measurement, OwnCell, Transmission
from mimo_base.arrays import Complexes, Flags
from mimo_mac.setup import NodeSetup
from radio_env.air import ClusterAir, Delivery
from radio_env.clocks import Clocks
from radio_env.drop import ClusterView, Drop
from radio_env.pilots import Arriving
from radio_env.users.receivers import RECEIVERS, Sent, Slot
from radio_env.users.users import Up, Users


class Radio:
    """BTSs are named by their place in the cluster."""

    def __init__(self, job: Job, drop: Drop, view: ClusterView, setup: NodeSetup, ports: PortPlan) -> None:
        backhaul, sync = job.scenario.backhaul, job.scenario.sync
        iq_bits = backhaul.iq_bits if backhaul.split == "iq" and not job.world.on_site else None
        self._air = ClusterAir(view, drop, job.scenario.csi.error_db, iq_bits)
        receiver = RECEIVERS[setup.phy.rate](setup.phy, setup.shape, setup.symbols, view.user_list.users, drop.key)
        self.users = Users(self._air, setup.shape, receiver, setup.frame)
        self._setup = setup
        self._timeline = job.timeline
        self._joint = setup.control.joint_rounds > 0
        self._outages = job.outages
        self._bts = view.user_list.bts
        sites = job.world.layout.site[list(self._bts)]
        # A cluster on one site rotates all its streams alike, and its users follow that clock.
        unharmed = sync.perfect or (sites.min() == sites.max() and not self._joint)
        self._clocks = None if unharmed else Clocks(sync, job.scenario.radio, drop.key, sites)
        self.sounder = Sounder(job, drop, self._air, self._clocks, ports)
        self._dump_slot = job.dump_slot if drop.index == 0 else None
        self.dump: Dump | None = None
        # The rest is of the newest slot.
        self.emissions: list[Emission] = []  # for each subband
        self._sent: list[Sent] = []
        self._commanded: list[int] = []
        self._alone: Mapping[int, Served] = {}
        self._active_bts = 0
        self._listen_alone: Flags = np.zeros(len(view.user_list.users), bool)

    def up(self, step: Step) -> Up:
        if not self._outages:
            return (True,) * len(self._bts)
        return tuple(not self._outages.down(("bts", bts), step.slot) for bts in self._bts)

    def measure(self, step: Step, moment: Moment, pilots: Mapping[int, Arriving]) -> list[Measurement]:
        return self.users.feedback(moment.time_ms, self.up(step), self.sounder.for_reports(moment, pilots))

    def note_estimates(self, step: Step, estimates: Sequence[Complexes | None]) -> None:
        """For the record: what each BTS has made of the channels of the users who feed back through it."""
        if self.sounder.records(step):
            self.sounder.note_estimates(self.users.serving(self.up(step)), estimates)

    def take_acks(self, step: Step) -> list[list[Acks]]:
        return self.users.take_acks(self.up(step))

    def own_cells(self, step: Step) -> list[OwnCell]:
        assert self.sounder.own_moment
        return self.users.feedback_alone(self.sounder.own_moment.time_ms, self.up(step))

    def pause(self, step: Step) -> Received:
        """A slot without a downlink, in which users may still acknowledge earlier ones."""
        nothing = np.zeros(len(self._listen_alone))
        reception = self.users.receive(Slot(step.slot, step.round, (), (), nothing, data_share=0.0))
        return Received(reception, nothing, nothing, nothing, commanded=[], alone_bts=0, active_bts=0)

    def emit(
        self, step: Step, commanded: Sequence[Transmission | None], outcome: Outcome, alone: Mapping[int, Served]
    ) -> None:
        """Join what the BTSs send by their controller's `outcome`, and what those send that work `alone`."""
        up = self.up(step)
        commanded = [own if working else None for own, working in zip(commanded, up, strict=True)]
        any_one = next(filter(None, commanded), None)
        self._commanded = [] if outcome.idle else [bts for bts, own in zip(self._bts, commanded, strict=True) if own]
        self._alone = alone
        self._active_bts = sum(own.transmission.radiates for own in alone.values())
        if any_one and any_one.radiates:
            self._active_bts += len(self._commanded)
        self.emissions = [
            self._commanded_emission(commanded, any_one, n, outcome) for n in range(self._setup.shape.subbands)
        ]
        self._sent = []
        self._listen_alone[:] = False
        for place, served in alone.items():
            listeners = self.users.serving(up) == place
            self._listen_alone |= listeners
            self._sent.append(Sent(place, served.payload, served.transmission, listeners))
        if alone:
            self.emissions = [self._with_own_streams(own, subband) for subband, own in enumerate(self.emissions)]
        if outcome.payload:
            self._sent.append(Sent(CONTROLLER, outcome.payload, any_one, ~self._listen_alone))
        if self._clocks:
            for emission, rotations in zip(self.emissions, self._clocks.when_sending(step.slot), strict=True):
                emission.precoders[:] *= rotations[:, None, None, None]

    def deliver(self, step: Step, heard: Sequence[Sequence[Emission]]) -> Received:
        """Rate the slot. heard: the emissions of each cluster within the horizon, this one's first."""
        users = len(self._listen_alone)
        rates, effective_rates, served = np.zeros(users), np.zeros(users), np.zeros(users)
        deliveries = []
        for subband, own in enumerate(self.emissions):
            emissions, tuned = [theirs[subband] for theirs in heard], self.users.tune(own, self._listen_alone)
            delivery = self._air.deliver(step.slot * self._timeline.slot_ms, subband, emissions, tuned)
            deliveries.append(delivery)
            spared = Counter(chain.from_iterable(emission.nulled for emission in emissions[1:]))
            if self._joint:
                spared.update(chain.from_iterable(emission.users for emission in emissions[1:]))
            own_rates = delivery.rates.sum(axis=0) / len(delivery.rates)
            rates[delivery.served] += own_rates
            effective_rates[delivery.served] += own_rates / [1 + spared[own.users[n]] for n in tuned.streams]
            served[delivery.served] += 1
            if subband == 0 and step.slot == self._dump_slot:
                self.dump = self._dump(step, delivery, emissions)
        data_share = self._setup.frame.data_share(step.round)
        reception = self.users.receive(Slot(step.slot, step.round, self._sent, deliveries, rates, data_share))
        if reception.rates is not rates:
            effective_rates[:] = reception.rates * np.divide(
                effective_rates, rates, out=np.ones(users), where=rates > 0
            )
        if self._setup.full_buffers:
            self.users.note_who_transmits(heard)
        else:
            self.users.note_activity(heard)
        if self._setup.control.fallback == "local":
            self.users.note_own_activity(self.emissions)
        coordinated = np.where(self._listen_alone, 0.0, reception.rates) if self._alone else reception.rates
        return Received(
            reception=reception,
            effective_rates=effective_rates,
            subbands=served,
            coordinated_rates=coordinated / len(self.emissions),
            commanded=self._commanded,
            alone_bts=len(self._alone),
            active_bts=self._active_bts,
        )

    def _commanded_emission(
        self, sent: Sequence[Transmission | None], any_one: Transmission | None, subband: int, outcome: Outcome
    ) -> Emission:
        if any_one is None or outcome.idle:
            _, rx, tx = self._setup.shape
            return Emission((), (), np.zeros((len(sent), 0, tx, rx), np.complex64))
        first = any_one.subbands[subband]
        rows = [own.subbands[subband].rows if own else np.zeros_like(first.rows) for own in sent]
        return Emission(first.users, (CONTROLLER,) * len(first.users), np.array(rows), outcome.helped[subband])

    def _with_own_streams(self, commanded: Emission, subband: int) -> Emission:
        users, senders, precoders = commanded.users, commanded.senders, [commanded.precoders]
        for place, served in self._alone.items():
            band = served.transmission.subbands[subband]
            users += band.users
            senders += (place,) * len(band.users)
            precoders.append(np.zeros((len(self._bts), *band.rows.shape), np.complex64))
            precoders[-1][place] = band.rows
        return Emission(users, senders, np.concatenate(precoders, axis=1), commanded.nulled)

    def _dump(self, step: Step, delivery: Delivery, emissions: Sequence[Emission]) -> Dump:
        view, emission = self._air.view, emissions[0]
        shares = self._air.distortion(emissions)[: len(self._bts)]
        true = self._air.true_channels(step.slot * self._timeline.slot_ms)
        return Dump(
            cluster=view.user_list.cluster,
            users=view.user_list.users,
            listen_alone=self._listen_alone.copy(),
            bts=view.bts,
            channel=true.channels,
            far=true.outside,
            served=view.user_list.users[delivery.served],
            sent=np.array(emission.users, np.int64),
            sent_alone=np.array(emission.senders, np.int64) != CONTROLLER,
            rates=delivery.rates[0],
            precoder=emission.precoders * np.sqrt(1 - shares).astype(np.float32)[:, None, None, None],
            distortion=shares[:, None] * (np.abs(emission.precoders) ** 2).sum(axis=(1, 3)),
            helped=np.array(emission.nulled, np.int64),
        )
