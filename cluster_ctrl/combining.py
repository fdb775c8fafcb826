"""An uplink slot at the controller: it collects what the BTSs have received, relays it to other homes, and combines."""

from functools import partial

import numpy as np

from cluster_ctrl.cooperation.scheme import Node, Outbox
from messages import ProtocolError
from messages.schemas import Addressed
from messages.serving import (
    STATISTICS,
    Granted,
    RelayedReports,
    SoftEstimates,
    UplinkSamples,
    unpack_pilots,
    unpack_plain,
)
from mimo_base.arrays import Array, Complexes, Indices
from mimo_math.precoding.linear import lsfd_weights
from mimo_math.precoding.partial_mmse import partial_mmse

_NOISE = np.dtype("<c16")


class Combining:
    """A BTS whose message is missing at the deadline is left out. BTSs are named by their place in the serving sets."""

    def __init__(self, node: Node, round_: int, granted: Granted) -> None:
        self._node = node
        self._round = round_
        self._granted = granted
        self._sets = node.learning.sets
        self._layers = node.setup.phy.layers(node.setup.shape.rx)
        self._pilots: dict[int, bytes] = {}
        self._noises: dict[int, bytes] = {}
        self._statistics: dict[int, Array] = {}
        self._relayed = False

    def receive(self, message: UplinkSamples | SoftEstimates | RelayedReports) -> None:
        if isinstance(message, RelayedReports):
            places = [self._node.learning.place(bts) for bts in message.bts]
            self._pilots.update(zip(places, message.pilots, strict=False))
            self._noises.update(zip(places, message.noises, strict=False))
            for place, statistics in zip(places, message.statistics, strict=False):
                self._statistics[place] = unpack_plain(statistics, STATISTICS)
        elif self._relayed:
            return
        elif isinstance(message, UplinkSamples):
            place = self._node.learning.place(message.sender)
            self._pilots[place], self._noises[place] = message.pilots, message.noise
        else:
            self._statistics[self._node.learning.place(message.sender)] = unpack_plain(message.statistics, STATISTICS)

    def relay(self) -> Outbox:
        """To each other home: the samples of the BTSs that serve its users, or those users' soft estimates."""
        self._relayed = True
        sets, setup = self._sets, self._node.setup
        if not setup.help_period:
            return []
        arrived = [place for place in sorted(self._pilots | self._statistics) if place < len(setup.user_list.bts)]
        homes = set(sets.homes[sets.links.serves[:, arrived].any(axis=1)].tolist()) - {setup.user_list.cluster}
        return [Addressed(home, self._relayed_to(home, arrived)) for home in sorted(homes)]

    def _relayed_to(self, home: int, arrived: list[int]) -> RelayedReports:
        sets, setup = self._sets, self._node.setup
        wanted = sets.links.serves[sets.homes == home].any(axis=0)
        places = [place for place in arrived if wanted[place]]
        message = partial(
            RelayedReports, round=self._round, sender=setup.user_list.cluster, bts=tuple(sets.bts[places].tolist())
        )
        if not setup.control.is_local:
            return message(
                streams=float(len(places) * setup.shape.tx),
                pilots=tuple(self._pilots[place] for place in places),
                noises=tuple(self._noises[place] for place in places),
            )
        is_theirs = np.zeros(setup.user_list.everyone.max() + 1, bool)
        is_theirs[setup.user_list.everyone[sets.homes == home]] = True
        records = [self._statistics[place][is_theirs[self._statistics[place]["user"]]] for place in places]
        estimates = sum(int((own["user"] == own["source"]).sum()) for own in records)
        return message(streams=float(estimates), statistics=tuple(own.tobytes() for own in records))

    def weights(self) -> Complexes:
        """[subbands · tones, users, BTSs, Nt, d] on the samples, or [1, users, BTSs, 1, d] on soft estimates."""
        return self._on_soft_estimates() if self._node.setup.control.is_local else self._on_samples()

    def _on_samples(self) -> Complexes:
        sets, setup, (users, precoders) = self._sets, self._node.setup, self._granted
        subbands, rx, tx = setup.shape
        shape = (subbands * setup.tones, sets.pilot_count, rx, tx)
        heard = np.zeros((len(sets.bts), *shape), np.complex64)
        noise = np.tile(np.eye(tx, dtype=complex), (subbands, len(sets.bts), 1, 1))
        for place, pilots in self._pilots.items():
            heard[place] = unpack_pilots(pilots, shape)
            noise[:, place] = unpack_plain(self._noises[place], _NOISE, subbands * tx * tx).reshape(-1, tx, tx)
        known = np.concatenate([users, np.arange(len(setup.user_list.users), len(sets.homes))])
        rows = sets.rows(heard, Granted(known, precoders), self._layers)
        noise = noise.repeat(setup.tones, axis=0)
        return partial_mmse(rows, noise, sets.errors(known), sets.links.serves[known], len(users))

    def _on_soft_estimates(self) -> Complexes:
        users, bts_count = self._node.setup.user_list.users[self._granted.positions], len(self._sets.bts)
        records = np.concatenate([np.zeros(0, STATISTICS), *self._statistics.values()])
        places = np.repeat(np.array(list(self._statistics), np.int64), [len(own) for own in self._statistics.values()])
        mine = np.isin(records["user"], users)
        records, places = records[mine], places[mine]
        is_finite = np.isfinite(records["mean"]) & np.isfinite(records["variance"])
        if not is_finite.all() or (records["layer"] >= self._layers).any():
            raise ProtocolError("the statistics of soft estimates hold NaN, infinity or a layer too many")
        order = users.argsort()
        streams = order[users[order].searchsorted(records["user"])] * self._layers + records["layer"]
        own = records["user"] == records["source"]
        ranks = _ranks(streams, np.where(own, 0, records["source"].astype(np.int64) + 1))
        means = np.zeros((len(users) * self._layers, ranks.max(initial=0) + 1, bts_count), np.complex128)
        variances = np.ones((len(means), bts_count))
        means[streams, ranks, places] = records["mean"]
        variances[streams[own], places[own]] = records["variance"][own]
        weights = lsfd_weights(means, variances).reshape(1, len(users), self._layers, bts_count, 1)
        return weights.transpose(0, 1, 3, 4, 2)


def _ranks(streams: Indices, sources: Indices) -> Indices:
    """The place of each source among the distinct sources of its stream, from 0."""
    firsts = streams * (sources.max(initial=0) + 1)
    pairs, pair = np.unique(firsts + sources, return_inverse=True)
    return np.asarray(pair - pairs.searchsorted(firsts))
