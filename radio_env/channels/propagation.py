"""Mean link gains: a BTS's whole budget over the noise, as it reaches a user before fading."""

import math
from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Complexes, Flags, Indices, Reals
from mimo_math import keyed
from mimo_math.keyed import Purpose
from radio_env.channels import tr38901
from radio_env.channels.antennas import port_field
from radio_env.channels.indoors import Level, Whereabouts, whereabouts
from radio_env.channels.model import Angles
from radio_env.channels.tr38901 import Heights
from radio_env.layout.geometry import Layout
from radio_env.settings import NetworkSettings, RadioSettings

NEAREST_M = {"power_law": 35.0, "uma": 35.0, "umi": 10.0, "cell_free": 1.0}
CELL_FREE_RISE_M = 10.0  # of a BTS above the users
_CELL_FREE_GAIN_DB, _CELL_FREE_SLOPE_DB, _CELL_FREE_SHADOWING_DB = -30.5, 36.7, 4.0  # at 1 m, and for each decade
_HALVING_M = 9.0  # of the correlation of two users' shadowing
_NEPERS = math.log(10) / 10
_ALL_AROUND = np.radians(np.arange(0, 360, 10))


class _State(NamedTuple):
    """One that a link can be in."""

    chance: Reals | float
    median_db: Reals  # of the SNR
    shadowing_db: float


def budget_db(radio: RadioSettings, radius_m: float) -> float:
    """A BTS's budget over the noise. The power law has no absolute powers: its loss counts from 1 m."""
    if not radio.absolute:
        return radio.edge_snr_db + 10 * radio.path_loss_exponent * math.log10(radius_m)
    return radio.power_over_noise_db


def _states(
    radio: RadioSettings, radius_m: float, distance_m: Reals, heights: Heights | None, depth_m: Reals | float = 0.0
) -> list[_State]:
    """The line of sight comes first. depth_m: the part of the distance that is indoors."""
    distance_m = np.maximum(distance_m, NEAREST_M[radio.propagation])
    if radio.propagation == "power_law":
        snr_db = radio.edge_snr_db - 10 * radio.path_loss_exponent * np.log10(distance_m / radius_m)
        return [_State(1.0, snr_db, radio.shadowing_db)]
    if radio.propagation == "cell_free":
        rise_m = heights.bts_m - heights.user_m if heights else CELL_FREE_RISE_M
        gain_db = _CELL_FREE_GAIN_DB - _CELL_FREE_SLOPE_DB * np.log10(np.hypot(distance_m, rise_m))
        return [_State(1.0, radio.power_over_noise_db + gain_db, _CELL_FREE_SHADOWING_DB)]
    model = radio.propagation
    clear = tr38901.los_probability(model, distance_m - depth_m, heights.user_m if heights else tr38901.USER_HEIGHT_M)
    states = []
    for los, chance in ((True, clear), (False, 1 - clear)):
        loss_db = tr38901.path_loss_db(model, distance_m, radio.carrier_ghz, los, heights)
        states.append(_State(chance, radio.power_over_noise_db - loss_db, tr38901.shadowing_db(model, los)))
    return states


def _draw_state(states: list[_State], drop_key: int, users: Indices, sites: Indices) -> tuple[Flags, Reals, Reals]:
    """Whether each link has a line of sight, and then its median SNR and its shadowing's deviation, in dB."""
    first, last = states[0], states[-1]
    if len(states) == 1:
        return np.array(True), first.median_db, np.array(first.shadowing_db)
    los = keyed.uniform(keyed.key(drop_key, Purpose.LINE_OF_SIGHT), users[:, None], sites) < first.chance
    return los, np.where(los, first.median_db, last.median_db), np.where(los, first.shadowing_db, last.shadowing_db)


def _shadowed(median_db: Reals, shadowing_db: Reals, drop_key: int, users: Indices, sites: Indices) -> Reals:
    shadow = keyed.normal(keyed.key(drop_key, Purpose.SHADOWING), users[:, None], sites)
    return np.exp(_NEPERS * (median_db + shadowing_db * shadow))


def shadow_mixing(positions: Complexes) -> Reals:
    """A root [users, users] of the correlation 2^(−δ / 9 m) between the shadowing of users who are δ apart."""
    correlation = 2 ** (-np.abs(positions[:, None] - positions) / _HALVING_M)
    return np.asarray(np.linalg.cholesky(correlation + 1e-9 * np.eye(len(positions))))


def mean_gains(
    radio: RadioSettings, radius_m: float, drop_key: int, users: Indices, sites: Indices, distance_m: Reals
) -> Reals:
    """10^((budget − path loss + σ z) / 10), outdoors and between isotropic antennas, with z ~ N(0, 1) for each link.

    The loss and σ, in dB, follow the link's drawn line-of-sight state. distance_m and the result: [users, sites].
    """
    _, median_db, shadowing_db = _draw_state(_states(radio, radius_m, distance_m, None), drop_key, users, sites)
    return _shadowed(median_db, shadowing_db, drop_key, users, sites)


def expected_gains(
    radio: RadioSettings, radius_m: float, distance_m: Reals, heights: Heights | None = None, indoor: bool = False
) -> Reals:
    """The average of `mean_gains` over all drops: Σ chance · median · exp((σ ln 10 / 10)² / 2) over the states.

    distance_m: of any shape. indoor: with an indoor user's shadowing, but without its wall.
    """
    gains = np.zeros_like(distance_m)
    for state in _states(radio, radius_m, distance_m, heights):
        shadowing_db = tr38901.INDOOR_SHADOWING_DB if indoor else state.shadowing_db
        gains = gains + state.chance * np.exp(_NEPERS * state.median_db + (_NEPERS * shadowing_db) ** 2 / 2)
    return gains


