"""What `--find` found, in plain sentences."""

from collections.abc import Iterator
from typing import Any

from emulation.results.backhaul_warnings import ONE_SLOT_RULE, bound_by_slot
from mimo_math.intervals import Ratio
from scenarios.output.figures import PHRASES, change, rounded, share


def search_verdict(found: dict[str, Any]) -> str:
    """One paragraph on each line."""
    if found["no_effect"]:
        paragraphs = [f"There is no value to find. {found['no_effect']}"]
    else:
        paragraphs = [" ".join(_gain(found)), " ".join(_kept(found))]
    if bound_by_slot(found["warnings"]):
        paragraphs.append(f"These limits are too strict. {ONE_SLOT_RULE}")
    if refused := found["refused"]:
        first, last = refused[0]["value"], refused[-1]["value"]
        values = f"= {first:g}" if first == last else f"at {len(refused)} values from {first:g} to {last:g}"
        paragraphs.append(f"{found['key']} {values} could not be run: {' '.join(refused[0]['message'].split())}")
    return "\n".join(filter(None, paragraphs))


def _measured(found: dict[str, Any], part: str) -> list[dict[str, Any]]:
    return [row for row in found["tried"] if row[part]["ratio"] is not None]


def _gain(found: dict[str, Any]) -> Iterator[str]:
    answer, figure, rows = found["gain"], PHRASES[found["metric"]], _measured(found, "gain")
    if not found["coordinated"]:
        yield f"There is no coordination, and so no gain to end, {_tried(found, found['tried'])}."
    elif not rows:
        yield f"The gain in {figure} cannot be followed, since a run has none; raise run.slots."
    elif answer["value"] is not None:
        beats = "beats" if _surely_holds(found, "gain", 1.0) else "seems to beat"
        yield f"Coordination {beats} standalone in {figure} {_where(found, answer)}."
        yield from _certainty(found, "gain")
    elif answer["holds"] == "everywhere":
        least = min(rows, key=lambda row: row["gain"]["ratio"])
        yield f"The gain in {figure} does not end {_tried(found, rows)}."
        yield f"Its least is {change(least['gain'])}, at {least['value']:g}{_unless_sure(answer)}."
    else:
        best = max(rows, key=lambda row: row["gain"]["ratio"])
        yield f"There is no gain in {figure} to end: coordination does not beat standalone {_tried(found, rows)}."
        yield f"Its best is {change(best['gain'])}, at {best['value']:g}{_unless_sure(answer)}."


def _kept(found: dict[str, Any]) -> Iterator[str]:
    answer, rows = found["kept"], _measured(found, "kept")
    aim = f"95% of its {PHRASES[found['metric']]} on ideal backhaul"
    if not rows:
        return
    if answer["value"] is not None:
        keeps = "keeps" if _surely_holds(found, "kept", 0.95) else "seems to keep"
        yield f"The scenario {keeps} {aim} {_where(found, answer)}."
        yield from _certainty(found, "kept")
    elif answer["holds"] == "everywhere":
        yield f"The scenario never falls under {aim} {_tried(found, rows)}{_unless_sure(answer)}."
        if not found["key"].startswith(("backhaul.", "csi.")):
            yield f"That does not make {found['key']} harmless: the run on ideal backhaul has the same value."
    else:
        best = max(rows, key=lambda row: row["kept"]["ratio"])
        yield f"The scenario does not keep {aim} {_tried(found, rows)}."
        yield f"Its best is {share(best['kept'])}, at {best['value']:g}{_unless_sure(answer)}."


def _surely_holds(found: dict[str, Any], part: str, level: float) -> bool:
    """Whether an interval is wholly above the level at two values on the side where it holds. One may be luck."""
    low, high = found[part]["between"]
    below = found[part]["holds"] == "below"
    rows = [row for row in found["tried"] if (row["value"] <= low if below else row["value"] >= high)]
    return sum(Ratio(**row[part]).against(level) > 0 for row in rows) >= min(len(rows), 2)


def _tried(found: dict[str, Any], rows: list[dict[str, Any]]) -> str:
    return f"at any of {len(rows)} values of {found['key']} from {rows[0]['value']:g} to {rows[-1]['value']:g}"


def _unless_sure(answer: dict[str, Any]) -> str:
    return "" if answer["sure"] else ", though these drops cannot prove it at every value"


def _where(found: dict[str, Any], answer: dict[str, Any]) -> str:
    if found["whole"]:
        return f"with {found['key']} = {answer['value']} or {'less' if answer['holds'] == 'below' else 'more'}"
    low, high = answer["between"]
    return (
        f"while {found['key']} is {answer['holds']} about {rounded(answer['value'])} "
        f"(between the runs at {low:g} and {high:g})"
    )


def _certainty(found: dict[str, Any], part: str) -> Iterator[str]:
    answer = found[part]
    low, high = answer["range95"]
    if all(row[part]["low"] is None for row in found["tried"]):
        yield "These drops give no interval for that."
    elif low is None and high is None:
        yield "The 95% intervals allow any value that was tried: raise run.drops."
    elif low is None or high is None:
        side = f"above {rounded(low)}" if high is None else f"below {rounded(high)}"
        yield f"The 95% intervals only put the change somewhere {side}, if there is one: raise run.drops."
    else:
        yield f"The 95% intervals put the change between {rounded(low)} and {rounded(high)}."
        if answer["between"][0] < low and high < answer["between"][1]:
            yield "That takes a straight line between the two runs. A knee may put it anywhere between them."
    if answer["crossings"] > 1:
        yield "That holds only up to the next crossing: of several, this is the nearest to the scenario's value."
