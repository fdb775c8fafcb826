"""The names of a summary's figures, and the sentences about them that the terminal and the report share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from emulation.setup.settings import ORAN_SPLITS
from mimo_mac.settings import LOCAL
from scenarios.output.console import printable

RATE_NAMES = {
    "sum_per_cell": "Sum rate per cell",
    "effective_sum_per_cell": "Effective sum per cell",
    "user_p5": "5th percentile user",
    "user_p10": "10th percentile user",
    "user_median": "Median user",
    "user_geomean": "Geometric mean",
    "edge_mean": "Edge users, mean",
    "interior_mean": "Interior users, mean",
}
TRAFFIC_NAMES = {
    "throughput_mean_mbps": "Mean throughput, Mbit/s",
    "throughput_p5_mbps": "5th pct throughput, Mbit/s",
    "throughput_p50_mbps": "Median throughput, Mbit/s",
    "delay_p50_ms": "Median delay, ms",
    "delay_p95_ms": "95th pct delay, ms",
    "delay_p99_ms": "99th pct delay, ms",
    "satisfied_share": "Share of satisfied users",
}
PHRASES = {
    "sum_per_cell": "sum rate",
    "user_geomean": "geometric mean",
    "user_p5": "5th percentile",
    "throughput_mean_mbps": "mean throughput",
    "throughput_p5_mbps": "5th-percentile throughput",
    "delay_p50_ms": "median delay",
    "delay_p99_ms": "99th-percentile delay",
}
"""The main figures as a sentence names them."""
DIRECTION_NAMES = {"up": "BTS to controller", "down": "controller to BTS", "peer": "controller to controller"}
ARM_NAMES = {"scenario": "Scenario", "standalone": "Standalone", "ideal_backhaul": "Ideal backhaul"}
_DELAY_SHARES = {"delay_p50_ms": 0.5, "delay_p95_ms": 0.95, "delay_p99_ms": 0.99}


class Reading(NamedTuple):
    value: float | None
    ci95: float | None

    def __format__(self, form: str) -> str:
        form = form or ",.3f"
        return number(self.value, form) + ("" if None in self else f" ± {self.ci95:{form}}")


def reading(summary: dict[str, Any], name: str) -> Reading:
    """A figure of the summary's `rates` or `traffic`."""
    if name in RATE_NAMES:
        return Reading(summary["rates"][name], summary["ci95"][name])
    traffic = summary["traffic"]
    return Reading(traffic[name], traffic["ci95"][name]) if traffic else Reading(None, None)


def is_lower_bound(summary: dict[str, Any], name: str) -> bool:
    """Whether the figure is a percentile of delay that lies among the unfinished packets."""
    return name in _DELAY_SHARES and summary["traffic"]["delays_known_share"] < _DELAY_SHARES[name] - 1e-12


def figure_titles(summaries: Sequence[dict[str, Any]]) -> dict[str, str]:
    """The figures of these runs, with their units."""
    return traffic_names(summaries) | {name: f"{title}, bit/s/Hz" for name, title in RATE_NAMES.items()}


def judged(with_traffic: bool) -> list[str]:
    """The figures that a run is judged by, the main one first. With traffic, the rates follow the offered load."""
    return [name for name in PHRASES if (name in TRAFFIC_NAMES) == with_traffic]


def less_is_better(name: str) -> bool:
    return name.startswith("delay_")


def traffic_names(summaries: Sequence[dict[str, Any]]) -> dict[str, str]:
    """The traffic figures that any of these runs has."""
    had = {name for name in TRAFFIC_NAMES for summary in summaries if reading(summary, name).value is not None}
    return {name: title for name, title in TRAFFIC_NAMES.items() if name in had}


def number(value: float | None, form: str = ",.3f") -> str:
    return "-" if value is None else format(value, form)


def rounded(value: float | None) -> str:
    """Three digits, or the whole number, and never a power of ten for a large one."""
    return number(value, ",.0f" if abs(value or 0) >= 100 else ".3g")


def share(stored: Mapping[str, Any]) -> str:
    """A ratio of comparison.json in per cent, with the ends of its interval."""
    return _with_ends(stored, lambda ratio: f"{ratio:,.1%}")


def change(stored: Mapping[str, Any]) -> str:
    """The same as a gain or loss."""
    return _with_ends(stored, lambda ratio: f"{ratio - 1:+,.1%}")


def _with_ends(stored: Mapping[str, Any], text: Callable[[float], str]) -> str:
    if stored["ratio"] is None:
        return "-"
    ends = "" if stored["low"] is None else f" ({text(stored['low'])} to {text(stored['high'])})"
    return text(stored["ratio"]) + ends


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def point_label(point: Mapping[str, Any]) -> str:
    return printable(", ".join(f"{key} = {'unset' if value is None else value}" for key, value in point.items()))


