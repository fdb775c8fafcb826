"""Steps 5 to 10: each link's clusters of scatterers, and their rays. These are not the clusters of BTSs."""

from enum import IntEnum
from functools import cache

import numpy as np

from mimo_base.arrays import Array, Complexes, Indices, Reals
from mimo_math import keyed
from radio_env.channels.antennas import phasor
from radio_env.clustered.large_scale import LargeScale
from radio_env.clustered.tables import State, Table

RAYS = 20
_MOST_CLUSTERS = 20
_WEAKEST = 10**-2.5  # of the strongest cluster's power
_NEPERS = float(np.log(10) / 10)
# Table 7.5-3, in the order of the three sub-clusters of Table 7.5-5
_OFFSETS = np.outer([0.0447, 0.1413, 0.2492, 0.3715, 2.1551, 0.5129, 0.6797, 1.5195, 0.8844, 1.1481], [1, -1]).ravel()
_SUB_DELAYS = np.repeat([0.0, 1.28, 2.56], [10, 6, 4])
_SHUFFLES = 4096
_ANGLES = ("ASD", "ASA", "ZSD", "ZSA")


class _Draw(IntEnum):
    DELAY = 0
    SHADOWING = 1
    SIDE = 2
    NUDGE = 3
    COUPLING = 4
    XPR = 5
    PHASES = 6


@cache
def _shuffled_offsets() -> Reals:
    """[2, shuffles, rays]: the offsets in random orders; the second half keeps each in its sub-cluster."""
    draws = keyed.uniform(keyed.key(_Draw.COUPLING), np.arange(_SHUFFLES)[:, None], np.arange(RAYS))
    return _OFFSETS[np.argsort([draws, draws + _SUB_DELAYS])].astype(np.float32)


def _cubic(k_db: Reals, *coefficients: float) -> Reals:
    """A correction for the line of sight; the constant comes first."""
    return np.asarray(np.polyval(coefficients[::-1], k_db))


