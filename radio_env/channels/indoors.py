"""Who is in a car or indoors, on which floor and behind which wall: 3GPP TR 38.901, clause 7.4.3."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Flags, Indices, Reals
from mimo_math import keyed
from mimo_math.keyed import Purpose
from radio_env.channels.tr38901 import USER_HEIGHT_M
from radio_env.settings import NetworkSettings, RadioSettings

FLOOR_M = 3.0
_FEWEST_FLOORS, _MOST_FLOORS = 4, 8
_DEEPEST_M = 25.0
_INSIDE_DB_PER_M = 0.5
_LOW_SPREAD_DB, _HIGH_SPREAD_DB = 4.4, 6.5
_CAR_DB, _CAR_SPREAD_DB = 9.0, 5.0


class Level(NamedTuple):
    """What users have in common who get the same mean power from afar, before their walls."""

    height_m: float = USER_HEIGHT_M
    indoor: bool = False


class Whereabouts(NamedTuple):
    """Each is [users, 1], to go with arrays of links."""

    indoor: Flags
    in_car: Flags
    height_m: Reals
    depth_m: Reals  # from the outer wall
    loss_db: Reals  # through the wall and inside, or into the car

    def by_level(self) -> Iterator[tuple[Level, Flags]]:
        """Each level that occurs, and [users]: who is on it."""
        for height_m, indoor in set(zip(self.height_m[:, 0].tolist(), self.indoor[:, 0].tolist(), strict=True)):
            yield Level(height_m, indoor), ((self.height_m == height_m) & (self.indoor == indoor))[:, 0]


def wall_loss_db(carrier_ghz: float, high: bool, version: int) -> float:
    """The median loss of an outer wall (Table 7.4.3-2): 30% plain glass, or 70% coated glass, and else concrete.

    It is 5 − 10 log₁₀ Σ share · 10^(−loss / 10) over the two materials.
    """
    coated_db = 23 + 0.3 * carrier_ghz if version == 16 else 25.4 + 0.11 * carrier_ghz
    glass_share, glass_db = (0.7, coated_db) if high else (0.3, 2 + 0.2 * carrier_ghz)
    concrete_db = 5 + 4 * carrier_ghz
    return float(
        5 - 10 * np.log10(glass_share * 10 ** (-glass_db / 10) + (1 - glass_share) * 10 ** (-concrete_db / 10))
    )


def whereabouts(network: NetworkSettings, radio: RadioSettings, drop_key: int, users: Indices) -> Whereabouts:
    if not (network.indoor_share or network.car_share) or not radio.by_tr38901:
        none = np.zeros((len(users), 1))
        return Whereabouts(indoor=none > 0, in_car=none > 0, height_m=none + USER_HEIGHT_M, depth_m=none, loss_db=none)
    draws = keyed.uniform(keyed.key(drop_key, Purpose.INDOORS), np.arange(6)[:, None, None], users[:, None])
    inside, building, storey, wall, *depths = draws
    indoor = inside < network.indoor_share
    floors = _FEWEST_FLOORS + np.floor(building * (_MOST_FLOORS - _FEWEST_FLOORS + 1))
    depth_m = _DEEPEST_M * np.minimum(*depths)
    scatter = keyed.normal(keyed.key(drop_key, Purpose.WALL), users[:, None])
    wall_db = np.where(
        wall < network.high_loss_share,
        wall_loss_db(radio.carrier_ghz, high=True, version=radio.tr38901_version) + _HIGH_SPREAD_DB * scatter,
        wall_loss_db(radio.carrier_ghz, high=False, version=radio.tr38901_version) + _LOW_SPREAD_DB * scatter,
    )
    in_car = ~indoor & (keyed.uniform(keyed.key(drop_key, Purpose.CARS), users[:, None]) < network.car_share)
    car_db = _CAR_DB + _CAR_SPREAD_DB * keyed.normal(keyed.key(drop_key, Purpose.CAR_BODY), users[:, None])
    return Whereabouts(
        indoor=indoor,
        in_car=in_car,
        height_m=USER_HEIGHT_M + indoor * FLOOR_M * np.floor(storey * floors),
        depth_m=indoor * depth_m,
        loss_db=indoor * (wall_db + _INSIDE_DB_PER_M * depth_m) + in_car * car_db,
    )
