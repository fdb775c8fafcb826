"""A comparison's figures in a few plain sentences, which claim no more than the intervals allow."""

import math
from collections.abc import Iterator
from typing import Any

from mimo_math.intervals import Ratio, drops_to_tell
from scenarios.output.figures import (
    DIRECTION_NAMES,
    PHRASES,
    change,
    counted,
    flattered_by,
    judged,
    less_is_better,
    listed,
    rounded,
    share,
    standalone_settings,
    working_alone,
)

_HANDICAPS = {
    "network.association": (
        "The standalone BTSs' users take the strongest BTS, while the scenario's stay in the cluster where they "
        'stand. That counts against coordination: network.association = "strongest" treats both alike.'
    ),
    "radio.speed_kmh": (
        "Without a speed, each round had to end within its slot, and data or help was left out for that. Real rounds "
        "overlap, so set radio.speed_kmh before you judge these links."
    ),
    "csi.watch_list": (
        "BTSs report only on users with data, so a packet after a silence waits a slot or more longer than at a "
        "standalone BTS or on ideal backhaul. csi.watch_list = false ends that wait, for more signalling."
    ),
    "outages": (
        "The outages of links and controllers strike only the coordinated network, since standalone BTSs have "
        "neither. On ideal backhaul, those of controllers remain."
    ),
}


def _judged(comparison: dict[str, Any]) -> list[str]:
    return judged(comparison["with_traffic"])


def verdict(comparison: dict[str, Any]) -> str:
    """One paragraph on each line."""
    if "standalone" in comparison["same_as_scenario"]:
        answer = (
            "This scenario has no coordination: every BTS has its own controller, and no user is helped. "
            "It is its own standalone twin, so the gain is 1."
        )
        return " ".join([answer, *_own_links(comparison)])
    paragraphs = (
        [*_answer(comparison), *_gains(comparison), *_under_traffic(comparison), *_doubts(comparison)],
        list(_twin(comparison)),
        list(_sites(comparison)),
        [_HANDICAPS[key] for key in comparison["handicaps"]],
        list(_backhaul(comparison)),
        [_load(comparison), *_shared_data(comparison), *working_alone(comparison["alone_share"])],
        flattered_by(comparison["flattering"]),
    )
    return "\n".join(" ".join(sentences) for sentences in paragraphs if sentences)


def _outcome(comparison: dict[str, Any], name: str, part: str = "gain") -> int:
    """1 for a sure gain, −1 for a sure loss, and 0 for neither."""
    return Ratio(**comparison[part][name]).against(1) * (-1 if less_is_better(name) else 1)


def _with_outcome(comparison: dict[str, Any], outcome: int, part: str = "gain") -> list[str]:
    return [PHRASES[name] for name in _judged(comparison) if _outcome(comparison, name, part) == outcome]


def _looks_better(comparison: dict[str, Any], name: str, arm: str = "scenario") -> bool:
    """Than standalone, by the values alone."""
    own, alone = (comparison["values"][each][name] for each in (arm, "standalone"))
    return own is not None and alone is not None and bool(own < alone if less_is_better(name) else own > alone)


def _only_zero_in(comparison: dict[str, Any], arm: str, other: str) -> list[str]:
    values = comparison["values"]
    names = [name for name in _judged(comparison) if not less_is_better(name)]
    return [PHRASES[name] for name in names if values[arm][name] == 0 and values[other][name]]


def _answer(comparison: dict[str, Any]) -> Iterator[str]:
    own, alone = (comparison["values"][arm]["sum_per_cell"] for arm in ("scenario", "standalone"))
    if not own:
        if alone:
            yield "Coordination does not pay here: the scenario delivers nothing."
        else:
            yield "This run cannot tell whether coordination pays: neither it nor standalone BTSs deliver anything."
        return
    yield _by_intervals(comparison)
    # A figure of 0 has no interval, but must not pass unsaid.
    if starved := _only_zero_in(comparison, "scenario", "standalone"):
        opening = "But it" if _with_outcome(comparison, 1) else "It"
        yield f"{opening} leaves more users without anything than standalone BTSs do, by the {listed(starved)}."
    if starved := _only_zero_in(comparison, "standalone", "scenario"):
        yield f"Standalone BTSs leave more users without anything, by the {listed(starved)}."
    if comparison["with_traffic"] and _with_outcome(comparison, 1) and _outcome(comparison, "sum_per_cell") < 0:
        yield "But it carries less of the offered load."