class Scatterers:
    """The clusters of some links, link after link. A line of sight is one more cluster, whose rays all coincide."""

    def __init__(self, values: Table, links: LargeScale) -> None:
        self._values = values
        self.links = links
        self._los = los = links.state == State.LOS
        keys = keyed.bits(0, links.key[:, None], np.arange(_MOST_CLUSTERS + 1))
        delay_s, power = self._delays_and_powers(keys[:, 1:])
        direct_share = np.where(los, 1 / (1 + 10 ** (-links.k_db / 10)), 0.0)
        power *= 1 - direct_share[:, None]
        delay_s /= np.where(los, _cubic(links.k_db, 0.7705, -0.0433, 0.0002, 0.000017), 1.0)[:, None]
        second_strongest = np.partition(power, -2, axis=1)[:, -2]
        seen = power.copy()  # angles follow the powers with the line of sight in the first cluster
        seen[:, 0] += direct_share
        seen /= seen.max(axis=1, keepdims=True)

        # From here on, place 0 is the line of sight.
        power = np.column_stack([direct_share, power])
        link, place = power.nonzero()
        scattered = np.maximum(place - 1, 0)
        self.link: Indices = link
        self.link_start: Indices = np.searchsorted(link, np.arange(len(los) + 1))
        self.direct = place == 0
        self.power: Reals = power[link, place]
        self._keys = keys[link, scattered + 1]  # the line of sight shares the first cluster's draws
        self._delay_s = delay_s[link, scattered] + links.flight_s[link]
        self._weakness = -np.log(seen[link, scattered])
        self._split = ~self.direct & (self.power >= second_strongest[link])

    def _delays_and_powers(self, keys: Array) -> tuple[Reals, Reals]:
        """[links, clusters], earliest first. Absent clusters have no power."""
        values, state = self._values, self.links.state[:, None]
        present = np.arange(_MOST_CLUSTERS) < values.clusters[state]
        waits = np.sort(np.where(present, -np.log1p(-keyed.uniform(keyed.key(_Draw.DELAY), keys)), np.inf), axis=1)
        waits -= waits[:, :1]
        scaling = values.delay_scaling[state]
        shadowing_db = values.cluster_shadowing_db[state] * keyed.normal(keyed.key(_Draw.SHADOWING), keys)
        power = np.exp(-waits * (scaling - 1) - _NEPERS * shadowing_db)
        power /= power.sum(axis=1, keepdims=True)
        power[power < _WEAKEST * power.max(axis=1, keepdims=True)] = 0
        return waits * scaling * self.links.delay_spread_s[:, None], power

    def _cluster_degrees(self, name: str) -> Reals:
        links, link, number = self.links, self.link, _ANGLES.index(name)
        if name.startswith("A"):
            scaling = self._values.azimuth_scaling[links.state]
            correction = _cubic(links.k_db, 1.1035, -0.028, -0.002, 0.0001)
            reach = 2 / 1.4 * np.sqrt(self._weakness)
        else:
            scaling = self._values.zenith_scaling[links.state]
            correction = _cubic(links.k_db, 1.3086, 0.0339, -0.0077, 0.0002)
            reach = self._weakness
        reach = reach / (scaling * np.where(self._los, correction, 1.0))[link]
        side = np.where(keyed.uniform(keyed.key(_Draw.SIDE, number), self._keys) < 0.5, -1, 1)
        nudge = keyed.normal(keyed.key(_Draw.NUDGE, number), self._keys) / 7
        away = (side * reach + nudge) * links.spread_deg[name][link]
        first = np.where(self._los, away[self.link_start[:-1]], 0.0)  # goes onto the direct line
        degrees: Reals = away + (links.centre_deg[name] - first)[link]
        return degrees

    def angles(self, name: str) -> Reals:
        """float32 [clusters, rays], in radians: the azimuths or zeniths whose spread has this name."""
        shuffle = keyed.bits(keyed.key(_Draw.COUPLING, _ANGLES.index(name)), self._keys) % np.uint64(_SHUFFLES)
        offsets = _shuffled_offsets()[self._split.astype(int), shuffle.astype(int)]
        width = np.radians(self.links.cluster_spread_deg[name])[self.link] * ~self.direct
        centre = np.radians(self._cluster_degrees(name) % 360)
        radians: Reals = offsets * width[:, None].astype(np.float32) + centre[:, None].astype(np.float32)
        if name.startswith("Z"):
            radians = np.abs(radians - 2 * np.pi * np.rint(radians / (2 * np.pi)))
        return radians

    def delays_s(self) -> Reals:
        """[clusters, rays]. A link's two strongest clusters are spread over three delays."""
        step_s = self._values.cluster_delay_s[self.links.state[self.link]] * self._split
        delays: Reals = self._delay_s[:, None] + step_s[:, None] * _SUB_DELAYS
        return delays

    def mean_cross_share(self) -> Reals:
        """[clusters]: the expected power of a ray's cross-polar parts, relative to its co-polar ones."""
        values = self._values
        by_state = np.exp(-_NEPERS * values.xpr_mean_db + (_NEPERS * values.xpr_deviation_db) ** 2 / 2)
        return by_state[self.links.state[self.link]]

    def polarisation(self, wavelength_m: float) -> Complexes:
        """complex64 [4, clusters, rays]: each ray's θθ, θφ, φθ and φφ parts, with its share of the link's gain."""
        links, keys, ray = self.links, self._keys[:, None], np.arange(RAYS)
        bits = keyed.bits(keyed.key(_Draw.PHASES), keys, ray)
        turns = np.array([(bits >> np.uint64(16 * part)).astype(np.uint16) for part in range(4)], np.float32)
        parts = phasor(turns * np.float32(2 * np.pi / 2**16))
        state = links.state[self.link, None]
        xpr_db = self._values.xpr_mean_db[state] + self._values.xpr_deviation_db[state] * keyed.normal(
            keyed.key(_Draw.XPR), keys, ray
        )
        parts[1:3] *= np.exp(-_NEPERS / 2 * xpr_db.astype(np.float32))
        direct = np.exp(-2j * np.pi * links.direct_m[self._los] / wavelength_m) / np.sqrt(RAYS)
        parts[:, self.direct] = np.outer([1, 0, 0, -1], direct)[..., None]
        parts *= np.sqrt(links.gain[self.link] * self.power / RAYS).astype(np.float32)[:, None]
        return parts
