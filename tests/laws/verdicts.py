"""Laws of a comparison: its ideal arm, its twin, and its words."""

import re

import numpy as np

from .backhaul import exempt_if_coordination_harms
from .case import THROUGHOUT, columns, compare, on_limitless_links, run
from .law import exempt_if, law, require
from .noise import MEAN, Pair, broken_by, figures, require_alike, require_no_loss, runs, sure_loss

_COMPARED = {"share": 0.05, "verb": "compare", "lot": "compare"}
_FIGURES = {
    "sum rate": "sum_per_cell",
    "geometric mean": "user_geomean",
    "5th percentile": "user_p5",
    "mean throughput": "throughput_mean_mbps",
    "5th-percentile throughput": "throughput_p5_mbps",
    "median delay": "delay_p50_ms",
    "99th-percentile delay": "delay_p99_ms",
}


def _arms(first, second):
    def measure(case):
        return Pair(*figures(getattr(compare(case), first), getattr(compare(case), second)), (case,))

    return measure


@law(**_COMPARED)
def the_ideal_arm_has_no_limit(case):
    """Its links are empty, and no message waits, is late, or is lost but to a node that is off."""
    summary = compare(case).ideal_backhaul.summary
    for direction in ("up", "down", "peer"):
        load = summary["load"][direction]
        require(load["worst_drop_utilisation"] < 0.01, f"its {direction} link is {load['utilisation']:.1%} full")
        require(not load["late_share"], f"{load['late_share']:.1%} of its {direction} messages are late")
        require(not load["lost_share"] or summary["scenario"]["outages"], f"it loses {direction} messages")
    for kind, sent in summary["backhaul"].items():
        require((sent["delay_p99_ms"] or 0) < 0.001, f"its {kind} takes {sent['delay_p99_ms']} ms")


@law(**_COMPARED)
def no_link_beats_the_ideal_arm(case):
    if pair := sure_loss(case, _arms("ideal_backhaul", "scenario"), 0.05):
        exempt_if_coordination_harms(case)
        raise broken_by(pair, "the ideal arm loses against the scenario")


def _ends(ratio):
    """Of a ratio's interval, or None."""
    if "low" in ratio:
        return None if ratio["low"] is None else (ratio["low"], np.inf if ratio["high"] is None else ratio["high"])
    return None if ratio["ci95"] is None else (ratio["ratio"] - ratio["ci95"], ratio["ratio"] + ratio["ci95"])


@law(**_COMPARED)
def a_ratio_is_never_negative(case):
    """Its interval holds it and stays above zero, in the figures and in the verdict."""
    comparison = compare(case)
    for part in ("gain", "ideal_gain", "kept"):
        for name, ratio in comparison.summary[part].items():
            if ends := _ends(ratio):
                require(0 <= ends[0] <= ratio["ratio"] + 1e-9 <= ends[1] + 2e-9, f"{part}.{name} is {ratio}")
    for change, width in re.findall(r"([+-][\d.]+)% ± ([\d.]+)%", comparison.verdict):
        require(float(change) - float(width) >= -100.1, f"the verdict says {change}% ± {width}%")


@law(**_COMPARED)
def a_verdict_agrees_with_its_figures(case):
    """It names a gain or a loss just where the whole interval is on one side, and prints the figures' own ratios."""
    summary, verdict = compare(case).summary, compare(case).verdict
    exempt_if("its own standalone twin" in verdict, "the scenario is its own twin")
    sides = set()
    for phrase, name in _FIGURES.items():
        if name.startswith(("throughput", "delay")) != summary["with_traffic"]:
            continue
        gain, own, alone = summary["gain"][name], *(summary["values"][arm][name] for arm in ("scenario", "standalone"))
        if not gain["ratio"]:
            continue
        require(np.isclose(gain["ratio"], own / alone), f"the gain in {name} is not {own} / {alone}")
        printed = re.search(rf"(?<![\w-] ){phrase} ([+-][\d,.]+)%|: {phrase} ([+-][\d,.]+)%", verdict)
        percent = printed and float((printed[1] or printed[2]).replace(",", ""))
        require(printed and abs(percent - 100 * (gain["ratio"] - 1)) < 0.51, f"{name} is {gain}, but: {verdict}")
        low, high = _ends(gain) or (0, np.inf)
        sides.add(((low > 1) - (high < 1)) * (-1 if name.startswith("delay") else 1))
    answer = verdict.partition(".")[0]
    if "delivers nothing" not in answer:
        says = {
            1: "Coordination pays" in answer or "wins in" in answer,
            -1: "do better" in answer or "loses in" in answer,
        }
        require(all(said == (side in sides) for side, said in says.items()), f"{summary['gain']}, but: {answer}")
    if "no better one would make it a gain" in verdict:
        first = "throughput_mean_mbps" if summary["with_traffic"] else "sum_per_cell"
        require(_ends(summary["ideal_gain"][first])[1] < 1, f"{summary['ideal_gain'][first]}, but: {verdict}")


