"""The charts of one or several runs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emulation.results.link_layer import delay_curve
from emulation.setup.settings import ORAN_SPLITS
from mimo_base.arrays import Reals
from scenarios.output.figures import messages_sent, rounded, shared_data_mbps
from scenarios.output.plotting import COLOURS, new_figure, style
from scenarios.report.runs import Run

_TIME_BINS = 250
_USER_POINTS = 200
_PACKET_POINTS = 300
_LEAST_SHARE = 1e-3
_OUTCOMES = {
    "granted": "Null granted",
    "priced": "Price accepted",
    "too_costly": "Refused: too costly",
    "no_room": "Refused: no room",
    "no_csi": "Refused: no CSI",
    "unanswered": "No reply in time",
}


@contextmanager
def _overlaid(runs: Sequence[Run]) -> Iterator[tuple[Figure, Axes]]:
    """Draw a line for each run first. Several runs get a legend."""
    with new_figure(5.2, 3.4 + 0.17 * len(runs)) as figure:
        axes = figure.subplots()
        yield figure, axes
        if len(runs) > 1:  # with explicit labels, since matplotlib hides any that begins with an underscore
            labels = [run.label[:60] for run in runs]
            figure.legend(axes.lines[: len(runs)], labels, loc="outside lower center", frameon=False)


def _cdf(runs: Sequence[Run], values_of: Callable[[Run], Reals], points: int, xlabel: str, counted: str) -> Figure:
    shares = np.linspace(0, 0.995, points)
    with _overlaid(runs) as (figure, axes):
        for n, values in enumerate(map(values_of, runs)):
            axes.plot(
                np.quantile(values, shares) if len(values) else np.nan * shares, shares, **style(n, markers=False)
            )
        axes.set(xlabel=xlabel, ylabel=f"Share of {counted} at or below", xlim=0, ylim=(0, 1))
        return figure


def _rates_of_those_in_need(run: Run) -> Reals:
    """As in the summary's percentiles, users without a path or without data are left out."""
    network, rates = run.summary["network"], run.column("users", "rate")
    counted = np.ones(len(rates), bool)
    if network.get("unreachable_share"):
        counted &= run.column("users", "reachable")
    if network.get("idle_share"):
        counted &= ~run.column("users", "idle")
    return rates[counted]


def rate_cdf(runs: Sequence[Run]) -> Figure:
    return _cdf(runs, _rates_of_those_in_need, _USER_POINTS, "Mean user rate (bit/s/Hz)", "users")


def _throughputs(run: Run) -> Reals:
    mbps: Reals = run.column("packets", "throughput_mbps")
    return mbps[~np.isnan(mbps)]


def throughput_cdf(runs: Sequence[Run]) -> Figure:
    return _cdf(runs, _throughputs, _PACKET_POINTS, "A packet's throughput (Mbit/s)", "packets")


def delay_tail(runs: Sequence[Run]) -> Figure:
    """A curve that ends high up had packets which were unfinished when their drop ended."""
    with _overlaid(runs) as (figure, axes):
        axes.set(yscale="log", ylim=(_LEAST_SHARE, 1.1))
        for n, run in enumerate(runs):
            finished = run.column("packets", "status") != "unfinished"
            delays_ms, done = delay_curve(run.column("packets", "delay_ms"), finished)
            times_ms = np.linspace(0, delays_ms.max(initial=0), _PACKET_POINTS)
            waiting = 1 - np.append(0, done)[delays_ms.searchsorted(times_ms, "right")]
            axes.plot(times_ms, np.maximum(waiting, _LEAST_SHARE / 2), **style(n, markers=False))
        axes.set_yticks([0.001, 0.01, 0.1, 1], ["0.1%", "1%", "10%", "100%"])
        axes.set(xlabel="Delay (ms)", ylabel="Share of packets that take longer", xlim=0)
        return figure


