"""The table that ends a sweep, and its points' warnings."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from scenarios.output.figures import links_in_use, number, reading
from scenarios.output.text import aligned, warning_lines

_MOST_NAMED = 6
_MOST_WARNINGS = 20
_HEADS = {
    "sum_per_cell": "sum rate/cell",
    "user_p5": "5th percentile",
    "throughput_mean_mbps": "throughput Mbit/s",
    "delay_p99_ms": "99th pct delay ms",
    "satisfied_share": "satisfied",
}


def shared_notices(kind: str, summaries: Sequence[dict[str, Any]], labels: Sequence[str]) -> list[dict[str, str]]:
    """Each of several runs' `warnings` or `assumptions` once, beginning with the runs that have it."""
    having: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for label, summary in zip(labels, summaries, strict=True):
        for notice in summary[kind]:
            having[notice["key"], notice["message"]].append(label)

    def where(own: list[str]) -> str:
        if len(own) == len(labels):
            return ""
        more = f" and {len(own) - _MOST_NAMED} more" if len(own) > _MOST_NAMED else ""
        return f"[{'; '.join(own[:_MOST_NAMED])}{more}] "

    return [{"key": key, "message": where(own) + message} for (key, message), own in having.items()]


def worst_link(summary: dict[str, Any], figure: str) -> float | None:
    """The greatest `utilisation` or `late_share` of the three directions."""
    return max((load[figure] for load in links_in_use(summary).values() if figure in load), default=None)


def _cells(summary: dict[str, Any]) -> dict[str, str]:
    """An empty cell has nothing to say; a column of them is left out."""
    readings = {head: reading(summary, name) for name, head in _HEADS.items()}
    return {
        **{head: "" if own.value is None else f"{own}" for head, own in readings.items()},
        "first BLER": number(summary["phy"]["first_bler"], ".1%") if summary["phy"] else "",
        "signalling Mbit/s": number(summary["load"]["signalling_mbps_per_cluster"], ",.2f"),
        "utilisation": number(worst_link(summary, "utilisation"), ".1%"),
        "late": number(worst_link(summary, "late_share"), ".1%"),
        "warnings": str(len(summary["warnings"]) or ""),
    }


def sweep_table(points: Sequence[dict[str, Any]], summaries: Sequence[dict[str, Any]]) -> list[list[str]]:
    """The heads, then a row for each point."""
    cells = [_cells(summary) for summary in summaries]
    heads = [head for head in cells[0] if any(own[head] for own in cells)]
    rows = [["point", *points[0], *heads]]
    for n, (point, own) in enumerate(zip(points, cells, strict=True)):
        values = ["unset" if value is None else str(value) for value in point.values()]
        rows.append([str(n), *values, *(own[head] for head in heads)])
    return rows


def sweep_text(points: Sequence[dict[str, Any]], summaries: Sequence[dict[str, Any]]) -> str:
    warnings = shared_notices("warnings", summaries, [f"point {n}" for n in range(len(points))])
    lines = warning_lines(warnings[:_MOST_WARNINGS])
    if len(warnings) > _MOST_WARNINGS:
        lines.append(f"{len(warnings) - _MOST_WARNINGS} more warnings are in the report and in sweep.json.")
    return "\n\n".join(filter(None, [aligned(sweep_table(points, summaries)), "\n".join(lines)]))
