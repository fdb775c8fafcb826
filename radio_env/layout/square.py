"""The layout of cell-free studies: sites and users that are uniform on a square."""

import numpy as np

from mimo_base.arrays import Complexes
from mimo_math import keyed
from mimo_math.keyed import Purpose
from radio_env.layout.geometry import Layout
from radio_env.layout.grouping import compact_groups
from radio_env.layout.voronoi import cells_on_square
from radio_env.settings import NetworkSettings


def uniform_points(key: int, count: int, side_m: float) -> Complexes:
    east, north = keyed.uniform(key, np.arange(2)[:, None], np.arange(count))
    return np.asarray(side_m * (east + 1j * north))


def random_layout(network: NetworkSettings, seed: int) -> Layout:
    """The sites follow from the seed, and stay for all its drops."""
    sites = uniform_points(keyed.key(seed, -1, Purpose.POSITION), network.bts, network.area_m)
    hexagon_radius_m = network.area_m / np.sqrt(network.bts * 1.5 * np.sqrt(3))  # of a cell's mean area
    return Layout(
        bts=sites,
        cluster=compact_groups(sites, max(round(network.bts / network.cluster_size), 1)),
        cells=cells_on_square(sites, network.area_m, network.wraparound),
        radius_m=network.radius_m or hexagon_radius_m,
        period=complex(network.area_m * network.wraparound),
        square=True,
    )
