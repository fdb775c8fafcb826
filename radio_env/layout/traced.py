"""The layout that a channel file implies. It keeps the file's order of BTSs and users."""

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_base.notices import Notice
from radio_env.channel_files.contents import GainFile
from radio_env.layout.geometry import Layout
from radio_env.layout.grouping import compact_groups, coupled_groups
from radio_env.layout.voronoi import cells_on_square, voronoi_cells
from radio_env.settings import NetworkSettings

_ONE_SITE_M = 1.0
_SCHEMATIC_SPACING_M = 200.0


def traced_layout(network: NetworkSettings, contents: GainFile) -> Layout:
    users, count = contents.gains.shape
    wanted = max(round(count / network.cluster_size), 1)
    warnings = []
    if contents.bts_positions is None:
        site: Indices = np.arange(count)
        cluster = coupled_groups(contents.gains, wanted) if contents.clusters is None else contents.clusters
        places = _ring(cluster)
        warnings.append(
            Notice(
                "radio.channels",
                "The file has no positions of the BTSs (tx_positions, or rx_positions if traced from the users), "
                "so the sites table and the map show the BTSs on a made-up ring"
                + ", and clusters follow the mean gains" * (contents.clusters is None and wanted > 1)
                + ". No rate depends on that ring.",
            )
        )
    else:
        points = _on_the_ground(contents.bts_positions)
        site = _sites(points)
        places = points[np.unique(site, return_index=True)[1]]
        by_place = compact_groups(places, min(wanted, len(places)))[site]
        cluster = by_place if contents.clusters is None else contents.clusters
    cells, radius_m = voronoi_cells(places, network.radius_m)
    if contents.wrap_m:
        cells = cells_on_square(places, contents.wrap_m, wrapped=True)
    nowhere = np.full(users, complex(np.nan, np.nan))
    return Layout(
        bts=places[site],
        cluster=cluster,
        cells=cells[site],
        radius_m=radius_m,
        period=complex(contents.wrap_m or 0),
        square=contents.wrap_m is not None,
        fixed_users=nowhere if contents.user_positions is None else _on_the_ground(contents.user_positions),
        clusters_given=contents.clusters is not None,
        warnings=tuple(warnings),
        shared_sites=site,
    )


def _on_the_ground(positions: Reals) -> Complexes:
    return np.asarray(positions[:, 0] + 1j * positions[:, 1])


def _sites(points: Complexes) -> Indices:
    """Transmitters at one place are the sectors of one site."""
    site = np.full(len(points), -1)
    for first, point in enumerate(points):
        if site[first] < 0:
            site[(site < 0) & (np.abs(points - point) <= _ONE_SITE_M)] = site.max() + 1
    return site


def _ring(cluster: Indices) -> Complexes:
    """Places on a circle, with each cluster's side by side."""
    turns = np.argsort(np.argsort(cluster, kind="stable")) / len(cluster)
    return np.asarray(_SCHEMATIC_SPACING_M * len(cluster) / (2 * np.pi) * np.exp(2j * np.pi * turns))
