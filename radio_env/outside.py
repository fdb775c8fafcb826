"""What a cluster's users hear from the BTSs that are not emulated for them: the surround, and those beyond the horizon.

These do what the BTSs within the horizon did a while ago. So they carry the same load in the same bursts, but know
nothing of what is on air now. Each outside cluster replays one real cluster, with a lag of its own: the power of each
BTS, and the number of streams. All that a user does not hear link by link is white noise, at the mean over all lags.
"""

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math import keyed
from mimo_math.keyed import Purpose
from radio_env import air_kernels
from radio_env.channels.fading import Rayleigh
from radio_env.drop import ClusterView, Drop

_LONGEST_LAG = 192  # slots


def longest_lag(elapsed: int) -> int:
    """Lags lie between half of this and this. It doubles as the past grows, and spares the drop's first quarter."""
    return min((3 * 2 ** elapsed.bit_length() + 7) // 8, _LONGEST_LAG) if elapsed else 0


class Outside:
    def __init__(self, view: ClusterView, drop: Drop) -> None:
        world, heard = drop.world, view.surround
        subbands, self._rx, self._tx = world.radio.shape
        self._view = view
        bts, column = np.unique(heard.bts, return_inverse=True)
        self._column = column.reshape(heard.bts.shape)  # [users, links], into `bts`
        numbers = len(world.layout.bts) + np.arange(heard.bts.shape[1])
        self._links = Rayleigh(world.radio, drop.key).links(view.user_list.users, view.positions, numbers, heard.gains)
        self._cluster, self._place = (
            (world.surround.cluster[bts], world.surround.place[bts]) if world.surround else (bts, bts)
        )
        choice, self._lag_share = keyed.uniform(
            keyed.key(drop.key, Purpose.REPLAY), np.arange(2)[:, None], self._cluster
        )
        self._source = self._sources(choice)
        self._near_of_site = np.arange(len(view.near)).repeat(np.diff(view.bts_start))
        self._mean = view.working / max(view.working.sum(), 1)
        # The past, in rings of slots. The last column holds the mean over the working BTSs within the horizon.
        self._past_power = np.zeros((subbands, _LONGEST_LAG + 1, len(bts) + 1), np.float32)
        self._past_streams = np.zeros_like(self._past_power)  # in the last column, the share that had any
        self._elapsed = [0] * subbands
        self._power = np.zeros((subbands, len(bts) + 1))  # in the newest slot
        self._streams = np.zeros_like(self._power)

    def advance(self, subband: int, precoders: Complexes, offsets: Indices, counts: Indices) -> None:
        """Begin a slot, in which the clusters within the horizon send this. See `air_kernels.received`."""
        power, streams = air_kernels.radiated(precoders, offsets, counts, self._view.bts_start, self._tx, self._rx)
        streams = streams[self._near_of_site]
        now, past_power, past_streams = self._elapsed[subband], self._past_power[subband], self._past_streams[subband]
        if not now and not power.any():  # else the idle warm-up before a file's first packet would be replayed
            return
        row = now % len(past_power)
        past_power[row, :-1], past_power[row, -1] = power[self._source], power @ self._mean
        past_streams[row, :-1], past_streams[row, -1] = streams[self._source], (streams > 0) @ self._mean
        longest = longest_lag(now)
        rows = (now - np.arange((longest + 1) // 2, longest + 1)) % len(past_power)
        own = rows[(self._lag_share * len(rows)).astype(int)], np.arange(len(self._source))
        for present, past in ((self._power[subband], past_power), (self._streams[subband], past_streams)):
            present[:-1], present[-1] = past[own], past[rows, -1].sum() / len(rows)
        self._elapsed[subband] += 1

    def on_air(self) -> Reals:
        """The share of the newest slot's subbands in which each outside BTS sent, and then that of the far ones."""
        shares: Reals = np.minimum(self._streams, 1).mean(axis=0)
        return shares

    def planned(self, time_ms: float, subband: int, activity: Reals | None) -> tuple[Complexes, Reals]:
        """All users' channels [users, Nr, links · Nt] and white noise. activity: like `on_air`; None means always."""
        channels = self._links.at(time_ms, subband, np.arange(len(self._column)))
        if activity is None:
            return channels, self._view.far
        amplitudes = np.sqrt(activity[self._column], dtype=np.float32).repeat(self._tx, axis=1)
        return channels * amplitudes[:, None], self._view.far * activity[-1]

    def add_interference(self, time_ms: float, subband: int, users: Indices, covariance: Complexes) -> None:
        """Add what these users receive in the newest slot to the lower triangles of `covariance` [users, Nr, Nr]."""
        power = self._power[subband]
        air_kernels.add_outside(
            self._links.at(time_ms, subband, users),
            self._column[users],
            self._cluster,
            self._place,
            power,
            self._streams[subband],
            self._view.far[users] * power[-1],
            self._tx,
            covariance,
        )

    def _sources(self, choice: Reals) -> Indices:
        """The BTS that each outside one replays, among `view.bts`. choice: in [0, 1), one value for each cluster."""
        view = self._view
        members = [np.arange(*view.bts_start[c : c + 2]) for c in np.argsort(view.near)]
        members = [own[view.working[own]] for own in members if view.working[own].any()] or members
        chosen = [members[int(share * len(members))] for share in choice]
        return np.array([own[place % len(own)] for own, place in zip(chosen, self._place, strict=True)], np.int64)