def messages_sent(summary: dict[str, Any]) -> dict[str, Any]:
    """The summary's `backhaul`, without the types of message that this run never sent."""
    return {kind: sent for kind, sent in summary["backhaul"].items() if sent["messages"]}


def links_in_use(summary: dict[str, Any]) -> dict[str, Any]:
    """The summary's `load` for each direction that carried anything."""
    loads = {direction: summary["load"][direction] for direction in DIRECTION_NAMES}
    return {direction: load for direction, load in loads.items() if load["utilisation"]}


def extent(summary: dict[str, Any]) -> str:
    """What was emulated, and for how long."""
    network, run = summary["network"], summary["scenario"]["run"]
    stations = f"{counted(network['clusters'], 'cluster')}, {counted(network['sites'], 'BTS')}"
    if summary["scenario"]["network"].get("standalone"):
        stations = counted(network["sites"], "standalone BTS")
    users = counted(network["users"], "user")
    if unreachable := network.get("unreachable_share"):
        users += f" ({100 * unreachable:.3g}% unreachable)"
    length = f"{counted(run['drops'], 'drop')} of {counted(run['slots'], 'slot')}"
    if warmup := summary["timing"].get("warmup_slots"):
        length += f" after a warm-up of {warmup:,}"
    return f"{stations}, {users}; {length}, {network['bandwidth_mhz']:g} MHz" + ", uplink" * _is_uplink(summary)


def carrier(summary: dict[str, Any]) -> list[str]:
    """A sentence on the NR carrier, if there is one."""
    used, phy = summary["carrier"], summary["scenario"].get("phy", {})
    if not (phy.get("scs_khz") or phy.get("tdd")):
        return []
    parts = [f"slots of {used['slot_ms']:g} ms"]
    if used["prbs"]:
        parts.append(f"{used['prbs']} PRBs at {phy['scs_khz']} kHz")
    if used["prgs"]:
        sample = f", of which {used['emulated_subbands']} emulated" * (used["emulated_subbands"] < used["prgs"])
        parts.append(counted(used["prgs"], "PRG") + sample)
    if phy["tdd"]:
        direction = "uplink" if _is_uplink(summary) else "downlink"
        parts.append(f"{phy['tdd']}, which is {used[f'{direction}_share']:.1%} {direction}")
    return [f"Carrier: {'; '.join(parts)}. Rates are over the whole bandwidth and all the time."]


def traffic_load(summary: dict[str, Any]) -> str:
    traffic = summary["traffic"]
    packets = ", ".join(f"{count:,} {status}" for status, count in traffic["packets"].items() if count)
    return (
        f"A cell is offered {rounded(traffic['offered_mbps_per_cell'])} Mbit/s, carries "
        f"{rounded(traffic['carried_mbps_per_cell'])}, and is on air in {traffic['resource_use']:.0%} of the slots. "
        f"Packets: {packets or 'none'}."
    )


def block_errors(summary: dict[str, Any]) -> str:
    phy = summary["phy"]
    if not phy["blocks"]:
        return "No transport block was sent."
    return (
        f"Of {counted(phy['blocks'], 'transport block')}, {phy['first_bler']:.1%} failed at first and "
        f"{number(phy['residual_bler'], '.2%')} for good. Retransmissions were {phy['retransmission_share']:.1%} of "
        f"all transmissions, and the mean MCS was {phy['mean_mcs']:.1f}."
    )


def shared_data_mbps(summary: dict[str, Any]) -> float:
    """The user data that a cluster sends to others for joint service."""
    return float(summary["load"]["user_data"].get("between_clusters_mbps_per_cluster", 0))


def alone_share(summary: dict[str, Any]) -> float | None:
    """Of all the working BTSs' slots, with data or without. None where they may not work alone."""
    return (summary.get("fallback") or {}).get("alone_share")


def working_alone(share: float | None) -> list[str]:
    return [] if share is None else [f"The BTSs worked alone in {share:.1%} of their slots."]


def _on_serving_sets(summary: dict[str, Any]) -> bool:
    return bool(summary["scenario"]["network"].get("serving") == "user_centric")


def _is_uplink(summary: dict[str, Any]) -> bool:
    return bool(summary["scenario"]["radio"].get("direction") == "uplink")


def asks_for_help(summary: dict[str, Any]) -> bool:
    linear = _on_serving_sets(summary) or _is_uplink(summary)
    return summary["scenario"]["control"]["help"] != "none" and not linear


def is_coordinated(summary: dict[str, Any]) -> bool:
    """Whether some BTSs share a controller, or some user may be helped."""
    network, helps = summary["network"], asks_for_help(summary) or _on_serving_sets(summary)
    return bool(network["clusters"] < network["sites"] or (helps and network["edge_share"]))


