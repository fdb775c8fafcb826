"""The map: cells by cluster, the first drop's users, and links drawn by their load."""

import re
from collections import Counter
from itertools import takewhile
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from radio_env.layout.geometry import nearest_image
from scenarios.output.plotting import COLOURS, new_figure
from scenarios.report.runs import Run

_BEARING = re.compile(r" \d+°$")  # ends a sector's name
_NAMED_SITES = 30  # more names than this would cover the map
_NUMBERED_CLUSTERS = 40


def _plane(points: list[complex]) -> list[tuple[float, float]]:
    return [(point.real / 1000, point.imag / 1000) for point in points]


def draw_cells(axes: Axes, run: Run, fills: Any, border: float) -> None:
    """The ground of a map, in km."""
    outlines = run.rows("sites", "x_m", "y_m", "outline_x_m", "outline_y_m")
    cells = [np.column_stack([x + xs, y + ys]) / 1000 for x, y, xs, ys in outlines]
    axes.add_collection(PolyCollection(cells, facecolors=fills, edgecolors="white", linewidths=border))
    axes.set(xlabel="East (km)", ylabel="North (km)", aspect="equal")
    axes.grid(False)


def _draw_sectors(axes: Axes, run: Run, scale: float) -> None:
    """An arrow along each sector's azimuth."""
    rows = run.rows("bts", "x_m", "y_m", "azimuth_deg") if run.has("bts") else ()
    x_m, y_m, azimuth_deg = np.array(list(rows), float).reshape(-1, 3).T
    if np.isfinite(azimuth_deg).any():
        east, north = np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))
        axes.quiver(
            x_m / 1000, y_m / 1000, east, north, units="inches", scale=3.6 / scale, width=0.018 * scale, zorder=4
        )
        axes.plot([], [], "k", linestyle="", marker=r"$\nearrow$", markeredgewidth=0.3, label="Sector's azimuth")


def network_map(run: Run) -> Figure:
    network, drops = run.summary["network"], run.summary["scenario"]["run"]["drops"]
    places = run.column("sites", "x_m") + 1j * run.column("sites", "y_m")
    clusters = run.column("sites", "cluster")
    centres = [places[clusters == c].mean() for c in range(network["clusters"])]
    loads: Counter[tuple[str, str]] = Counter()
    for source, target, mean in run.rows("links", "source", "target", "mean_mbps"):
        loads[(target, source) if source.startswith("bts") else (source, target)] += mean / drops
    square = network.get("wrap_square", False)
    scale = min(1.0, 9 / np.sqrt(len(places)))
    with new_figure(7.6, 7.0) as figure:
        axes = figure.subplots()
        draw_cells(axes, run, colormaps["Set3"](clusters % 12, 0.55), 0.8 * scale)
        first = takewhile(lambda user: user[0] == 0, run.rows("users", "drop", "x_m", "y_m", "edge"))
        users = np.array(list(first), float)
        for edge, name, marker, colour in ((0, "Interior user", ".", "#666666"), (1, "Edge user", "x", COLOURS[2])):
            own = users[users[:, 3] == edge] / 1000
            size = max(3.5 * scale, 1.2)
            axes.plot(
                own[:, 1], own[:, 2], marker, color=colour, markersize=size, markeredgewidth=0.7 * scale, label=name
            )
        for kind, colour, name in (
            ("bts", COLOURS[1], "BTS link, both ways"),
            ("ctrl", COLOURS[3], "Controller link, each way"),
        ):
            links = {ends: load for ends, load in loads.items() if ends[1].startswith(kind)}
            if not links:
                continue
            starts = np.array([centres[int(source[4:])] for source, _ in links])
            ends = np.array([(places if kind == "bts" else centres)[int(target[len(kind) :])] for _, target in links])
            if kind == "ctrl":  # each direction gets the half at its sender; wrapped links leave the map
                ends = starts + nearest_image(ends - starts, complex(*network["wrap_m"]), square) / 2
            most = max(links.values())
            widths = [scale * (0.3 + 2.7 * load / most) for load in links.values()]
            segments = [_plane([start, end]) for start, end in zip(starts, ends, strict=True)]
            axes.add_collection(LineCollection(segments, linewidths=widths, colors=colour, alpha=0.75, zorder=3))
            axes.plot([], [], color=colour, linewidth=3, label=f"{name}: widest {most:.3g} Mbit/s")
        _draw_sectors(axes, run, scale)
        axes.plot(places.real / 1000, places.imag / 1000, "k^", markersize=5 * scale, label="BTS", zorder=4)
        for c, (x, y) in enumerate(_plane(centres) if loads and len(centres) <= _NUMBERED_CLUSTERS else []):
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0.5}
            axes.annotate(
                f"ctrl{c}", (x, y), (0, -11), textcoords="offset points", ha="center", fontsize=7, bbox=box, zorder=5
            )
        names = {(x, y): _BEARING.sub("", name) for x, y, name in run.rows("sites", "x_m", "y_m", "name")}
        for (x, y), name in names.items() if network["site_file"] and len(names) <= _NAMED_SITES else []:
            label = "".join(filter(str.isprintable, name))[:24]
            axes.annotate(label, (x / 1000, y / 1000), (4, 4), textcoords="offset points", fontsize=7, in_layout=False)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
        return figure
