"""Table 7.5-6 of TR 38.901 V16.1 and V19.4, with Tables 7.5-2, -4, -7 and -8. An array's first axis is the `State`."""

import math
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Flags, Indices, Reals


class State(IntEnum):
    LOS = 0
    NLOS = 1
    INDOOR = 2


PARAMETERS = ("SF", "K", "DS", "ASD", "ASA", "ZSD", "ZSA")
"""The large-scale parameters, in the order in which the standard correlates them."""


class ExcessDelay(NamedTuple):
    """Table 7.6.9-1 of V19, for log₁₀ of the delay in s."""

    mean: float
    deviation: float
    correlation_m: float


class Table(NamedTuple):
    mean: dict[str, Reals]  # K in dB; log₁₀ of the delay spread in s, and of the angular spreads in degrees
    deviation: dict[str, Reals]
    mixing: Reals  # [states, 7, 7], the Cholesky factor of the cross-correlations
    correlation_m: Reals  # [states, 7]
    clusters: Indices
    delay_scaling: Reals
    cluster_shadowing_db: Reals
    cluster_delay_s: Reals
    cluster_spread_deg: dict[str, Reals]
    azimuth_scaling: Reals
    zenith_scaling: Reals
    xpr_mean_db: Reals
    xpr_deviation_db: Reals
    excess_delay: ExcessDelay  # in any state but LOS


_CROSS_CORRELATIONS = {
    # UMa LOS, UMa NLOS, UMi LOS, UMi NLOS, and indoors in both
    ("ASD", "DS"): (0.4, 0.4, 0.5, 0.0, 0.4),
    ("ASA", "DS"): (0.8, 0.6, 0.8, 0.4, 0.4),
    ("ASA", "SF"): (-0.5, 0.0, -0.4, -0.4, 0.0),
    ("ASD", "SF"): (-0.5, -0.6, -0.5, 0.0, 0.2),
    ("DS", "SF"): (-0.4, -0.4, -0.4, -0.7, -0.5),
    ("ASD", "ASA"): (0.0, 0.4, 0.4, 0.0, 0.0),
    ("ASD", "K"): (0.0, 0.0, -0.2, 0.0, 0.0),
    ("ASA", "K"): (-0.2, 0.0, -0.3, 0.0, 0.0),
    ("DS", "K"): (-0.4, 0.0, -0.7, 0.0, 0.0),
    ("SF", "K"): (0.0, 0.0, 0.5, 0.0, 0.0),
    ("ZSA", "SF"): (-0.8, -0.4, 0.0, 0.0, 0.0),
    ("ZSD", "DS"): (-0.2, -0.5, 0.0, -0.5, -0.6),
    ("ZSA", "DS"): (0.0, 0.0, 0.2, 0.0, -0.2),
    ("ZSD", "ASD"): (0.5, 0.5, 0.5, 0.5, -0.2),
    ("ZSA", "ASD"): (0.0, -0.1, 0.3, 0.5, 0.0),
    ("ZSD", "ASA"): (-0.3, 0.0, 0.0, 0.0, 0.0),
    ("ZSA", "ASA"): (0.4, 0.0, 0.0, 0.2, 0.5),
    ("ZSD", "ZSA"): (0.0, 0.0, 0.0, 0.0, 0.5),
}
_INDOOR_CORRELATION_M = (7, 1, 10, 11, 17, 25, 25)  # K has no meaning without a line of sight; its distance is a filler


def _mixing(columns: list[int]) -> Reals:
    matrices = np.tile(np.eye(len(PARAMETERS)), (len(columns), 1, 1))
    for names, values in _CROSS_CORRELATIONS.items():
        first, second = map(PARAMETERS.index, names)
        matrices[:, first, second] = matrices[:, second, first] = np.array(values)[columns]
    return np.linalg.cholesky(matrices)


