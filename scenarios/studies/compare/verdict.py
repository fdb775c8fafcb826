"""A comparison's figures in a few plain sentences, which claim no more than the intervals allow."""

import math
from collections.abc import Iterator
from typing import Any

from mimo_math.intervals import Ratio, drops_to_tell
from scenarios.output.figures import (
    DIRECTION_NAMES,
    PHRASES,
    change,
    flattered_by,
    judged,
    less_is_better,
    listed,
    rounded,
    share,
    working_alone,
)


def _judged(comparison: dict[str, Any]) -> list[str]:
    return judged(comparison["with_traffic"])


def verdict(comparison: dict[str, Any]) -> str:
    """One paragraph on each line."""
    if "standalone" in comparison["same_as_scenario"]:
        return "This scenario is its own standalone twin: it has no coordination to gain or lose by."
    paragraphs = (
        [_answer(comparison), *_gains(comparison), *_under_traffic(comparison), *_doubts(comparison)],
        list(_backhaul(comparison)),
        [_load(comparison), *_shared_data(comparison), *working_alone(comparison["alone_share"])],
        flattered_by(comparison["flattering"]),
    )
    return "\n".join(" ".join(sentences) for sentences in paragraphs if sentences)


def _outcome(comparison: dict[str, Any], name: str) -> int:
    """1 for a sure gain, −1 for a sure loss, and 0 for neither."""
    return Ratio(**comparison["gain"][name]).against(1) * (-1 if less_is_better(name) else 1)


def _answer(comparison: dict[str, Any]) -> str:
    names = _judged(comparison)
    starved = [name for name in names if comparison["gain"][name]["ratio"] == 0 and not less_is_better(name)]
    if names[0] in starved:
        return "Coordination does not pay here: the scenario delivers nothing."
    if starved:  # a ratio of 0 has no interval, but must not pass unsaid behind a gain
        return f"{_by_intervals(comparison)} But it leaves more users without anything than standalone sites do."
    return _by_intervals(comparison)


def _by_intervals(comparison: dict[str, Any]) -> str:
    names = _judged(comparison)
    won, lost = ([PHRASES[name] for name in names if _outcome(comparison, name) == sign] for sign in (1, -1))
    if won and lost:
        return f"Coordination is a trade here: it wins in {listed(won)}, and loses in {listed(lost)}."
    if won:
        return "Coordination pays here." if len(won) == len(names) else f"Coordination pays in {listed(won)}."
    if lost and PHRASES[names[0]] not in lost:
        return f"Coordination shows no sure gain here, and standalone sites do better in {listed(lost)}."
    if lost:
        where = "" if len(lost) == len(names) else f" in {listed(lost)}"
        return f"Coordination does not pay here: standalone sites do better{where}."
    return "This run cannot tell whether coordination pays."


def _gains(comparison: dict[str, Any]) -> Iterator[str]:
    gains = {name: Ratio(**comparison["gain"][name]) for name in _judged(comparison)}
    if changes := [f"{PHRASES[name]} {change(gain._asdict())}" for name, gain in gains.items() if gain.ratio]:
        intervals = " (95% intervals)" if any(gain.low is not None for gain in gains.values()) else ""
        yield f"Against the same sites working alone: {', '.join(changes)}{intervals}."
    for name in [name for name, gain in gains.items() if not gain.ratio]:
        own, alone = (comparison["values"][arm][name] for arm in ("scenario", "standalone"))
        if own is None or alone is None:
            yield f"The {PHRASES[name]} cannot be compared, since a run has none."
        elif less_is_better(name):
            yield f"The {PHRASES[name]} cannot be compared: too many packets were unfinished, so raise run.slots."
        else:
            yield f"The {PHRASES[name]} is {own:.3g}, against {alone:.3g} standalone: some users got nothing."


def _under_traffic(comparison: dict[str, Any]) -> Iterator[str]:
    if not comparison["with_traffic"]:
        return
    own, alone = (comparison["values"][arm]["satisfied_share"] for arm in ("scenario", "standalone"))
    if own is not None and alone is not None:
        yield f"{own:.0%} of the users are satisfied, against {alone:.0%} standalone."
    yield f"The sum rate is {change(comparison['gain']['sum_per_cell'])}, but the offered load caps it."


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


def _backhaul(comparison: dict[str, Any]) -> Iterator[str]:
    if "ideal_backhaul" in comparison["same_as_scenario"]:
        yield "The backhaul is already ideal, so it took nothing."
        return
    name = _judged(comparison)[0]
    gain, ideal, kept = (Ratio(**comparison[part][name]) for part in ("gain", "ideal_gain", "kept"))
    if gain.ratio is None or ideal.ratio is None or kept.ratio is None:
        return
    yield f"On ideal backhaul, {PHRASES[name]} would be {change(ideal._asdict())} against standalone."
    keeps = f"This backhaul keeps {share(kept._asdict())} of that {PHRASES[name]}"
    if ideal.against(1) > 0 and kept.against(1) < 0:
        taken = (ideal.ratio - gain.ratio) / (ideal.ratio - 1)
        yield f"{keeps}: it took {'all' if taken >= 1 else f'about {taken:.0%}'} of the gain."
    elif ideal.against(1) < 0:
        yield f"{keeps}, but no better one would make it a gain."
    else:
        yield f"{keeps}."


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
    return f"Mean signalling on each link, and how full the busiest is with user data: {listed(loads)}."
