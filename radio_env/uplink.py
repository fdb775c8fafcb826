"""The air of the uplink: what reaches the BTSs that serve a cluster's users, and what their combiners leave of it.

In the downlink's terms, a stream's channel is the row √p t* H, where t is its user's precoder. Through a combiner v it
has the gain √p t* H v. Quantisation adds noise in proportion to the power of each antenna's samples, or of each soft
estimate. Users beyond the horizon add white noise: by symmetry, as much comes in as the users within it send out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from messages.serving import ServingSets
from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math.precoding.covariance import capacities
from mimo_math.precoding.linear import adjoint
from radio_env.air import Delivery
from radio_env.drop import ClusterView, Drop
from radio_env.users.receivers import Positions


class Sending(NamedTuple):
    """The users of one cluster in one slot."""

    users: Indices  # network-wide numbers
    precoders: Complexes  # [subbands, users, Nr, d], with the roots of their powers
    leaking: Reals  # [subbands], the power that they bring to all BTSs beyond the horizon together


class Arrived(NamedTuple):
    """In one subband."""

    own: Indices  # those of the cluster's `Sending` that are in it. Their rows come first
    rows: Complexes  # [tones, streams, BTSs, Nt]
    floor: float  # the white noise


class UplinkAir:
    def __init__(self, drop: Drop, view: ClusterView, sets: ServingSets, sample_noise: float, local: bool) -> None:
        """sample_noise: as in `NodeSetup`. local: whether the BTSs send soft estimates."""
        views = [drop.view(cluster) for cluster in view.near.tolist()]
        users = np.concatenate([own.user_list.users for own in views])
        positions = np.concatenate([own.positions for own in views])
        self._links = drop.links(users, positions, sets.bts, drop.link_gains(users, positions, sets.bts))
        self._positions = Positions(users)
        self._view = view
        self._sets = sets
        self._shape = drop.world.radio.shape
        self._tones = drop.world.radio.grid.tones
        self._knows_all = drop.world.network.user_centric  # there, all users are in the estimates, or are ignored
        self._sample_noise = sample_noise
        self._local = local

    def sending(self, positions: Indices, precoders: Complexes) -> Sending:
        """Of these of its users. precoders: [subbands, users, Nr, d], each of the power 1 or 0."""
        precoders = precoders * np.sqrt(self._sets.powers[positions])[:, None, None]
        leaking = (np.abs(precoders) ** 2).sum(axis=(2, 3)) @ self._view.outside_gains[positions]
        return Sending(self._view.user_list.users[positions], precoders, leaking)

    def arrive(self, time_ms: float, sendings: Sequence[Sending]) -> list[Arrived]:
        """sendings: of each cluster within the horizon, this one's first."""
        users = self._positions.of(np.concatenate([own.users for own in sendings]))
        precoders = np.concatenate([own.precoders for own in sendings], axis=1)
        floors = 1 + sum(own.leaking for own in sendings) / len(self._view.bts)
        arrived = []
        for subband, (everyone, floor) in enumerate(zip(precoders, np.asarray(floors).tolist(), strict=True)):
            here = np.flatnonzero(everyone.any(axis=(1, 2)))
            tones = range(subband * self._tones, (subband + 1) * self._tones)
            rows = adjoint(everyone[here]) @ np.array([self._links.at(time_ms, tone, users[here]) for tone in tones])
            rows = rows.reshape(self._tones, len(here) * everyone.shape[2], len(self._sets.bts), self._shape.tx)
            arrived.append(Arrived(here[here < len(sendings[0].users)], rows, floor))
        return arrived

    def noise(self, arrived: Sequence[Arrived], layers: int) -> Complexes:
        """[own BTSs, subbands, Nt, Nt]: the covariance of what each receives beside its estimated users."""
        count, identity = len(self._view.user_list.bts), np.eye(self._shape.tx)
        noise = np.empty((count, len(arrived), *identity.shape), np.complex128)
        for subband, (own, rows, floor) in enumerate(arrived):
            levels = np.full((count, len(identity)), floor)
            if not self._local:
                levels += self._sample_noise * (floor + (np.abs(rows[:, :, :count]) ** 2).sum(axis=1).mean(axis=0))
            noise[:, subband] = levels[:, :, None] * identity
            if not self._knows_all:
                noise[:, subband] += _covariances(rows[:, len(own) * layers :, :count]).mean(axis=0)
        return noise

    def deliver(self, arrived: Sequence[Arrived], positions: Indices, combiners: Complexes) -> Delivery:
        """At the combiners' outputs. combiners: [subbands · tones, the users of its `Sending`, BTSs, Nt, d]."""
        (_, rx, _), layers = self._shape, combiners.shape[-1]
        counts = [len(band.own) for band in arrived]
        signal, rest = np.zeros((2, sum(counts), self._tones, rx, rx), np.complex128)
        first = 0
        for band, own in zip(arrived, np.split(combiners, len(arrived)), strict=True):
            here = slice(first, first := first + len(band.own))
            if len(band.own):
                signal[here, :, :layers, :layers], rest[here, :, :layers, :layers] = self._outputs(
                    band, own[:, band.own]
                )
        subbands = np.arange(len(arrived)).repeat(counts)
        raw = Delivery(subbands, positions[np.concatenate([band.own for band in arrived])], signal, rest, np.zeros(0))
        white = whitened(raw)
        rates = capacities(white.signal.reshape(-1, rx, rx), white.rest.reshape(-1, rx, rx))
        return raw._replace(rates=rates.reshape(-1, self._tones))

    def _outputs(self, band: Arrived, combiners: Complexes) -> tuple[Complexes, Complexes]:
        """The signal and the covariance of the rest, each [users, tones, d, d]."""
        tones, users, bts_count, tx, layers = combiners.shape
        own = np.arange(users)
        columns = np.ascontiguousarray(combiners.transpose(0, 2, 3, 1, 4)).reshape(tones, bts_count, tx, users * layers)
        gains = adjoint(band.rows.reshape(tones, -1, bts_count * tx) @ columns.reshape(tones, bts_count * tx, -1))
        gains = gains.reshape(tones, users, layers, -1, layers)
        signal = gains[:, own, :, own]
        gains[:, own, :, own] = 0
        gains = gains.reshape(tones, users, layers, -1)
        rest = gains @ adjoint(gains)
        levels = np.full((tones, bts_count, tx), band.floor)
        if self._local:
            powers = (columns.conj() * ((_covariances(band.rows) + band.floor * np.eye(tx)) @ columns)).real
            rest += self._sample_noise * powers.sum(axis=(1, 2)).reshape(tones, users, layers, 1) * np.eye(layers)
        else:
            levels += self._sample_noise * (band.floor + (np.abs(band.rows) ** 2).sum(axis=1).mean(axis=0))
        scaled = (combiners * np.sqrt(levels)[:, None, :, :, None]).reshape(tones, users, -1, layers)
        return signal, (rest + adjoint(scaled) @ scaled).swapaxes(0, 1)


def whitened(delivery: Delivery) -> Delivery:
    """With the identity as the covariance of the rest. An output that is not in use stays 0."""
    identity = np.eye(delivery.rest.shape[-1])
    powers = np.einsum("...ii->...i", delivery.rest).real
    scales = 1 / np.sqrt(np.where(powers > 0, powers, np.inf))[..., None]
    roots = np.linalg.cholesky(scales * delivery.rest * scales.swapaxes(-1, -2) + 1e-10 * identity)
    signal = np.ascontiguousarray(np.linalg.solve(roots, scales * delivery.signal))
    return delivery._replace(signal=signal, rest=np.broadcast_to(identity, signal.shape).astype(complex, order="C"))


def _covariances(rows: Complexes) -> Complexes:
    """[tones, BTSs, Nt, Nt], of these streams at each BTS."""
    by_bts = rows.swapaxes(1, 2)
    return adjoint(by_bts) @ by_bts