def _over_time(run: Run) -> tuple[list[float], list[list[float]]]:
    """Bin centres, and the sum rate per cell in each bin of each cluster."""
    size, clusters = run.summary["scenario"]["run"], run.summary["network"]["clusters"]
    width = -(-size["slots"] // _TIME_BINS)
    bins = np.arange(size["slots"]) // width
    sums, counts = np.zeros((clusters, bins[-1] + 1)), np.bincount(bins)
    for slot, cluster, rate in run.batches("slots", "slot", "cluster", "sum_rate"):
        np.add.at(sums, (cluster, slot // width), rate)
    return (np.arange(len(counts)) * width + (counts - 1) / 2).tolist(), (sums / counts / size["drops"]).tolist()


def rates_over_time(runs: Sequence[Run]) -> Figure:
    """One run's chart also shows the clusters that an outage strikes."""
    with _overlaid(runs) as (figure, axes):
        for n, run in enumerate(runs):
            slots, by_cluster = _over_time(run)
            rates = np.sum(by_cluster, axis=0) / run.summary["network"]["sites"]
            axes.plot(slots, rates, label="Whole network", **style(n, markers=len(slots) < 15))
        outages = [outage for run in runs for outage in run.summary["scenario"]["outages"]]
        for n, span in enumerate(sorted({(outage["first_slot"], outage["last_slot"]) for outage in outages})):
            end = min(span[1], max(run.summary["scenario"]["run"]["slots"] for run in runs) - 1)
            axes.axvspan(span[0] - 0.5, end + 0.5, color="#f3e3d3", zorder=0, label=None if n else "Outage")
        if len(runs) == 1 and outages:
            home = [cluster for (cluster,) in runs[0].rows("sites", "cluster")]
            struck = {home[o[key]] for o in outages for key in ("bts", "bts_link") if o[key] is not None}
            struck |= {c for o in outages for c in o["cluster_link"] or [o["controller"]] if c is not None}
            for n, c in enumerate(sorted(struck)[:5], 1):
                axes.plot(
                    slots, np.divide(by_cluster[c], home.count(c)), label=f"Cluster {c}", **style(n, markers=False)
                )
            figure.legend(loc="outside lower center", ncols=4, frameon=False)
        axes.locator_params("x", integer=True)
        slots_ms = {(run.summary["carrier"] or {"slot_ms": 1})["slot_ms"] for run in runs}
        lengths = f" ({slots_ms.pop():g} ms each)" if len(slots_ms) == 1 else ""
        axes.set(xlabel="Slot" + lengths, ylabel="Sum rate per cell (bit/s/Hz)", ylim=0)
        return figure


def _bars(values: dict[str, float], hatched: int, xlabel: str, height_in: float) -> Figure:
    """The last `hatched` bars are of another kind than the rest."""
    with new_figure(5.2, height_in) as figure:
        axes = figure.subplots()
        bars = axes.barh(list(values), list(values.values()), color=COLOURS[1])
        for bar in bars[len(bars) - hatched :]:
            bar.set(facecolor="white", edgecolor=COLOURS[1], hatch="///")
        axes.bar_label(bars, list(map(rounded, values.values())), padding=3)
        axes.set(xlim=(0, 1.18 * max(values.values()) or 1), xlabel=xlabel)
        axes.locator_params("x", nbins=5)
        axes.invert_yaxis()
        axes.grid(False, axis="y")
        return figure


def load_by_type(run: Run) -> Figure:
    values = {kind: sent["mbps_per_cluster"] for kind, sent in messages_sent(run.summary).items()}
    signalling = len(values)
    if mbps := shared_data_mbps(run.summary):
        values["Shared data (computed)"] = mbps
    for split, name in (("bits", "User bits (computed)"), ("iq", "or IQ samples (computed)")):
        values[name] = run.summary["load"]["user_data"][split]["mbps_per_cluster"]
    if run.summary["scenario"]["backhaul"]["split"] in ORAN_SPLITS:
        bts_per_cluster = run.summary["network"]["sites"] / run.summary["network"]["clusters"]
        values["or O-RAN's samples (in use)"] = run.summary["fronthaul"]["samples_mbps_per_bts"] * bts_per_cluster
    return _bars(values, len(values) - signalling, "Mean load per cluster (Mbit/s)", 0.8 + 0.3 * len(values))


def help_outcomes(run: Run) -> Figure:
    values = {name: run.summary["help_outcomes"][key] for key, name in _OUTCOMES.items()}
    values["Own users dropped"] = run.summary["help"]["dropped_users"]
    return _bars(values, 1, "Requests, or users, per cluster and slot", 2.6)