def _by_state(**values: tuple[float, float, float]) -> dict[str, Reals]:
    return {name: np.array(row, float) for name, row in values.items()}


def _uma(carrier_ghz: float, version: int) -> Table:
    f = math.log10(max(carrier_ghz, 6))
    cluster_delay_ns = max(0.25, 6.5622 - 3.4084 * f)
    v16 = Table(
        mean=_by_state(
            K=(9, 0, 0),
            DS=(-6.955 - 0.0963 * f, -6.28 - 0.204 * f, -6.62),
            ASD=(1.06 + 0.1114 * f, 1.5 - 0.1144 * f, 1.25),
            ASA=(1.81, 2.08 - 0.27 * f, 1.76),
            ZSA=(0.95, 1.512 - 0.3236 * f, 1.01),
        ),
        deviation=_by_state(
            K=(3.5, 0, 0), DS=(0.66, 0.39, 0.32), ASD=(0.28, 0.28, 0.42), ASA=(0.2, 0.11, 0.16), ZSA=(0.16, 0.16, 0.43)
        ),
        mixing=_mixing([0, 1, 4]),
        correlation_m=np.array([(37, 12, 30, 18, 15, 15, 15), (50, 1, 40, 50, 50, 50, 50), _INDOOR_CORRELATION_M]),
        clusters=np.array([12, 20, 12]),
        delay_scaling=np.array([2.5, 2.3, 2.2]),
        cluster_shadowing_db=np.array([3.0, 3.0, 4.0]),
        cluster_delay_s=np.array([cluster_delay_ns, cluster_delay_ns, 11]) * 1e-9,
        cluster_spread_deg=_by_state(ASD=(5, 2, 5), ASA=(11, 15, 8), ZSA=(7, 7, 3)),
        azimuth_scaling=np.array([1.146, 1.289, 1.146]),
        zenith_scaling=np.array([1.104, 1.178, 1.104]),
        xpr_mean_db=np.array([8.0, 7.0, 9.0]),
        xpr_deviation_db=np.array([4.0, 3.0, 5.0]),
        excess_delay=ExcessDelay(-7.4, 0.2, 50),
    )
    v19 = v16._replace(
        mean=_by_state(
            K=(9, 0, 0),
            DS=(-7.067 - 0.0794 * f, -6.47 - 0.134 * f, -6.62),
            ASD=(0.92, 1.09, 0.58),
            ASA=(1.76, 2.04 - 0.25 * f, 1.76),
            ZSA=(0.96, 1.445 - 0.2856 * f, 1.01),
        ),
        deviation=_by_state(
            K=(3.5, 0, 0),
            DS=(0.57 + 0.026 * f, 0.39, 0.32),
            ASD=(0.31, 0.44, 0.7),
            ASA=(0.19, 0.17 - 0.03 * f, 0.16),
            ZSA=(0.15, 0.17, 0.43),
        ),
        cluster_spread_deg=v16.cluster_spread_deg | _by_state(ASD=(3.58, 1.8, 1.8)),
    )
    return v16 if version == 16 else v19


