"""Where the BTSs stand, which cluster each belongs to, and the area each covers."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_base.notices import Notice
from radio_env.layout.grouping import compact_groups


def nearest_image(offsets: Complexes, period: complex, square: bool = False) -> Complexes:
    """The shortest equivalent of each offset on a plane that repeats at `period`, turned by multiples of 60° or 90°."""
    if not period:
        return offsets
    if square:
        return np.asarray(offsets - period * np.round(offsets / period))
    # The images form two rectangular lattices, one in the gaps of the other.
    scaled, height = offsets / period, np.sqrt(3)
    x, y = scaled.real - np.round(scaled.real), scaled.imag - height * np.round(scaled.imag / height)
    other = np.abs(x) + height * np.abs(y) > 1
    nearest: Complexes = (x - other * np.copysign(0.5, x) + 1j * (y - other * np.copysign(height / 2, y))) * period
    return nearest


def outlines(cells: list[Complexes]) -> Complexes:
    """[cells, V]: the last corner of each is repeated as often as needed."""
    corners = max(map(len, cells))
    return np.array([np.pad(cell, (0, corners - len(cell)), "edge") for cell in cells])


class Aim(NamedTuple):
    """What a site file says of one antenna."""

    azimuth_deg: float | None  # clockwise from north
    tilt_deg: float | None


class Sectors(NamedTuple):
    """How each BTS is aimed, in radians."""

    boresight: Reals  # anticlockwise from east
    tilt: Reals  # below the horizon


@dataclass(frozen=True)
class Layout:
    """Points are complex numbers, east + j north, in metres."""

    bts: Complexes  # [BTSs], the position of each BTS
    cluster: Indices  # [BTSs]
    cells: Complexes  # [BTSs, V], each cell's outline, anticlockwise and all in sight of its site; corners may repeat
    radius_m: float
    period: complex = 0j  # the network repeats at this step, turned by multiples of 60°; 0 means no wrap-around
    square: bool = False  # it is turned by multiples of 90° instead
    names: tuple[str, ...] = ()
    fixed_users: Complexes | None = None
    file_rows: dict[str, int] = field(default_factory=dict)  # how the rows of a site file are accounted for
    clusters_given: bool = False  # by the site file
    warnings: tuple[Notice, ...] = ()
    shared_sites: Indices | None = None  # [BTSs], see `site`; None: each BTS has its own
    heights_m: Reals | None = None  # [sites], NaN where the site file gives none
    aims: tuple[tuple[Aim, ...], ...] = ()  # of each site's antennas, if there is a site file
    sectors: Sectors | None = None  # None: omnidirectional

    @cached_property
    def site(self) -> Indices:
        """[BTSs]: the physical site of each BTS. The BTSs of one site share a clock and a backhaul link."""
        return np.arange(len(self.bts)) if self.shared_sites is None else self.shared_sites

    @cached_property
    def site_bts(self) -> Indices:
        """[sites, the most BTSs on one]: a site with fewer repeats its last."""
        counts = np.bincount(self.site)
        place = np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        bts: Indices = np.argsort(self.site, kind="stable")[(counts.cumsum() - counts)[:, None] + place]
        return bts

    @property
    def has_sectors(self) -> bool:
        """Whether some site has several BTSs."""
        return len(self.site_bts) < len(self.bts)

    @cached_property
    def members(self) -> list[Indices]:
        """The BTSs of each cluster."""
        return np.split(np.argsort(self.cluster, kind="stable"), np.bincount(self.cluster).cumsum()[:-1])

    @cached_property
    def centres(self) -> Complexes:
        return np.array([self.bts[members].mean() for members in self.members])

    def site_groups(self, size: int) -> Indices:
        """[BTSs]: a number for each group of about so many sites that lie close together."""
        sites = self.bts[self.site_bts[:, 0]]
        if size == 1:
            return self.site
        return compact_groups(sites, max(round(len(sites) / size), 1))[self.site]

    def offsets(self, points: Complexes, origins: Complexes) -> Complexes:
        """[points, origins]: each point as seen from each origin's nearest image."""
        return nearest_image(points[:, None] - origins, self.period, self.square)

    def distance_to_cells(self, offsets: Complexes, bts: Indices) -> Reals:
        """From points outside the cells of `bts`, each given by its offset from that BTS, to the cell."""
        corner = self.cells[bts]
        side, point = np.roll(corner, -1, axis=1) - corner, offsets[:, None] - corner
        along = np.clip((point * side.conj()).real / np.maximum(np.abs(side) ** 2, 1e-12), 0, 1)
        distance: Reals = np.abs(point - along * side).min(axis=1)
        return distance

    def near_clusters(self, horizon_sites: int) -> list[Indices]:
        """For each cluster: itself, then the clusters that it sees exactly. The relation is mutual."""
        sizes = np.bincount(self.cluster)
        horizon_bts = horizon_sites * len(self.bts) / len(self.site_bts)
        near = np.zeros((len(sizes), len(sizes)), bool)
        for c in range(len(sizes)):
            distance = np.abs(self.offsets(self.centres[c : c + 1], self.centres)[0])
            order = np.argsort(distance)
            last = min(int(np.searchsorted(sizes[order].cumsum() - sizes[c], horizon_bts)), len(sizes) - 1)
            near[c] = distance <= distance[order[last]] * (1 + 1e-9)
        near |= near.T
        np.fill_diagonal(near, False)
        return [np.append(c, np.flatnonzero(row)) for c, row in enumerate(near)]
