"""What one cluster's BTSs are given at a sounding, and how far off their estimates turn out to be."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from emulation.setup.job import Job
from emulation.setup.scenario import Scenario
from emulation.setup.timing.timeline import Step
from messages.frame import Soundings
from messages.radio import Pilots, Port, Sounded
from mimo_base.arrays import Complexes, Indices, Reals
from mimo_mac.ports import Attaching, assign
from radio_env.air import ClusterAir
from radio_env.clocks import Clocks, calibration_errors
from radio_env.drop import ClusterView, Drop
from radio_env.pilots import Arriving, PilotAir, pilot_powers


class Moment(NamedTuple):
    """Of a sounding."""

    time_ms: float
    number: int

    @classmethod
    def for_reports(cls, job: Job, step: Step) -> "Moment":
        return cls._last(job, step, job.soundings, job.timeline.age_ms / job.timeline.slot_ms)

    @classmethod
    def for_the_slot(cls, job: Job, step: Step) -> "Moment":
        """The last one that a standalone site would have."""
        moving = job.scenario.radio.moving
        slots = job.timeline.compute_ms / job.timeline.slot_ms * moving
        return cls._last(job, step, job.frame.soundings(job.soundings.period, slots, moving), slots)

    @classmethod
    def _last(cls, job: Job, step: Step, soundings: Soundings, round_slots: float) -> "Moment":
        slots = round(step.air_slot - round_slots - soundings.age_slots(step.round), 9)
        return cls(slots * job.timeline.slot_ms, soundings.number(step.round))


class PortPlan:
    """The users' ports and powers in one drop, which their BTSs configure and tell their neighbours beforehand."""

    def __init__(self, scenario: Scenario, drop: Drop) -> None:
        self._scenario = scenario
        self._drop = drop
        self.groups = scenario.pilots.ports // scenario.radio.rx_antennas
        self._clusters: set[int] = set()
        self._ports: dict[int, Port] = {}  # these two by user
        self.powers: dict[int, float] = {}

    def of(self, view: ClusterView) -> list[Port]:
        """For everyone in a cluster's user list; nothing without pilots."""
        if not self._scenario.uses_pilots:
            return []
        self._include(view.near.tolist())
        return [self._ports[user] for user in view.user_list.everyone.tolist()]

    def _include(self, clusters: Iterable[int]) -> None:
        """A greedy choice follows from all earlier ones, so it takes the whole network."""
        on_sets = self._scenario.network.user_centric
        greedy = on_sets or self._scenario.pilots.assignment == "greedy"
        wanted = set(range(self._drop.world.cluster_count) if greedy else clusters) - self._clusters
        self._clusters |= wanted
        attaching = [user for cluster in wanted for user in self._attaching(cluster)]
        self._ports |= assign(attaching, self.groups, greedy, shared=on_sets)

    def _attaching(self, cluster: int) -> list[Attaching]:
        view = self._drop.view(cluster)
        users, powers = view.user_list.users.tolist(), pilot_powers(self._scenario.pilots, self._scenario.radio, view)
        self.powers.update(zip(users, powers.tolist(), strict=True))
        cells = view.bts[(view.gains * view.working)[:, : len(view.user_list.bts)].argmax(axis=1)].tolist()
        return [Attaching(user, cells[n], view.bts, powers[n] * view.gains[n]) for n, user in enumerate(users)]


