"""The cells of sites that stand anywhere."""

import numpy as np

from mimo_base.arrays import Complexes
from radio_env.layout.geometry import nearest_image, outlines

_REACH = 3.0  # no cell extends further from its site than this many local radii
_COMPASS = np.exp(1j * np.pi * np.arange(12) / 6)


def _cell(others: Complexes, reach: float) -> Complexes:
    """A 12-gon around the origin, cut by the bisector toward each of the `others`."""
    corners = (reach * _COMPASS).tolist()
    for other in others[(others != 0) & (np.abs(others) < 2 * reach)].tolist():
        beyond = [(corner / other).real - 0.5 for corner in corners]
        if max(beyond) <= 0:
            continue
        kept = []
        for n, corner in enumerate(corners):
            if (beyond[n - 1] > 0) != (beyond[n] > 0):
                kept.append(corner + (corners[n - 1] - corner) * beyond[n] / (beyond[n] - beyond[n - 1]))
            if beyond[n] <= 0:
                kept.append(corner)
        corners = kept
    return np.array(corners)


def cells_on_square(sites: Complexes, side_m: float, wrapped: bool) -> Complexes:
    """As in `Layout`, for sites on the square from 0 to `side_m` (1 + j)."""
    reach, cells = min(_REACH * side_m / np.sqrt(len(sites)), 2 * side_m), []
    for s, site in enumerate(sites):
        others = nearest_image(np.delete(sites, s) - site, side_m * wrapped, square=True)
        mirrors = 2 * np.array([side_m - site.real, -site.real, 1j * (side_m - site.imag), -1j * site.imag])
        cells.append(_cell(np.append(others, side_m * _COMPASS[::3] if wrapped else mirrors[mirrors != 0]), reach))
    return outlines(cells)


def voronoi_cells(sites: Complexes, radius_m: float | None) -> tuple[Complexes, float]:
    """The sites' cells, as in `Layout`, and the cell radius: the given one, or else one from their spacing."""
    # On a hexagonal grid, this local radius is R.
    local = [np.sort(np.abs(sites - site))[1:4].mean() / np.sqrt(3) for site in sites] if len(sites) > 1 else [0.0]
    radius = radius_m or float(np.median(local)) or 1000.0
    border, cells = (sites[:, None] / _COMPASS).real.max(axis=0), []
    for s, site in enumerate(sites):
        size = max(radius, local[s])
        # Mirror images of the site cut its cell off one local radius outside the network.
        mirrors = 2 * (border - (site / _COMPASS).real + size) * _COMPASS
        cells.append(_cell(np.append(np.delete(sites, s) - site, mirrors), _REACH * size))
    return outlines(cells), radius