def standalone_settings(keys: Mapping[str, Any], direction: str | None) -> str:
    """What a comparison tunes in its standalone BTSs."""
    precoder, streams = keys["control.precoder"], keys["control.plan_streams"]
    iterations = f" with {counted(keys['control.wmmse_iterations'], 'iteration')}" if precoder == "wmmse" else ""
    if precoder in LOCAL:
        return f"{precoder}, with each user served by its master alone"
    sending = [f"the precoder {precoder}{iterations}", f"the power scheme {keys['control.power']}"]
    parts = [
        *(sending if direction != "uplink" else ["MMSE combining that rejects interference"]),
        f"{counted(streams, 'planned stream')} a user" if streams else "all streams",
        f"selection power {keys['control.selection_power']}",
        *(["an estimate of the CSI's error"] if keys["control.robust"] and direction != "uplink" else []),
        *([f"listening at {keys['control.listening']:g} times the price"] if keys.get("control.listening") else []),
        *(["prediction"] if keys["csi.predict"] else []),
    ]
    return printable(listed(parts))


def flattered_by(names: Sequence[str]) -> list[str]:
    """names: a summary's `flattering`."""
    if not names:
        return []
    return [f"These figures rest on {listed(names)}, which flatter{'s' * (len(names) == 1)} coordination."]


def busiest_links(summary: dict[str, Any]) -> str:
    shares = [f"{load['utilisation']:.1%} {direction}" for direction, load in links_in_use(summary).items()]
    return f"Busiest links: {', '.join(shares)}." if shares else "No message crossed the backhaul."


def mbps_per_site(summary: dict[str, Any]) -> float:
    """The mean load of a site in its busier direction, with user data and its part of what controllers exchange."""
    loads = {kind: own["mbps_per_site"] for kind, own in summary["load"].get("transport", {}).items()}
    return float(max(loads.get("site_down", 0), loads.get("site_up", 0)) + loads.get("peer", 0))


def transport(summary: dict[str, Any]) -> list[str]:
    """Sentences on what O-RAN's fronthaul and the shared links carry, if there are any."""
    sentences, split, parts = [], summary["scenario"]["backhaul"]["split"], summary["fronthaul"]
    if _is_uplink(summary) and parts["uplink_mbps_per_bts"]:
        sentences.append(f"A BTS sends {rounded(parts['uplink_mbps_per_bts'])} Mbit/s up to its controller.")
    elif split in ORAN_SPLITS:
        down = [f"{rounded(parts[f'{part}_mbps_per_bts'])} of {part}" for part in ("samples", "weights", "headers")]
        sentences.append(
            f"Split {split}, in Mbit/s: a BTS is sent {listed(down)}. "
            f"It sends {rounded(parts['uplink_mbps_per_bts'])}, with the pilots as {parts['pilots']}."
        )
    links = summary["load"].get("transport", {})
    loads = [
        f"{rounded(link['mean_mbps'])} Mbit/s {way}stream ({rounded(link['peak_mbps'])} in the busiest slot)"
        for way in ("down", "up")
        if (link := links.get(f"shared_{way}"))
    ]
    if loads:
        sentences.append(f"A shared link is offered {listed(loads)}.")
    return sentences


def _flop(count: float) -> str:
    thousands = min(max(len(f"{count:.0f}") - 1, 0) // 3, 5)
    return f"{rounded(count / 1000**thousands)} {' kMGTP'[thousands].strip()}FLOP"


def computing(summary: dict[str, Any]) -> list[str]:
    """What a controller must be able to do, where the carrier or `control.compute_ms` makes that a question."""
    work, scenario = summary["computing"], summary["scenario"]
    if not work or not (scenario["phy"]["scs_khz"] or scenario["control"]["compute_ms"]):
        return []
    mean, peak = work["operations_per_slot"], work["peak_operations_per_slot"]
    sentence = f"A controller's slot takes {_flop(mean)}, and {_flop(peak)} at most"
    if compute_ms := scenario["control"]["compute_ms"]:
        sentence += f", which is {_flop(1000 * peak / compute_ms)}/s in {compute_ms:g} ms"
    return [f"{sentence}."]


def timing(summary: dict[str, Any]) -> str:
    """How old the CSI was."""
    times, radio = summary["timing"], summary["scenario"]["radio"]
    if times["csi_age_ms"] is None:
        return "No user was granted a slot." if _is_uplink(summary) else "No precoder went on air."
    if _is_uplink(summary):
        age = f" Users were scheduled on CSI that was {rounded(times['csi_age_ms'])} ms old." * bool(
            times["csi_age_ms"]
        )
        return f"The combiners come from pilots within each slot.{age}"
    mean, most = rounded(times["csi_age_ms"]), rounded(times["csi_age_max_ms"])
    age = f"CSI age at transmission: {mean} ms" + ("" if most == mean else f", and {most} ms at most")
    frozen = radio["speed_kmh"] is None and not radio.get("channels") and not times["csi_age_max_ms"]
    return f"{age}, since without a speed the channel holds for the whole slot." if frozen else f"{age}."