def site_heights_m(layout: Layout, radio: RadioSettings) -> Reals:
    """[sites]. The power law knows no heights: its sites are level with the users."""
    count = len(layout.site_bts)
    if radio.propagation == "power_law":
        return np.full(count, tr38901.USER_HEIGHT_M)
    usual_m = tr38901.bts_height_m(radio.propagation) if radio.by_tr38901 else tr38901.USER_HEIGHT_M + CELL_FREE_RISE_M
    return np.full(count, usual_m) if layout.heights_m is None else np.nan_to_num(layout.heights_m, nan=usual_m)


def distant_gains(layout: Layout, radio: RadioSettings, level: Level, distance_m: Reals) -> Reals:
    """`expected_gains` times a typical BTS's antenna gain averaged over azimuth, before a user's wall."""
    site_height_m = float(np.median(site_heights_m(layout, radio)))
    gains = expected_gains(radio, layout.radius_m, distance_m, Heights(site_height_m, level.height_m), level.indoor)
    if layout.sectors is not None:
        zenith = np.arctan2(distance_m, level.height_m - site_height_m)[..., None]
        gains *= _antenna_gains(radio, zenith, _ALL_AROUND, np.asarray(np.median(layout.sectors.tilt))).mean(axis=-1)
    return gains


def _antenna_gains(radio: RadioSettings, zenith: Reals, azimuth: Reals, tilt: Reals) -> Reals:
    elements = 1 if radio.propagation == "power_law" else radio.port_elements
    return port_field(zenith, azimuth, tilt, elements, radio.vertical_spacing) ** 2


class Sight(NamedTuple):
    """The direct lines from some sites to some users in one drop. Arrays are [users, sites], or broadcast to that."""

    users: Indices
    sites: Indices
    user: Whereabouts
    site_height_m: Reals
    distance_m: Reals  # on the ground, and no less than the model allows
    offsets: Complexes  # from the site to the user
    los: Flags  # outdoors
    median_db: Reals  # the SNR between isotropic antennas, before shadowing
    shadowing_db: Reals  # its standard deviation

    @property
    def azimuth(self) -> Reals:
        """At the site, in radians anticlockwise from east."""
        return np.angle(self.offsets)

    @property
    def zenith(self) -> Reals:
        return np.arctan2(self.distance_m, self.user.height_m - self.site_height_m)


class Propagation:
    """The paths of one drop, before fading. The sectors of a site share all but their antennas."""

    def __init__(
        self, network: NetworkSettings, radio: RadioSettings, layout: Layout, drop_key: int, mixing: Reals | None = None
    ) -> None:
        """mixing: of all users, from `shadow_mixing`. Without it, each link is shadowed by itself."""
        self._mixing = mixing
        self._network = network
        self.radio = radio
        self.layout = layout
        self.key = drop_key
        self._site_height_m = site_heights_m(layout, radio)

    def whereabouts(self, users: Indices) -> Whereabouts:
        return whereabouts(self._network, self.radio, self.key, users)

    def sight(self, users: Indices, positions: Complexes, sites: Indices) -> Sight:
        layout, radio = self.layout, self.radio
        offsets = layout.offsets(positions, layout.bts[layout.site_bts[sites, 0]])
        distance_m = np.maximum(np.abs(offsets), NEAREST_M[radio.propagation])
        user = self.whereabouts(users)
        heights = Heights(self._site_height_m[sites], user.height_m)
        if radio.propagation == "uma" and user.indoor.any():
            key = keyed.key(self.key, Purpose.ROOFS)
            draws = keyed.uniform(key, np.arange(2)[:, None, None], users[:, None], sites)
            heights = tr38901.with_roofs(heights, distance_m, draws)
        states = _states(radio, layout.radius_m, distance_m, heights, user.depth_m)
        los, median_db, shadowing_db = _draw_state(states, self.key, users, sites)
        return Sight(
            users=users,
            sites=sites,
            user=user,
            site_height_m=self._site_height_m[sites],
            distance_m=distance_m,
            offsets=offsets,
            los=los,
            median_db=median_db - user.loss_db,
            shadowing_db=np.where(user.indoor, tr38901.INDOOR_SHADOWING_DB, shadowing_db),
        )

    def gains(self, users: Indices, positions: Complexes, bts: Indices) -> Reals:
        """[users, BTSs]: as `mean_gains`, less each user's wall, and times the antenna's gain along the direct line."""
        sight = self.sight(users, positions, self.layout.site[bts])
        if self._mixing is None:
            gains = _shadowed(sight.median_db, sight.shadowing_db, self.key, users, sight.sites)
        else:
            everyone = np.arange(len(self._mixing))[:, None]
            shadow = self._mixing[users] @ keyed.normal(keyed.key(self.key, Purpose.SHADOWING), everyone, sight.sites)
            gains = np.exp(_NEPERS * (sight.median_db + sight.shadowing_db * shadow))
        if (sectors := self.layout.sectors) is not None:
            azimuth = sight.azimuth - sectors.boresight[bts]
            gains *= _antenna_gains(self.radio, sight.zenith, azimuth, sectors.tilt[bts])
        return gains

    def angles(self, users: Indices, positions: Complexes, bts: Indices) -> Angles:
        sight, sectors = self.sight(users, positions, self.layout.site[bts]), self.layout.sectors
        return Angles(sight.azimuth - (sectors.boresight[bts] if sectors else 0.0), sight.zenith - np.pi / 2)
