"""A run's summary as the short table that ends a run."""

from typing import Any

from scenarios.output.console import printable
from scenarios.output.figures import (
    RATE_NAMES,
    alone_share,
    asks_for_help,
    block_errors,
    busiest_links,
    carrier,
    computing,
    extent,
    messages_sent,
    number,
    reading,
    shared_data_mbps,
    timing,
    traffic_load,
    traffic_names,
    transport,
    working_alone,
)
from scenarios.output.text import warning_lines, wrapped


def _row(name: str, *cells: str) -> str:
    return f"{name:<30}" + "".join(f"{cell:>12}" for cell in cells)


def _rates(summary: dict[str, Any]) -> list[str]:
    lines = [_row("Delivered rates", "bit/s/Hz", "95% ±", "Mbit/s")]
    for key, name in RATE_NAMES.items():
        lines.append(_row(f"  {name}", *(number(summary[part][key]) for part in ("rates", "ci95", "rates_mbps"))))
    return lines


def _link_layer(summary: dict[str, Any]) -> list[str]:
    lines = []
    if summary["traffic"]:
        lines.append(_row(f"Traffic ({summary['scenario']['traffic']['model']})", "", "95% ±"))
        for key, name in traffic_names([summary]).items():
            lines.append(_row(f"  {name}", *map(number, reading(summary, key))))
        lines.append(wrapped(f"{traffic_load(summary)} The rates above follow the offered load."))
    if summary["phy"]:
        lines.append(wrapped(block_errors(summary)))
    return lines


def _backhaul(summary: dict[str, Any]) -> list[str]:
    scenario, messages = summary["scenario"], messages_sent(summary)
    if not messages:
        return ["No message crossed the backhaul."]
    lines = [_row("Backhaul (Mbit/s per cluster)", "Mbit/s", "messages", "MB", "late", "lost")]
    for kind, sent in messages.items():
        counts = (f"{sent['messages']:,}", f"{sent['bytes'] / 1e6:,.2f}", f"{sent['late']:,}", f"{sent['lost']:,}")
        lines.append(_row(f"  {kind}", number(sent["mbps_per_cluster"], ",.2f"), *counts))
    for key, name in (("bits", "User data as bits"), ("iq", "User data as IQ samples")):
        if mbps := summary["load"]["user_data"][key]["mbps_per_cluster"]:
            note = "computed, " + ("on the links" if key == scenario["backhaul"]["split"] else "for comparison")
            lines.append(_row(f"  {name}", number(mbps, ",.2f")) + f"    {note}")
    if mbps := shared_data_mbps(summary):
        lines.append(_row("  User data between clusters", number(mbps, ",.2f")) + "    computed, for joint service")
    return [*lines, *map(wrapped, transport(summary)), busiest_links(summary)]


def _help(summary: dict[str, Any]) -> list[str]:
    policy, helped = summary["scenario"]["control"]["help"], summary["help"]
    if not asks_for_help(summary):
        return []
    return [
        f"Help ({printable(policy)}), per cluster and slot: {helped['requests']:.2f} requests, "
        f"{helped['grants']:.2f} nulls granted, {helped['dropped_users']:.2f} own users dropped"
    ]


def _where(run: dict[str, Any]) -> list[str]:
    engine = "the local engine" if run["engine"] == "local" else f"{run['actors']} Ray actors"
    speed = f"{run['run_s']:.1f} s at {run['drop_slots_per_s']:,.1f} slots/s"
    lines = [f"Ran on {engine}: {run['startup_s']:.1f} s to start, then {speed}."]
    if run["nodes"] > 1:
        for node in run["placement"]:
            counts = f"{len(node['clusters'])} clusters, {node['bts']} BTSs, {node['actors']} actors"
            lines.append(f"  node {node['node']} at {node['address']}: {counts}")
        lines.append(f"  {run['bytes_between_nodes'] / 1e6:,.1f} MB passed between nodes")
    return lines


def _title(summary: dict[str, Any]) -> list[str]:
    network = summary["network"]
    lines = [wrapped(f"{summary['scenario']['name']}: {extent(summary)}"), *map(wrapped, carrier(summary))]
    if rows := network["site_file"]:
        others = {
            "more cells at those sites": rows["merged"],
            "outside the bounding box": rows["outside_box"],
            "left out by network.where": rows.get("not_where", 0),
        }
        terms = [f"{rows['rows'] - sum(others.values())} sites", *(f"{n} {what}" for what, n in others.items() if n)]
        lines.append(wrapped(f"Site file: {rows['rows']} rows = {' + '.join(terms)}. R = {network['radius_m']:.0f} m."))
    return lines


def summary_text(summary: dict[str, Any]) -> str:
    parts = (
        _title(summary),
        _rates(summary),
        _link_layer(summary),
        _help(summary),
        [*_backhaul(summary), timing(summary), *map(wrapped, computing(summary)), *working_alone(alone_share(summary))],
        _where(summary["run"]),
        warning_lines(summary["warnings"]),
    )
    return "\n" + "\n\n".join("\n".join(lines) for lines in parts if lines)