class Sounder:
    def __init__(self, job: Job, drop: Drop, air: ClusterAir, clocks: Clocks | None, plan: PortPlan) -> None:
        scenario, user_list = job.scenario, air.view.user_list
        self._job = job
        self._air = air
        self._clocks = clocks
        self._calibration = None
        if not (scenario.sync.calibrated or scenario.radio.uplink):
            bts = np.array(user_list.bts)
            self._calibration = calibration_errors(scenario.sync, drop.key, bts, scenario.radio.tx_antennas)
        self._pilots = None
        self.uses_pilots = scenario.uses_pilots
        self._on_sets = scenario.network.user_centric
        if self.uses_pilots:
            ports = plan.of(air.view)
            powers = np.array([plan.powers[user] for user in user_list.everyone.tolist()])
            self._pilots = PilotAir(air, drop, ports, powers, plan.groups)
        self.own_moment: Moment | None = None  # of `own_soundings`
        self._own: list[Sounded] | None = None
        has_errors = scenario.has_noisy_csi or self._calibration is not None
        self._recorded_slots = range(
            1 - job.soundings.period, scenario.run.slots if has_errors else -job.soundings.period
        )
        self._reported = Moment(0.0, 0)
        self._errors, self._powers = np.zeros((2, len(user_list.users)))

    def send(self, moment: Moment, users: Indices | None = None) -> dict[int, Arriving]:
        """users: those who send, unless it is those whose turn it is."""
        if not self._pilots:
            return {}
        return self._pilots.send(moment.time_ms, self._pilots.sounding(moment.number) if users is None else users)

    def for_reports(self, moment: Moment, arriving: Mapping[int, Arriving]) -> list[Sounded]:
        self._reported = moment
        return self._sound(moment, arriving)

    def note_own(self, moment: Moment, arriving: Mapping[int, Arriving], users: Indices | None = None) -> None:
        self.own_moment = moment
        self._own = self._sound(moment, arriving, users) if self._pilots else None

    def own_soundings(self) -> list[Sounded]:
        """For BTSs that make their own precoders. Without pilots, they are worked out only if one asks."""
        assert self.own_moment
        self._own = self._own or self._sound(self.own_moment, {})
        return self._own

    def records(self, step: Step) -> bool:
        """Whether the error of this round's estimates counts."""
        return step.air_slot in self._recorded_slots and not self._on_sets

    def note_estimates(self, serving: Indices, estimates: Sequence[Complexes | None]) -> None:
        """Of the last reports. serving: [users], the place of each one's strongest working BTS."""
        time_ms, number = self._reported
        true = self._air.channels(time_ms, estimated=False)
        if self._clocks:  # a carrier offset is in the downlink too
            true *= self._clocks.when_measuring(time_ms)[:, None, None, None, None]
        sounded = np.isin(np.arange(len(serving)), self._pilots.sounding(number)) if self._pilots else serving >= 0
        for place, own in enumerate(estimates):
            users = np.flatnonzero(serving == place)
            self._errors[users] += sounded[users] * _energies(true[place][:, users] - own)
            self._powers[users] += sounded[users] * _energies(true[place][:, users])

    def errors_db(self) -> Reals:
        """[users]: Σ‖estimate − channel‖² / Σ‖channel‖² so far. NaN without an error, or without a working BTS."""
        known = (self._errors > 0) & (self._powers > 0) & (self._air.view.serving_gains > 0)
        ratios = np.divide(self._errors, self._powers, out=np.full(len(known), np.nan), where=known)
        return np.asarray(10 * np.log10(ratios))

    def _sound(self, moment: Moment, arriving: Mapping[int, Arriving], users: Indices | None = None) -> list[Sounded]:
        """users: those who send in an uplink slot. Otherwise it is a sounding, of those whose turn it is."""
        sounded: list[Sounded]
        if not self._pilots:
            sounded = [*self._air.channels(moment.time_ms)]
        else:
            total = self._pilots.total(moment.time_ms, arriving, self._job.pilot_rounding(in_slot=users is not None))
            if self._on_sets:
                sounded = [*self._pilots.by_bts(total)]
            else:
                users = self._pilots.sounding(moment.number) if users is None else users
                true = self._air.channels(moment.time_ms, estimated=False)
                sounded = [*self._pilots.hear(*moment, users, total, true)]
        if self._clocks:
            sounded = list(map(_times, sounded, self._clocks.when_measuring(moment.time_ms)))
        if self._calibration is not None:
            sounded = list(map(_times, sounded, self._calibration))
        return sounded


def _times(sounded: Sounded, factors: Complexes) -> Sounded:
    """factors: one, or one for each antenna of the BTS."""
    if isinstance(sounded, Pilots):
        return sounded._replace(heard=sounded.heard * factors, rest=sounded.rest * factors)
    return sounded * factors


def _energies(channels: Complexes) -> Reals:
    """[users]. In C order, sums round alike whether or not the estimates have come from another process."""
    energies: Reals = (np.abs(channels).astype(float, order="C") ** 2).sum(axis=(0, 2, 3))
    return energies