def _umi(carrier_ghz: float, version: int) -> Table:
    f = math.log10(1 + max(carrier_ghz, 2))
    v16 = Table(
        mean=_by_state(
            K=(9, 0, 0),
            DS=(-7.14 - 0.24 * f, -6.83 - 0.24 * f, -6.62),
            ASD=(1.21 - 0.05 * f, 1.53 - 0.23 * f, 1.25),
            ASA=(1.73 - 0.08 * f, 1.81 - 0.08 * f, 1.76),
            ZSA=(0.73 - 0.1 * f, 0.92 - 0.04 * f, 1.01),
        ),
        deviation=_by_state(
            K=(5, 0, 0),
            DS=(0.38, 0.28 + 0.16 * f, 0.32),
            ASD=(0.41, 0.33 + 0.11 * f, 0.42),
            ASA=(0.28 + 0.014 * f, 0.3 + 0.05 * f, 0.16),
            ZSA=(0.34 - 0.04 * f, 0.41 - 0.07 * f, 0.43),
        ),
        mixing=_mixing([2, 3, 4]),
        correlation_m=np.array([(10, 15, 7, 8, 8, 12, 12), (13, 1, 10, 10, 9, 10, 10), _INDOOR_CORRELATION_M]),
        clusters=np.array([12, 19, 12]),
        delay_scaling=np.array([3.0, 2.1, 2.2]),
        cluster_shadowing_db=np.array([3.0, 3.0, 4.0]),
        cluster_delay_s=np.array([5, 11, 11]) * 1e-9,
        cluster_spread_deg=_by_state(ASD=(3, 10, 5), ASA=(17, 22, 8), ZSA=(7, 7, 3)),
        azimuth_scaling=np.array([1.146, 1.273, 1.146]),
        zenith_scaling=np.array([1.104, 1.184, 1.104]),
        xpr_mean_db=np.array([9.0, 8.0, 9.0]),
        xpr_deviation_db=np.array([3.0, 3.0, 5.0]),
        excess_delay=ExcessDelay(-7.5, 0.5, 15),
    )
    v19 = v16._replace(
        mean=_by_state(
            K=(9, 0, 0),
            DS=(-7.28 - 0.18 * f, -6.87 - 0.22 * f, -6.62),
            ASD=(1.21 - 0.05 * f, 1.54 - 0.24 * f, 1.25),
            ASA=(1.66 - 0.07 * f, 1.76 - 0.07 * f, 1.76),
            ZSA=(0.81 - 0.11 * f, 0.92 - 0.03 * f, 1.01),
        ),
        deviation=_by_state(
            K=(5, 0, 0),
            DS=(0.39, 0.22 + 0.19 * f, 0.32),
            ASD=(0.29 + 0.08 * f, 0.33 + 0.1 * f, 0.42),
            ASA=(0.26 + 0.021 * f, 0.27 + 0.05 * f, 0.16),
            ZSA=(0.29 - 0.03 * f, 0.35 - 0.05 * f, 0.43),
        ),
    )
    return v16 if version == 16 else v19


@cache
def table(model: str, carrier_ghz: float, version: int) -> Table:
    return _uma(carrier_ghz, version) if model == "uma" else _umi(carrier_ghz, version)


class DepartureZenith(NamedTuple):
    mean: Reals  # of log₁₀ of the spread in degrees
    deviation: Reals
    offset_deg: Reals  # of the clusters from the direct line


def departure_zenith(
    model: str, carrier_ghz: float, los: Flags, distance_m: Reals, bts_m: Reals, user_m: Reals
) -> DepartureZenith:
    """Tables 7.5-7 and 7.5-8. An indoor user's link follows the state of its outdoor part, `los`."""
    km = distance_m / 1000
    if model == "uma":
        f = math.log10(max(carrier_ghz, 6))
        mean = np.maximum(-0.5, -2.1 * km - 0.01 * (user_m - 1.5) + np.where(los, 0.75, 0.9))
        power = (0.208 * f - 0.782) * np.log10(np.maximum(25, distance_m)) + 2.03 - 0.13 * f - 0.07 * (user_m - 1.5)
        return DepartureZenith(mean, np.where(los, 0.4, 0.49), np.where(los, 0.0, 7.66 * f - 5.96 - 10**power))
    clear = np.maximum(-0.21, -14.8 * km + 0.01 * np.abs(user_m - bts_m) + 0.83)
    blocked = np.maximum(-0.5, -3.1 * km + 0.01 * np.maximum(user_m - bts_m, 0) + 0.2)
    offset = -(10 ** (3.3 - 1.5 * np.log10(np.maximum(10, distance_m))))
    return DepartureZenith(np.where(los, clear, blocked), np.full(los.shape, 0.35), np.where(los, 0.0, offset))
