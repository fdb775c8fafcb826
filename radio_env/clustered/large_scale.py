"""Step 4: each link's shadowing, K-factor and spreads, correlated with each other and between neighbouring users."""

from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math import keyed
from mimo_math.keyed import Purpose
from radio_env.channels.indoors import FLOOR_M
from radio_env.channels.propagation import Sight
from radio_env.clustered.tables import PARAMETERS, ExcessDelay, State, departure_zenith, table
from radio_env.settings import LIGHT_M_PER_S, RadioSettings

_WAVES = 32
_LAYER_STEP = 1000.0  # in correlation distances: this far apart, a field is unrelated to itself
_WIDEST_DEG = {"ASD": 104.0, "ASA": 104.0, "ZSD": 52.0, "ZSA": 52.0}


class LargeScale(NamedTuple):
    """Each array is [links]: the first user's to every site, then the next user's."""

    key: Indices  # for the link's further draws
    state: Indices
    gain: Reals  # the mean SNR between isotropic antennas
    k_db: Reals
    delay_spread_s: Reals
    spread_deg: dict[str, Reals]  # by "ASD", "ASA", "ZSD", "ZSA"
    centre_deg: dict[str, Reals]  # the angles around which the clusters lie, by the same names
    cluster_spread_deg: dict[str, Reals]
    direct_m: Reals
    flight_s: Reals  # the delay of the first cluster


def gaussian_fields(key: int, sites: Indices, points: Complexes) -> Reals:
    """[users, sites, fields]: unit-variance fields, one for each site and last index, at `points` of that shape.

    The correlation between two points is exp(−distance). Each field is a sum of plane waves drawn from that law's
    spectrum, so that a user's value needs no other user.
    """
    wave = np.arange(points.shape[2] * _WAVES).reshape(-1, _WAVES)
    size, direction, phase = keyed.uniform(key, np.arange(3)[:, None, None, None], sites[:, None, None], wave)
    cycles = np.sqrt(1 / (1 - size) ** 2 - 1) / (2 * np.pi)
    east, north = cycles * np.cos(2 * np.pi * direction), cycles * np.sin(2 * np.pi * direction)
    turns = points.real[..., None] * east + points.imag[..., None] * north + phase
    waves = np.cos((turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi))
    fields: Reals = waves.sum(axis=-1, dtype=float) * np.sqrt(2 / _WAVES)
    return fields


def _excess_delay_s(law: ExcessDelay, drop_key: int, sight: Sight) -> Reals:
    """[users, sites]: by how much the first cluster of a blocked link lags the direct line (clause 7.6.9)."""
    points = sight.offsets[..., None] / law.correlation_m
    normal = gaussian_fields(keyed.key(drop_key, Purpose.EXCESS_DELAY), sight.sites, points)[..., 0]
    return 10 ** (law.mean + law.deviation * normal)


def large_scale(radio: RadioSettings, drop_key: int, sight: Sight) -> LargeScale:
    """Each parameter is μ + σ (C z), in dB or log₁₀, with z from `gaussian_fields` and C C* their correlations."""
    values = table(radio.propagation, radio.carrier_ghz, radio.tr38901_version)
    user, distance_m = sight.user, sight.distance_m
    state = np.where(user.indoor, State.INDOOR, np.where(sight.los, State.LOS, State.NLOS))
    layer = state + len(State) * (user.height_m // FLOOR_M)  # links in other states or on other floors are unrelated
    points = sight.offsets[..., None] / values.correlation_m[state] + _LAYER_STEP * layer[..., None]
    fields = gaussian_fields(keyed.key(drop_key, Purpose.LARGE_SCALE), sight.sites, points)
    mixed = (values.mixing[state] * fields[..., None, :]).sum(axis=-1)
    normal = dict(zip(PARAMETERS, np.moveaxis(mixed, -1, 0), strict=True))

    zenith = departure_zenith(
        radio.propagation, radio.carrier_ghz, sight.los, distance_m, sight.site_height_m, user.height_m
    )
    drawn = {name: mean[state] + values.deviation[name][state] * normal[name] for name, mean in values.mean.items()}
    drawn["ZSD"] = zenith.mean + zenith.deviation * normal["ZSD"]
    cluster_spread = {name: degrees[state].ravel() for name, degrees in values.cluster_spread_deg.items()}
    cluster_spread["ZSD"] = 3 / 8 * 10 ** zenith.mean.ravel()

    azimuth_deg, zenith_deg = np.degrees(sight.azimuth), np.degrees(sight.zenith)
    centre = {
        "ASD": azimuth_deg,
        "ASA": azimuth_deg + 180,
        "ZSD": zenith_deg + zenith.offset_deg,
        "ZSA": np.where(user.indoor, 90.0, 180 - zenith_deg),
    }
    direct_m = np.hypot(distance_m, sight.site_height_m - user.height_m)
    flight_s = np.zeros_like(direct_m)
    if radio.has_prgs:
        excess_s = _excess_delay_s(values.excess_delay, drop_key, sight)
        flight_s = direct_m / LIGHT_M_PER_S + excess_s * (state != State.LOS)
    return LargeScale(
        key=keyed.bits(keyed.key(drop_key, Purpose.CLUSTERS), sight.users[:, None], sight.sites).ravel(),
        state=state.ravel(),
        gain=10 ** ((sight.median_db + sight.shadowing_db * normal["SF"]).ravel() / 10),
        k_db=drawn["K"].ravel(),
        delay_spread_s=10 ** drawn["DS"].ravel(),
        spread_deg={name: np.minimum(10 ** drawn[name].ravel(), widest) for name, widest in _WIDEST_DEG.items()},
        centre_deg={name: degrees.ravel() for name, degrees in centre.items()},
        cluster_spread_deg=cluster_spread,
        direct_m=direct_m.ravel(),
        flight_s=flight_s.ravel(),
    )
