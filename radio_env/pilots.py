"""The users' sounding reference signals (SRS) on air.

A BTS hears the sum of all users on a port, each through its true channel, and noise. Users of different cells have
different sequences, so each pilot comes with a phase of its own on each tone and in each sounding. Users who are not
emulated for a cluster, beyond its horizon or in the surround, add to the noise.

On serving sets, all users on a port send the same sequence, and a BTS keeps just that sum.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from messages.grid import SUBCARRIERS
from messages.radio import Pilots, Port
from messages.settings import PilotSettings
from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math import keyed
from radio_env.air import ClusterAir
from radio_env.channels.antennas import phasor
from radio_env.channels.fading import WhiteLinks
from radio_env.distortion import Rounding
from radio_env.drop import ClusterView, Drop
from radio_env.purposes import LinkPurpose
from radio_env.settings import RadioSettings
from radio_env.world import World

_LOOKS = 2  # at a port: with the pilot, and beside it
_P0_KHZ = 180


class Arriving(NamedTuple):
    """From the users of one cluster, at the BTSs of another."""

    groups: Indices  # of ports, in order
    sums: Complexes  # [tones, looks, those groups, Nr, BTSs · Nt]


def _sent_dbm(pilots: PilotSettings, radio: RadioSettings, view: ClusterView) -> Reals:
    """[users]: min(`power_dbm`, P₀ + 10 log₁₀(bandwidth / 180 kHz) + α · path loss), over all PRBs and antennas."""
    grid = radio.grid
    loss_db = radio.power_over_noise_db - 10 * np.log10(np.nan_to_num(view.serving_gains, nan=1e-30))
    width_db = 10 * math.log10(grid.prbs * SUBCARRIERS * grid.scs_khz / _P0_KHZ)
    return np.asarray(np.minimum(pilots.power_dbm, pilots.p0_dbm + width_db + pilots.alpha * loss_db))


def uplink_powers(pilots: PilotSettings, radio: RadioSettings, view: ClusterView) -> Reals:
    """[users]: what turns a link's gain into the SNR of a user's data at a BTS's antenna."""
    noise_dbm = -174 + 10 * math.log10(radio.grid.spanned_mhz * 1e6) + pilots.noise_figure_db
    powers: Reals = 10 ** ((_sent_dbm(pilots, radio, view) - noise_dbm - radio.power_over_noise_db) / 10)
    return powers


def pilot_powers(pilots: PilotSettings, radio: RadioSettings, view: ClusterView) -> Reals:
    """[users]: the same for one port's estimate. That has the energy of one PRB, or of a block's pilot symbols."""
    grid = radio.grid
    if radio.has_blocks:
        return uplink_powers(pilots, radio, view) * pilots.ports / radio.rx_antennas
    sent_dbm = _sent_dbm(pilots, radio, view)
    noise_dbm = -174 + 10 * math.log10(grid.scs_khz * 1000) + pilots.noise_figure_db
    powers: Reals = 10 ** ((sent_dbm - noise_dbm - radio.power_over_noise_db) / 10) / (grid.prbs * radio.rx_antennas)
    return powers


def outside_pilots(world: World, view: ClusterView, powers: Reals, groups: int) -> float:
    """What a BTS hears on a port from beyond its horizon, over the noise. powers: of the cluster's users.

    By symmetry, it hears as much from one user of each outside cell as its own users hear from outside.
    """
    load = min(world.user_count / len(world.layout.bts) / groups, 1)
    return load * float(powers @ view.outside_gains) / max(len(powers), 1)


def _energies(arriving: Mapping[int, Arriving]) -> Reals:
    """[antennas]: of all ports together in one PRB, in the mean over the band."""
    parts = [np.abs(arriving[sender].sums).astype(float, order="C") ** 2 for sender in sorted(arriving)]
    energies: Reals = np.sum([part.sum(axis=(2, 3)).mean(axis=(0, 1)) for part in parts], axis=0)
    return energies