def _by_intervals(comparison: dict[str, Any]) -> str:
    names = _judged(comparison)
    won, lost = _with_outcome(comparison, 1), _with_outcome(comparison, -1)
    if won and lost:
        return f"Coordination is a trade here: it wins in {listed(won)}, and loses in {listed(lost)}."
    if won:
        return "Coordination pays here." if len(won) == len(names) else f"Coordination pays in {listed(won)}."
    if not lost:
        return "This run cannot tell whether coordination pays."
    if PHRASES[names[0]] not in lost or any(_looks_better(comparison, name) for name in names):
        return f"Coordination shows no sure gain here, and standalone BTSs do better in {listed(lost)}."
    where = "" if len(lost) == len(names) else f" in {listed(lost)}"
    return f"Coordination does not pay here: standalone BTSs do better{where}."


def _changes(comparison: dict[str, Any], part: str) -> str:
    ratios = {name: comparison[part][name] for name in _judged(comparison)}
    return ", ".join(f"{PHRASES[name]} {change(ratio)}" for name, ratio in ratios.items() if ratio["ratio"])


def _gains(comparison: dict[str, Any]) -> Iterator[str]:
    gains = {name: Ratio(**comparison["gain"][name]) for name in _judged(comparison)}
    if changes := _changes(comparison, "gain"):
        intervals = ", with 95% intervals" if any(gain.low is not None for gain in gains.values()) else ""
        yield f"Against the same BTSs working alone{intervals}: {changes}."
    for name in [name for name, gain in gains.items() if not gain.ratio]:
        own, alone = (comparison["values"][arm][name] for arm in ("scenario", "standalone"))
        if own is None or alone is None:
            yield f"The {PHRASES[name]} cannot be compared, since a run has none."
        elif less_is_better(name):
            yield f"The {PHRASES[name]} cannot be compared: too many packets were unfinished, so raise run.slots."
        else:
            who = "packets" if comparison["with_traffic"] else "users"
            yield f"The {PHRASES[name]} is {own:.3g}, against {alone:.3g} standalone: some {who} got nothing."


def _under_traffic(comparison: dict[str, Any]) -> Iterator[str]:
    if not comparison["with_traffic"]:
        return
    own, alone = (comparison["values"][arm]["satisfied_share"] for arm in ("scenario", "standalone"))
    if own is not None and alone is not None:
        yield f"{own:.0%} of the users are satisfied, against {alone:.0%} standalone."
    if (carried := comparison["gain"]["sum_per_cell"])["ratio"] is not None:
        yield f"The sum rate, which is what is carried of the same offered load, is {change(carried)}."


def _twin(comparison: dict[str, Any]) -> Iterator[str]:
    if not (tuning := comparison["twin"]):
        return
    drops = counted(tuning["run"]["drops"], "other drop") if comparison["independent_drops"] else "the same channels"
    settings = standalone_settings(tuning["chosen"], tuning.get("direction"))
    yield f"The standalone BTSs were tuned on {drops}, and use {settings}."
    if failed := [trial["failed"] for trial in tuning["tried"] if trial["failed"]]:
        yield f"They could not try {counted(len(failed), 'setting')}: {' '.join(failed[0].split()).rstrip('.')}."
    if comparison["sectors"] > 1:
        yield "Each sector works alone there, so the gain includes what the sectors of one site can win together."


def _sites(comparison: dict[str, Any]) -> Iterator[str]:
    if not comparison["site_gain"] or not (changes := _changes(comparison, "site_gain")):
        return
    yield f"Sites that coordinate only their own sectors need no transport. Against standalone, they have: {changes}."
    if changes := _changes(comparison, "over_sites"):
        yield f"That is what the links must beat. Against those sites, the scenario has: {changes}."


