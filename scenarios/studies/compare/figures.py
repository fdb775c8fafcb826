"""The figures of comparison.json."""

from collections.abc import Mapping, Sequence
from typing import Any

from emulation.results.backhaul_warnings import bound_by_slot
from emulation.results.result import Result
from emulation.results.tables import FORMAT
from scenarios.output.figures import ARM_NAMES, DIRECTION_NAMES, alone_share, mbps_per_site, shared_data_mbps
from scenarios.studies.metrics import Metric, paired_ratio, rate_metrics, traffic_metrics

Metrics = dict[str, Metric]


def compared_metrics(result: Result, scenario: Result) -> Metrics:
    return rate_metrics(result, edges_of=scenario) | traffic_metrics(result)


def _ratios(top: Metrics, bottom: Metrics) -> dict[str, Any]:
    return {name: paired_ratio(top[name], bottom[name])._asdict() for name in top}


def is_idle_key(warning: Mapping[str, str]) -> bool:
    return warning["message"].startswith(f"{warning['key']} has no effect")


def further_warnings(results: Mapping[str, Result], known: Sequence[Mapping[str, str]]) -> list[dict[str, str]]:
    """Those of runs that the user did not write, by each run's label, about other keys than the `known` ones."""
    keys = {warning["key"] for warning in known}
    return [
        {"key": warning["key"], "message": f"[{label}] {warning['message']}"}
        for label, result in results.items()
        for warning in result.summary["warnings"]
        if warning["key"] not in keys and not is_idle_key(warning)
    ]


def _bound_by_location(summary: dict[str, Any]) -> bool:
    """Whether a user may hear a BTS outside its cluster best, and yet has to stay."""
    network = summary["scenario"]["network"]
    has_rivals = summary["network"]["clusters"] > 1 or network["surround"]
    chooses = network["standalone"] or network["serving"] == "user_centric"
    return bool(has_rivals and network["association"] == "location" and not chooses)


def _handicaps(summary: dict[str, Any]) -> list[str]:
    """The keys, other than those of the links, that count against the scenario and not against its twin."""
    applies = {
        "network.association": _bound_by_location(summary),
        "radio.speed_kmh": bound_by_slot(summary["warnings"]),
        "csi.watch_list": bool(summary["backhaul"].get("WatchList", {}).get("messages")),
        "outages": any(outage["bts"] is None for outage in summary["scenario"]["outages"]),
    }
    return [key for key in applies if applies[key]]


def comparison_figures(
    results: Mapping[str, Result],
    same_as_scenario: list[str],
    tuning: dict[str, Any] | None = None,
    sites: Result | None = None,
) -> dict[str, Any]:
    """sites: the run of the sites that coordinate only their own sectors."""
    summary = results["scenario"].summary
    metrics = {arm: compared_metrics(result, results["scenario"]) for arm, result in results.items()}
    of_sites = compared_metrics(sites, results["scenario"]) if sites else None
    labelled = {ARM_NAMES[arm]: result for arm, result in results.items()}
    return {
        "format": FORMAT,
        "name": summary["scenario"]["name"],
        "drops": summary["scenario"]["run"]["drops"],
        "independent_drops": summary["network"]["independent_drops"],
        "with_traffic": summary["traffic"] is not None,
        "same_as_scenario": same_as_scenario,
        "sectors": summary["scenario"]["network"]["sectors"],
        "handicaps": _handicaps(summary),
        "twin": tuning,
        "values": {arm: {name: metric.value for name, metric in own.items()} for arm, own in metrics.items()},
        "gain": _ratios(metrics["scenario"], metrics["standalone"]),
        "ideal_gain": _ratios(metrics["ideal_backhaul"], metrics["standalone"]),
        "kept": _ratios(metrics["scenario"], metrics["ideal_backhaul"]),
        "site_gain": of_sites and _ratios(of_sites, metrics["standalone"]),
        "over_sites": of_sites and _ratios(metrics["scenario"], of_sites),
        "mbps_per_site": mbps_per_site(summary),
        "load": {direction: summary["load"][direction] for direction in DIRECTION_NAMES},
        "shared_data_mbps_per_cluster": shared_data_mbps(summary),
        "alone_share": alone_share(summary),
        "ideal_alone_share": alone_share(results["ideal_backhaul"].summary),
        "assumptions": summary["assumptions"],
        "flattering": summary["flattering"],
        "warnings": summary["warnings"] + further_warnings(labelled, summary["warnings"]),
    }