class PilotAir:
    def __init__(self, air: ClusterAir, drop: Drop, ports: Sequence[Port], powers: Reals, groups: int) -> None:
        """ports, powers: of everyone in the user list. groups: of ports, that the network has."""
        view, world = air.view, drop.world
        self._air = air
        self._key = keyed.key(drop.key, LinkPurpose.PILOT_PHASE)
        self._shape = world.radio.shape
        self._slot_ms = world.radio.slot_ms
        self._tones = np.arange(len(world.radio.grid.tones_hz))
        self._own_count = own_count = len(view.user_list.users)
        self._users = view.user_list.everyone
        self._group, self._turn, self._turns = np.array(ports, np.int64).reshape(-1, len(Port._fields)).T
        self._amplitudes = np.sqrt(powers, dtype=np.float32)
        self._outside = outside = outside_pilots(world, view, powers[:own_count], groups)
        used, self._used = np.unique(self._group, return_inverse=True)
        self._shared = world.network.user_centric
        self._looks = 1 if self._shared else _LOOKS
        self._used_groups = used = np.arange(min(groups, world.user_count)) if self._shared else used
        bts = np.array(view.user_list.bts)
        key = keyed.key(drop.key, LinkPurpose.PILOT_NOISE)
        self._noise = WhiteLinks(world.radio, key, used, bts, np.full((len(used), len(bts)), 1 + outside))

    def sounding(self, number: int) -> Indices:
        """The list positions of those whose turn it is."""
        return np.flatnonzero(number % self._turns == self._turn)

    def send(self, time_ms: float, users: Indices) -> dict[int, Arriving]:
        """What the cluster's own among these list positions send, by the cluster at which it arrives."""
        view, (_, rx, tx) = self._air.view, self._shape
        users = users[users < self._own_count]
        groups, whose = np.unique(self._group[users], return_inverse=True)
        mixing = self._pilots(time_ms, users)[:, :, None] * (whose == np.arange(len(groups))[:, None])
        width = rx * len(view.bts) * tx
        sums = np.empty((len(self._tones), self._looks, len(groups), width), np.complex64)
        for tone in self._tones.tolist():
            np.matmul(mixing[tone], self._air.to_all_bts(time_ms, tone, users).reshape(-1, width), out=sums[tone])
        sums = sums.reshape(*sums.shape[:3], rx, len(view.bts) * tx)
        parts = np.split(sums, view.bts_start[1:-1] * tx, axis=4)
        return {cluster: Arriving(groups, part) for cluster, part in zip(view.near.tolist(), parts, strict=True)}

    def by_bts(self, total: Complexes) -> Complexes:
        """On serving sets: that `total` as [BTSs, tones, groups, Nr, Nt]."""
        tones, _, groups, rx, _ = total.shape
        return np.ascontiguousarray(np.moveaxis(total.reshape(tones, groups, rx, -1, self._shape.tx), 3, 0))

    def total(self, time_ms: float, arriving: Mapping[int, Arriving], rounding: Rounding) -> Complexes:
        """All that is heard on each port: [tones, looks, the groups in use, Nr, BTSs · Nt]. arriving: by sender."""
        tones, used, everyone = len(self._tones), self._used_groups, np.arange(len(self._used_groups))
        noise = np.array([self._noise.at(time_ms, n, everyone) for n in range(tones * self._looks)])
        total = noise.reshape(tones, self._looks, *noise.shape[1:])
        if rounding.of_pilots:
            added = rounding.of_pilots / (1 + self._outside) * _energies(arriving) + rounding.of_noise
            total *= np.sqrt(1 + added, dtype=np.float32)
        place = {group: n for n, group in enumerate(used.tolist())}
        for sender in sorted(arriving):  # so that sums round alike on both engines
            for n, group in enumerate(arriving[sender].groups.tolist()):
                if group in place:
                    total[:, :, place[group]] += arriving[sender].sums[:, :, n]
        return total

    def hear(self, time_ms: float, number: int, users: Indices, total: Complexes, true: Complexes) -> list[Pilots]:
        """For each of its BTSs, of these list positions. true: the channels [BTSs, tones, listed users, Nr, Nt]."""
        bts_count, tones, _, rx, tx = true.shape
        looks = total[:, :, self._used[users]] / self._pilots(time_ms, users)[..., None, None]
        heard, beside = looks.reshape(tones, _LOOKS, len(users), rx, bts_count, tx).transpose(1, 4, 0, 2, 3, 5)
        # In C order, as they would come from another process, so that estimates round alike on both engines.
        heard, rest = np.ascontiguousarray(heard), np.ascontiguousarray(beside - true[:, :, users])
        return [Pilots(number, users, heard[place], rest[place]) for place in range(bts_count)]

    def _pilots(self, time_ms: float, users: Indices) -> Complexes:
        """[tones, looks, these users]."""
        if self._shared:
            return np.tile(self._amplitudes[users].astype(np.complex64), (len(self._tones), 1, 1))
        key = keyed.key(self._key, math.ceil(time_ms / self._slot_ms))
        turns = keyed.uniform(key, self._tones[:, None, None], np.arange(_LOOKS)[:, None], self._users[users])
        pilots: Complexes = phasor(2 * np.pi * turns) * self._amplitudes[users]
        return pilots
