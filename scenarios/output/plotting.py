"""The look of every figure. Series differ in marker and dash as well as colour, so they read in greyscale."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from emulation.results.folder import atomic

COLOURS = ("#000000", "#0072B2", "#D55E00", "#007A58", "#A8447E", "#8A6000", "#3D3D99", "#666666")
_MARKERS = "osv^DPX*"
_DASHES = ("-", "--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)), (0, (8, 3)), (0, (1, 3)), (0, (3, 4)))
_STYLE: Any = {
    "font.size": 9,
    "legend.fontsize": 8,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e4e4e4",
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "errorbar.capsize": 2,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "clustermimo",
    "text.parse_math": False,  # labels hold users' names
}


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


class _Chart(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with _styled():
            self.savefig(image, format="png", dpi=110)
        return image.getvalue()


@contextmanager
def new_figure(width_in: float = 5.0, height_in: float = 3.5) -> Iterator[Figure]:
    """Draw the figure inside the block."""
    with _styled():
        yield _Chart((width_in, height_in), layout="constrained")


def style(series: int, markers: bool = True) -> dict[str, Any]:
    n = series % len(COLOURS)
    marks = {"marker": _MARKERS[n], "markerfacecolor": "none"} if markers else {}
    return {"color": COLOURS[n], "linestyle": _DASHES[(n + series // len(COLOURS)) % len(_DASHES)]} | marks


def log_x(axes: Axes) -> None:
    """With plain numbers at 1, 2 and 5 of each decade."""
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")


def save(figure: Figure, stem: Path) -> None:
    for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
        with _styled(), atomic(stem.with_suffix(f".{kind}")) as path:
            figure.savefig(path, format=kind, dpi=200, metadata=metadata)


def svg(figure: Figure) -> str:
    """The figure as an element for an HTML page. Matplotlib escapes its text."""
    text = io.StringIO()
    with _styled():
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]
