"""User-centric service: each user with data is served by its own set of BTSs, which may belong to several controllers.

request   helper → home   RelayedReports, under central precoding: the pilots that its BTSs have heard
answer    home → helper   SharedStreams: the users to serve, their data, and under central precoding the precoders
commands  to each BTS     a Grant with all of its users, whoever their home

A user's home is the controller of its master BTS. What comes late is left out, and the other BTSs go on without it.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cluster_ctrl.commands import control_channel, grant_commands
from cluster_ctrl.cooperation.central import CentralPrecoding, problem_of
from cluster_ctrl.cooperation.scheme import Node, Outbox, Scheme
from cluster_ctrl.learning import Report
from cluster_ctrl.outcome import Outcome, SharedData
from messages import HelpRequest, Message, ProtocolError
from messages.payload import Needs, within
from messages.radio import updated_averages
from messages.samples import pack_rows, unpack_rows
from messages.schemas import Addressed
from messages.serving import Grant, Granted, RelayedReports, SharedStreams
from mimo_base.arrays import Complexes, Flags, Indices, Reals
from mimo_mac.link_layer.sender import Loaded
from mimo_mac.operations import partial_mmse_operations
from mimo_mac.plan import Plan, Precoded
from mimo_mac.steering.choice import Choice
from mimo_mac.steering.policy import policy_of
from mimo_mac.steering.view import Known


class UserCentric(Scheme):
    def __init__(self, node: Node, round_: int, live: list[int], plans: list[Plan]) -> None:
        super().__init__(node, round_, live, plans)
        setup = node.setup
        self._sets = sets = node.learning.sets
        self._cluster = setup.user_list.cluster
        self._own_users, self._own_bts = len(setup.user_list.users), len(setup.user_list.bts)
        self._central = None if setup.uplink or setup.control.is_local else CentralPrecoding(node, round_)
        self._served = np.zeros(len(sets.homes), bool)  # these three by list position, from `answer` on
        self._rates = np.zeros(len(sets.homes))
        shape = (setup.shape.subbands, len(sets.homes), self._own_bts, setup.shape.tx, setup.layers)
        self._precoders = np.zeros(shape, np.complex64) if self._central else None
        self._loaded: Loaded | None = None
        self.choice = Choice()

    def request(self) -> Outbox:
        if not (self._central and self.node.setup.help_period):
            return []
        sets, learning, outbox = self._sets, self.node.learning, []
        serves, live = sets.links.serves[:, : self._own_bts], learning.live(self.round)
        for home in sorted(set(sets.homes[serves.any(axis=1)].tolist()) - {self._cluster}):
            wanted = serves[sets.homes == home].any(axis=0)
            places = [place for place in live if place < self._own_bts and wanted[place]]
            reports = [learning.reports[place] for place in places]
            message = RelayedReports(
                round=self.round,
                sender=self._cluster,
                bits=self.node.setup.csi.bits,
                bts=tuple(sets.bts[places].tolist()),
                rounds=tuple(report.round for report in reports),
                loads=tuple(((learning.loads * (sets.homes != home)) @ serves[:, places]).tolist()),
                pilots=tuple(report.pilots for report in reports),
            )
            outbox.append(Addressed(home, message))
        return outbox

    def receive(self, message: Message) -> None:
        if isinstance(message, SharedStreams):
            self._take_streams(message)
        elif isinstance(message, RelayedReports) and self._central:
            for bts, round_, load, pilots in zip(
                message.bts, message.rounds, message.loads, message.pilots, strict=True
            ):
                self.node.learning.add_pilots(bts, Report(round_, message.bits, pilots))
                self._central.other_loads[self.node.learning.place(bts)] = load
        else:
            super().receive(message)

    def candidates_known(self) -> Known | None:
        users = self._candidates()
        if not len(users):
            return None
        channels = self._channels(users)
        age_slots = self._central.age if self._central else math.nan
        return Known(users, channels, self.node.learning.averages[users], len(users), age_slots)

    def answer(self, requests: Sequence[HelpRequest]) -> Outbox:
        users = self._choose()
        self._loaded = loaded = self._load_queues(users)
        self._served[users] = True
        if not self.node.setup.uplink:
            self._rates[: self._own_users] = loaded.rates
        precoders = self._central.precoders(users, self.choice) if self._central else None
        if precoders is not None and self._precoders is not None:
            self._precoders[:, users] = precoders[:, :, : self._own_bts]
        if not self.node.setup.help_period:
            return []
        outbox = []
        for helper in sorted(set(self._sets.clusters.tolist()) - {self._cluster}):
            links = self._sets.links.serves[users] & (self._sets.clusters == helper)
            rows = np.zeros(0, complex) if precoders is None else np.concatenate(precoders[:, links])
            outbox.append(Addressed(helper, self._share(helper, users[links.any(axis=1)], rows)))
        return outbox

    def load(self, wanted: Flags, room_bits: float) -> Loaded:
        """The data was chosen for the helpers already, so the room that the links have counts for the next round."""
        assert self._loaded
        self.node.learning.room_bits = room_bits
        serves = self._sets.links.serves[:, : self._own_bts] & self._served[:, None]
        self.live = np.flatnonzero(serves.any(axis=0)).tolist()
        by_site = serves @ self._same_site[: self._own_bts, : self._own_bts]
        needs = Needs(dict(zip(self.node.setup.user_list.bts, by_site.T, strict=True)), self._rates)
        return self._loaded._replace(payload=self._loaded.payload._replace(needs=needs))

    def pass_over(self) -> Outcome:
        assert self._loaded
        return Outcome(payload=self._loaded.payload, shared=self.shared)

    def outcome(self, loaded: Loaded) -> Outcome:
        setup, users = self.node.setup, np.flatnonzero(self._served[: self._own_users])
        known = np.concatenate([users, np.arange(self._own_users, len(self._served))])
        central = not setup.control.is_local
        return Outcome(
            csi_age=self._central.age if self._central else self._own_age,
            payload=loaded.payload,
            idle=not self.live,
            held_bits=loaded.held_bits,
            shared=self.shared,
            operations=partial_mmse_operations(setup, self._sets.links.serves[known], len(users)) if central else 0.0,
            granted=Granted(users),
            control=control_channel(loaded),
        )

    def commands(self, loaded: Loaded) -> list[Grant]:
        """One for each BTS of `live`."""
        return grant_commands(self, loaded, self._by_bts(), self.node.bits)

    def _by_bts(self) -> Iterator[Granted]:
        for place in self.live:
            users = np.flatnonzero(self._sets.links.serves[:, place] & self._served)
            yield Granted(users, None if self._precoders is None else self._precoders[:, users, place])

    @property
    def _same_site(self) -> Flags:
        return np.asarray(self._sets.sites[:, None] == self._sets.sites)

    @property
    def _own_age(self) -> float:
        """Of the sounding that a BTS makes its directions from, in slots."""
        setup = self.node.setup
        soundings = setup.frame.soundings(setup.csi.period, setup.compute_slots, setup.moving)
        return 0.0 if setup.uplink else setup.compute_slots + soundings.age_slots(self.round)

    def _candidates(self) -> Indices:
        sender = self.node.sender
        reachable = self._sets.links.serves[: self._own_users].any(axis=1)
        return np.flatnonzero(sender.has_data(self.round) & ~sender.stalled(self.round) & reachable)

    def _channels(self, users: Indices) -> Complexes:
        """[subbands, these users, Nr, antennas]: the estimates, or without any the roots of the mean gains."""
        if self._central:
            return self._central.channels(users)
        subbands, rx, tx = self.node.setup.shape
        roots = np.sqrt(self._sets.links.gains[users] + 0j).repeat(tx, axis=1)
        return np.tile(roots[:, None], (subbands, 1, rx, 1))

    def _choose(self) -> Indices:
        """All who have data, or those of them whom a program or a plug-in selects."""
        node, users = self.node, self._candidates()
        if self.choice.users is not None:
            return np.intersect1d(users, self.choice.users)
        if "scheduler" not in node.setup.plugins or policy_of(node.algorithms) or not len(users):
            return users
        return np.sort(users[node.algorithms.scheduler.select(problem_of(node, users, self._channels(users)[0]))])

    def _load_queues(self, users: Indices) -> Loaded:
        """Each user is expected to have the SINR that it has measured of late, on all its layers and subbands."""
        setup, learning = self.node.setup, self.node.learning
        (subbands, rx, _), sinrs = setup.shape, learning.corrections[users]
        layers = np.bincount(users, minlength=self._own_users) * float(setup.layers * subbands)
        learning.expect(self.round, rates=layers, layers=layers)  # as for an SINR of 1
        used = np.tile(np.diag(np.arange(rx) < setup.layers).astype(complex), (len(users), setup.tones, 1, 1))
        band = Precoded(
            users=setup.user_list.users[users],
            positions=users,
            precoders=used[:, 0],
            signal=used * np.sqrt(sinrs)[:, None, None, None],
            rest=np.tile(np.eye(rx, dtype=complex), (len(users), setup.tones, 1, 1)),
            rates=setup.layers * np.log2(1 + sinrs),
        )
        expected = np.zeros(self._own_users)
        expected[users] = band.rates * setup.frame.data_share(self.round)
        self.node.sender.user_room_bits = self._user_room_bits(expected * setup.symbols)
        loaded = self.node.sender.load(self.round, [band] * subbands)
        learning.averages = updated_averages(learning.averages, expected, self.round)
        return loaded

    def _user_room_bits(self, bits: Reals) -> Reals | None:
        """[users]: the least that any of its sites can be sent for each, when so many bits are expected.

        Homes share a site's link by their numbers of users there. The users of one home share it max-min fairly.
        """
        room_bits = self.node.learning.room_bits
        if math.isinf(room_bits) or not bits.any():
            return None
        serves = self._sets.links.serves @ self._same_site
        wanted = serves[: self._own_users] * bits[:, None]
        rooms = room_bits * serves[: self._own_users].sum(axis=0) / np.maximum(serves.sum(axis=0), 1)
        for place in np.flatnonzero(wanted.sum(axis=0) > rooms):
            wanted[:, place] = within(wanted[:, place], rooms[place])
        shares = wanted * rooms / np.maximum(wanted.sum(axis=0), 1e-300)
        return np.asarray(shares.min(axis=1, where=serves[: self._own_users], initial=room_bits))

    def _share(self, helper: int, users: Indices, rows: Complexes) -> SharedStreams:
        setup = self.node.setup
        if self._rates[users].any():
            flags = np.bincount(users, minlength=self._own_users) > 0
            self.shared[helper] = SharedData(flags, float(self._rates[users].sum()) * setup.symbols)
        return SharedStreams(
            round=self.round,
            sender=self._cluster,
            users=tuple(setup.user_list.users[users].tolist()),
            rates=tuple(self._rates[users].tolist()),
            loads=tuple(self.node.learning.loads[users].tolist()),
            bits=self.node.bits,
            rows=pack_rows(rows, self.node.bits),
        )

    def _take_streams(self, message: SharedStreams) -> None:
        users = self.node.desk.find(message.users)
        if (self._sets.homes[users] != message.sender).any():
            raise ProtocolError(f"cluster {message.sender} shares a user who is not its own")
        self._served[users], self._rates[users] = True, message.rates
        self.node.learning.loads[self._sets.homes == message.sender] = 0.0
        self.node.learning.loads[users] = message.loads
        if self._precoders is not None:
            subbands, _, _, tx, layers = self._precoders.shape
            whose, places = self._sets.links.serves[users, : self._own_bts].nonzero()
            rows = unpack_rows(message.rows, (subbands * len(whose), tx, layers), message.bits)
            self._precoders[:, users[whose], places] = rows.reshape(subbands, len(whose), tx, layers)