def _uncoordinated(case):
    """Clusters of one BTS that give no help, with the scenario's own precoding."""
    keys = {"network.cluster_size": 1, "network.sectors": 1, "network.association": "strongest", "control.help": "none"}
    if case["network.sites"] is None and case["radio.channels"] is None:
        keys["network.clusters"] = 7 if case["network.clusters"] * case["network.cluster_size"] > 1 else 1
    keys["control.precoder"] = (
        "wmmse" if case.scenario.network.user_centric else case.scenario.control.name_of("precoder")
    )
    plain = case.without("outages", "network.standalone", "network.horizon_sites", "traffic.arrivals", "placement")
    plain = plain.without("network.regroup", "backhaul.shared", "network.serving", "backhaul.iq_bits")
    return on_limitless_links(plain) | keys | {"network.signal_window_db": 0}


def _can_be_uncoordinated(case):
    sites = case.keys.get("network.sites")
    return not (sites and sites.places[0].cluster is not None)


@law(0.04, where=_can_be_uncoordinated, verb="compare")
def no_gain_without_coordination(case):
    """The twin can do whatever such a scenario does, so the gain is at most 1."""
    require_no_loss(_uncoordinated(case), _arms("standalone", "scenario"), 0.05, "the twin loses", figure=MEAN)


@law(0.04, where=_can_be_uncoordinated)
def clusters_of_one_are_standalone_sites(case):
    """With the same precoding, and nothing quantised, their gain is 1."""
    case = _uncoordinated(case).without("backhaul.split", "csi.bits", "csi.precoder_bits", "csi.threshold_db")
    require_alike(case.without("traffic"), runs({"network.standalone": True}), 0.02, "as standalone sites")


def _may_have_surround(case):
    return case["radio.channels"] is None and not case["network.standalone"] and not case.scenario.network.is_random


def _as_standalone(case):
    return case | {"network.standalone": True, "network.signal_window_db": 0}


def _surround_costs(case):
    """The share that the surround leaves to the clusters, and the share that it leaves to standalone sites."""
    shown = tuple(arm | {"network.surround": on} for arm in (case, _as_standalone(case)) for on in (True, False))
    inside, free, alone_inside, alone_free = figures(*map(run, shown))
    return Pair(inside * alone_free, free * alone_inside, shown)


@law(0.1, where=lambda case: _may_have_surround(case) and case["traffic.model"] == "ftp")
def the_surround_weighs_alike_on_both_arms(case):
    """Under light traffic, it moves the gain by less than 30%."""
    case = on_limitless_links(case).without("outages")
    load_mbps = min(case["traffic.load_mbps"], 0.4 * case["radio.bandwidth_mhz"])
    case |= {
        "traffic.load_mbps": load_mbps,
        "traffic.file_kb": case["traffic.file_kb"] * load_mbps / case["traffic.load_mbps"],
    }
    for arm in (_as_standalone(case), case):
        use = run(arm | {"network.surround": True}).summary["traffic"]["resource_use"]
        exempt_if(use > 0.5, "the sites are on air for over half of the time")
    require_alike(case, _surround_costs, 0.3, "the gain with the surround against the gain without")


def _is_a_lone_cluster(case):
    hexagons = case["radio.channels"] is None and case["network.sites"] is None and not case.scenario.network.is_random
    return hexagons and case["network.clusters"] == 1 and case["network.cluster_size"] * case["network.sectors"] <= 3


@law(0.02, where=_is_a_lone_cluster)
def a_lone_cluster_stands_for_a_large_network(case):
    """With the surround, its mean is within 10% of that of seven such clusters that are wrapped around."""
    case = on_limitless_links(case).without("outages", "traffic.arrivals", "network.horizon_sites", "placement")
    case |= {
        "network.surround": True,
        "control.help": "none",
        "control.precoder": case.scenario.control.name_of("precoder"),
    }
    require_alike(case, runs({}, {"network.clusters": 7, "network.wraparound": True}), 0.1, "a lone cluster")


@law(0.04, where=lambda case: run(case).summary["network"]["sites"] > 1 and not case["radio.channels"])
def a_bts_that_is_off_strands_nobody(case):
    """If it is off throughout, its users take other standalone sites, as they would take other BTSs of a cluster."""
    case = on_limitless_links(_as_standalone(case)).without("outages", "traffic", "phy", "network.horizon_sites")
    users = columns(run(case), "users")
    busiest = int(np.bincount(users["home"]).argmax())
    off = case | {"outages": [{"bts": busiest, **THROUGHOUT}]}
    homes = columns(run(off), "users")["home"]
    require(busiest not in homes, f"{(homes == busiest).sum()} users stay with BTS {busiest}, which is off", off)
