"""The table and the verdict that end a comparison."""

from collections.abc import Sequence
from typing import Any

from scenarios.output.figures import (
    ARM_NAMES,
    PHRASES,
    RATE_NAMES,
    TRAFFIC_NAMES,
    change,
    figure_titles,
    is_lower_bound,
    judged,
    number,
    share,
    standalone_settings,
)
from scenarios.output.plan_text import plan_table
from scenarios.output.text import aligned, warning_lines, wrapped


def _cell(value: float | None, summary: dict[str, Any], name: str) -> str:
    return ("≥ " if value is not None and is_lower_bound(summary, name) else "") + number(value)


def comparison_table(comparison: dict[str, Any], summaries: Sequence[dict[str, Any]]) -> list[list[str]]:
    """The heads, then a row for each figure. summaries: of the arms, in the order of `ARM_NAMES`."""
    rows = [["", "Over standalone", *ARM_NAMES.values()]]
    for name, title in figure_titles(summaries).items():
        values = [comparison["values"][arm].get(name) for arm in ARM_NAMES]
        if any(value is not None for value in values):
            cells = (_cell(value, summary, name) for value, summary in zip(values, summaries, strict=True))
            rows.append([title, change(comparison["gain"][name]), *cells])
    return rows


def search_table(found: dict[str, Any]) -> list[list[str]]:
    """The heads, then a row for each value that `--find` tried."""
    rows = [[found["key"], f"{PHRASES[found['metric']].capitalize()} over standalone", "Share of ideal backhaul's"]]
    return rows + [[f"{row['value']:g}", change(row["gain"]), share(row["kept"])] for row in found["tried"]]


def breakdown_table(part: dict[str, Any]) -> list[list[str]]:
    """The heads, then a row for each step of one kind of traffic."""
    figures = list(part["steps"][0]["gain"])
    rows = [[traffic_title(part), *(PHRASES[name].capitalize() for name in figures)]]
    for n, step in enumerate(part["steps"]):
        rows.append(["+ " * bool(n) + step["step"], *(change(step["gain"][name]) for name in figures)])
    return rows


def traffic_title(part: dict[str, Any]) -> str:
    """Of a part of a breakdown."""
    title = part["traffic"][0].upper() + part["traffic"][1:]
    return (
        f"{title} ({part['load_mbps']:g} Mbit/s, {part['resource_use']:.0%} on air)" if "load_mbps" in part else title
    )


def tuning_table(tuning: dict[str, Any]) -> list[list[str]]:
    """The heads, then a row for each setting that the standalone BTSs tried."""
    names = judged("throughput_mean_mbps" in tuning["tried"][0]["figures"])
    rows = [["Settings", *((RATE_NAMES | TRAFFIC_NAMES)[name] for name in names), ""]]
    for trial in tuning["tried"]:
        mark = "chosen" if trial["settings"] == tuning["chosen"] else "failed" if trial["failed"] else ""
        figures = (number(trial["figures"].get(name)) for name in names)
        settings = standalone_settings(trial["settings"], tuning.get("direction"))
        rows.append([settings.removeprefix("the precoder "), *figures, mark])
    return rows


def comparison_text(comparison: dict[str, Any], summaries: Sequence[dict[str, Any]]) -> str:
    parts = (
        aligned(comparison_table(comparison, summaries)),
        aligned(search_table(comparison["find"])) if comparison["find"] else "",
        *(aligned(breakdown_table(part)) for part in comparison["breakdown"] or ()),
        aligned(plan_table(comparison["plan"])) if comparison["plan"] else "",
        "\n".join(warning_lines(comparison["warnings"])),
        *map(wrapped, comparison["verdict"].splitlines()),
    )
    return "\n" + "\n\n".join(filter(None, parts))
