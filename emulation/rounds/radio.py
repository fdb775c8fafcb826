"""Connects one cluster's BTSs, its share of the air, and its users. It decides nothing."""

from collections.abc import Mapping, Sequence

import numpy as np

from bts_agent.radiating import Served
from cluster_ctrl.outcome import Outcome
from emulation.results.recorder import Received
from emulation.results.tables import Dump
from emulation.rounds.sounding import Moment, PortPlan, Sounder
from emulation.setup.job import Job
from emulation.setup.timing.timeline import Step
from messages.payload import Acks
from messages.radio import CONTROLLER, Emission, Measurement, OwnCell, Streams, Transmission
from mimo_base.arrays import Complexes, Flags, Indices
from mimo_mac.setup import NodeSetup
from radio_env.air import ClusterAir, Delivery, OnAir
from radio_env.clocks import Clocks
from radio_env.drop import ClusterView, Drop
from radio_env.pilots import Arriving
from radio_env.uplink import UplinkAir
from radio_env.users.receivers import RECEIVERS, Sent, Slot
from radio_env.users.users import Up, Users


class Radio:
    """BTSs are named by their place in the cluster."""

    def __init__(self, job: Job, drop: Drop, view: ClusterView, setup: NodeSetup, ports: PortPlan) -> None:
        sync = job.scenario.sync
        self._air = ClusterAir(view, drop, job.scenario.csi.error_db, job.distortion)
        receiver = RECEIVERS[setup.phy.rate](setup.phy, setup.shape, setup.symbols, view.user_list.users, drop.key)
        self.users = Users(self._air, setup.shape, receiver, setup.frame, setup.uplink)
        self.uplink = None
        if setup.uplink and setup.sets:
            self.uplink = UplinkAir(drop, view, setup.sets, setup.sample_noise, setup.control.is_local)
        self._setup = setup
        self._timeline = job.timeline
        self._joint = setup.control.joint_rounds > 0
        self._user_count = job.world.user_count
        self._outages = job.outages
        self._bts = view.user_list.bts
        sites = job.world.layout.site[list(self._bts)]
        # A cluster on one site rotates all its streams alike, and its users follow that clock.
        shares_streams = self._joint or (setup.user_centric and job.shares_streams)
        unharmed = sync.perfect or setup.uplink or (sites.min() == sites.max() and not shares_streams)
        self._clocks = None if unharmed else Clocks(sync, job.scenario.radio, drop.key, sites)
        self._all_clocks = None  # within the horizon, where their timing shows within a subband
        if sync.timing_ns and setup.tones > 1 and job.needs_common_clocks:
            self._all_clocks = Clocks(sync, job.scenario.radio, drop.key, job.world.layout.site[view.bts])
        self.sounder = Sounder(job, drop, self._air, self._clocks, ports)
        self._dump_slot = job.dump_slot if drop.index == 0 else None
        self.dump: Dump | None = None
        # The rest is of the newest slot.
        self.emission = self._commanded_emission([], None, Outcome())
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
        reception = self.users.receive(Slot(step.slot, step.round, (), None, nothing, data_share=0.0))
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
        self.emission = self._commanded_emission(commanded, any_one, outcome)
        self._sent = []
        self._listen_alone[:] = False
        for place, served in alone.items():
            listeners = self.users.serving(up) == place
            self._listen_alone |= listeners
            self._sent.append(Sent(place, served.payload, served.transmission, listeners))
        if alone:
            self.emission = self._with_own_streams(self.emission)
        if outcome.payload:
            self._sent.append(
                Sent(CONTROLLER, outcome.payload, any_one and (outcome.control or any_one), ~self._listen_alone)
            )
        if self._clocks:
            self.emission.precoders[:] *= self._clocks.when_sending(step.slot)[self.emission.subbands, :, None, None]

    def deliver(self, step: Step, heard: Sequence[Emission]) -> Received:
        """Rate the slot. heard: the emissions of each cluster within the horizon, this one's first."""
        users, subbands = len(self._listen_alone), self._setup.shape.subbands
        on_air = OnAir(heard, subbands)
        tuned = self.users.tune(on_air, self._listen_alone)
        turns = self._all_clocks.within_subbands(step.slot) if self._all_clocks else None
        delivery = self._air.deliver(step.slot * self._timeline.slot_ms, on_air, tuned, turns)
        by_stream = delivery.rates.sum(axis=1) / delivery.rates.shape[1]
        helpers = self._helpers(on_air, tuned.streams)
        rates = np.bincount(delivery.positions, by_stream, users).astype(float)
        effective_rates = np.bincount(delivery.positions, by_stream / (1 + helpers), users).astype(float)
        served = np.bincount(delivery.positions, minlength=users).astype(float)
        if step.slot == self._dump_slot:
            self.dump = self._dump(step, delivery, on_air)
        data_share = self._setup.frame.data_share(step.round)
        reception = self.users.receive(Slot(step.slot, step.round, self._sent, delivery, rates, data_share))
        if reception.rates is not rates:
            effective_rates[:] = reception.rates * np.divide(
                effective_rates, rates, out=np.ones(users), where=rates > 0
            )
        if self._setup.full_buffers:
            self.users.note_who_transmits(on_air)
        else:
            self.users.note_activity(on_air)
        if self._setup.control.fallback == "local":
            self.users.note_own_activity(self.emission)
        coordinated = np.where(self._listen_alone, 0.0, reception.rates) if self._alone else reception.rates
        return Received(
            reception=reception,
            effective_rates=effective_rates,
            subbands=served,
            coordinated_rates=coordinated / subbands,
            commanded=self._commanded,
            alone_bts=len(self._alone),
            active_bts=self._active_bts,
            delivery=delivery,
        )

    def _helpers(self, on_air: OnAir, streams: Indices) -> Indices:
        """For each of these streams: how many other clusters null toward its user there, or send it too."""
        helped = [emission.nulled for emission in on_air.emissions[1:] if len(emission.nulled.users)]
        if self._joint:
            helped.append(Streams(on_air.subbands[on_air.clusters > 0], on_air.users[on_air.clusters > 0]))
        if not helped:
            return np.zeros(len(streams), np.int64)
        subbands, users = map(np.concatenate, zip(*helped, strict=True))
        places = np.sort(subbands * self._user_count + users)
        own = on_air.subbands[streams] * self._user_count + on_air.users[streams]
        return np.asarray(places.searchsorted(own, "right") - places.searchsorted(own))

    def _commanded_emission(
        self, sent: Sequence[Transmission | None], any_one: Transmission | None, outcome: Outcome
    ) -> Emission:
        if any_one is None or outcome.idle:
            _, rx, tx = self._setup.shape
            none = np.zeros(0, np.int64)
            return Emission(none, none, none, np.zeros((0, len(self._bts), tx, rx), np.complex64), Streams(none, none))
        if self._setup.user_centric:
            return self._gathered({place: own for place, own in enumerate(sent) if own})
        rows = np.stack([own.rows if own else np.zeros_like(any_one.rows) for own in sent], axis=1)
        return Emission(*any_one.served, np.full(len(rows), CONTROLLER), rows, Streams.of(outcome.helped))

    def _gathered(self, sent: Mapping[int, Transmission]) -> Emission:
        """From BTSs that each serve users of their own."""
        subbands, users = map(np.concatenate, zip(*(own.served for own in sent.values()), strict=True))
        streams, whose = np.unique(subbands * self._user_count + users, return_inverse=True)
        rows = np.concatenate([own.rows for own in sent.values()])
        precoders = np.zeros((len(streams), len(self._bts), *rows.shape[1:]), np.complex64)
        precoders[whose, np.repeat(list(sent), [len(own.rows) for own in sent.values()])] = rows
        senders = np.full(len(streams), CONTROLLER)
        return Emission(*np.divmod(streams, self._user_count), senders, precoders, Streams(users[:0], users[:0]))

    def _with_own_streams(self, commanded: Emission) -> Emission:
        parts = [commanded]
        for place, served in self._alone.items():
            streams, rows = served.transmission.served, served.transmission.rows
            precoders = np.zeros((len(rows), len(self._bts), *rows.shape[1:]), np.complex64)
            precoders[:, place] = rows
            parts.append(Emission(*streams, np.full(len(rows), place), precoders, commanded.nulled))
        return Emission(
            subbands=np.concatenate([part.subbands for part in parts]),
            users=np.concatenate([part.users for part in parts]),
            senders=np.concatenate([part.senders for part in parts]),
            precoders=np.concatenate([part.precoders for part in parts]),
            nulled=commanded.nulled,
        )

    def _dump(self, step: Step, delivery: Delivery, on_air: OnAir) -> Dump:
        """Of the first subband's first tone."""
        view, emission = self._air.view, self.emission
        sent, served = emission.subbands == 0, delivery.subbands == 0
        precoders = emission.precoders[sent].swapaxes(0, 1)
        shares = self._air.distortion(on_air)[: len(self._bts)]
        true = self._air.true_channels(step.slot * self._timeline.slot_ms)
        if self._all_clocks:
            true.channels[:] *= self._all_clocks.within_subbands(step.slot)[0, :, None, None]
        return Dump(
            cluster=view.user_list.cluster,
            users=view.user_list.users,
            listen_alone=self._listen_alone.copy(),
            bts=view.bts,
            channel=true.channels,
            far=true.outside,
            served=view.user_list.users[delivery.positions[served]],
            sent=emission.users[sent],
            sent_alone=emission.senders[sent] != CONTROLLER,
            rates=delivery.rates[served, 0],
            precoder=precoders * np.sqrt(1 - shares).astype(np.float32)[:, None, None, None],
            distortion=shares[:, None] * (np.abs(precoders) ** 2).sum(axis=(1, 3)),
            helped=emission.nulled.users[emission.nulled.subbands == 0],
        )