def _doubts(comparison: dict[str, Any]) -> Iterator[str]:
    drops = comparison["drops"]
    if not comparison["independent_drops"]:
        yield "The drops are not independent, so there are no intervals: the figures hold for these channels only."
        return
    if drops == 1:
        yield "One drop gives no interval: set run.drops to 8 or more."
        return
    needs = []
    for name in _judged(comparison):
        gain = Ratio(**comparison["gain"][name])
        if gain.ratio and gain.high and gain.high > gain.ratio and not _outcome(comparison, name):
            enough = drops_to_tell(math.log(gain.ratio), math.log(gain.high / gain.ratio), drops)
            needs.append(f"{f'about {enough:,}' if enough else 'over 1,000'} for {PHRASES[name]}")
    if needs:
        yield (
            f"With {drops} drops, the intervals cannot tell every gain from a loss. "
            f"If the differences are as measured, the drops that would tell are {listed(needs)} (run.drops)."
        )


def _ideal_changes_nothing(comparison: dict[str, Any]) -> bool:
    return bool(comparison["values"]["scenario"] == comparison["values"]["ideal_backhaul"])


def _own_links(comparison: dict[str, Any]) -> Iterator[str]:
    name = _judged(comparison)[0]
    if not _ideal_changes_nothing(comparison) and (kept := comparison["kept"][name])["ratio"] is not None:
        yield f"Over the links to their controllers, the BTSs keep {share(kept)} of the {PHRASES[name]} on ideal ones."


def _backhaul(comparison: dict[str, Any]) -> Iterator[str]:
    if _ideal_changes_nothing(comparison):
        yield "Ideal backhaul gives the same figures, so this backhaul took nothing."
        return
    if changes := _changes(comparison, "ideal_gain"):
        yield f"On ideal backhaul, against standalone: {changes}."
    if (alone := comparison["ideal_alone_share"]) and alone > 0.5:
        yield f"Even there, the BTSs worked alone in {alone:.0%} of their slots."
    names = _judged(comparison)
    if (kept := comparison["kept"][names[0]])["ratio"] is not None:
        yield f"This backhaul keeps {share(kept)} of the {PHRASES[names[0]]} on ideal backhaul{_taken(comparison)}."
    lost = _with_outcome(comparison, -1, "ideal_gain")
    if len(lost) == len(names) and not any(_looks_better(comparison, name) for name in names):
        yield "Ideal backhaul loses in every figure, so no better one would make it a gain."


def _taken(comparison: dict[str, Any]) -> str:
    """Of a sure gain in the main figure."""
    gain, ideal, kept = (Ratio(**comparison[part][_judged(comparison)[0]]) for part in ("gain", "ideal_gain", "kept"))
    if gain.ratio is None or ideal.ratio is None or ideal.against(1) <= 0 or (kept.ratio and kept.against(1) >= 0):
        return ""
    taken = (ideal.ratio - gain.ratio) / (ideal.ratio - 1)
    amount = f"about {taken:.0%}"
    if taken > 0.99:
        amount = "all" if taken >= 1 else "nearly all"
    elif taken < 0.01:
        amount = "under 1%"
    return f": it took {amount} of the gain in that figure"


def _shared_data(comparison: dict[str, Any]) -> Iterator[str]:
    if mbps := comparison["shared_data_mbps_per_cluster"]:
        yield f"For joint service, each cluster also sends {rounded(mbps)} Mbit/s of user data to others."


def _load(comparison: dict[str, Any]) -> str:
    loads = [
        f"{rounded(load['mean_mbps'])} Mbit/s {DIRECTION_NAMES[direction]} ({load['utilisation']:.1%})"
        for direction, load in comparison["load"].items()
        if load["utilisation"]
    ]
    if not loads:
        return "No message crossed the backhaul."
    return (
        f"Mean signalling on each link, and how full the busiest is with user data: {listed(loads)}. "
        f"In all, a site takes {rounded(comparison['mbps_per_site'] / 1000)} Gbit/s."
    )
