"""Laws of warnings: a figure that misleads has one, and its advice helps."""

import math
import re
from dataclasses import replace
from functools import cache

from emulation.setup.idle_keys import idle_keys
from emulation.setup.job import build_job
from mimo_base.errors import InputError

from .case import DEADLINES, LINKS, SHARED, calls_idle, columns, run, warned
from .generator import generated
from .law import exempt_if, law, require
from .noise import broken_by, longer, runs, sure_loss
from .sameness import require_same

_LATE_SHARE, _FEW_MESSAGES = 0.1, 20
_BLER_TOLERANCE = 0.03
_ROUNDING = 1e-4  # of single precision, after a precoder
_AUTOMATIC = {"run.warmup_slots": None}


def _messages(case):
    """For each kind of link and type of message: how many there were, were late and were lost."""
    counts = run(case).links.group_by(["link", "type"])
    sums = counts.aggregate([(count, "sum") for count in ("messages", "late", "in_flight", "lost")])
    return sums.to_pylist()


@law(where=lambda case: not case["outages"])
def no_loss_is_unasked_and_unwarned(case):
    """A message is lost only to a loss or a queue that the user set, or else a warning names that link."""
    for sent in _messages(case):
        link = f"backhaul.{sent['link']}"
        lossy = case[f"{link}.loss"] or (sent["link"] == "intra" and case[f"{SHARED}.loss"])
        if sent["lost_sum"] and not lossy and f"{link}.queue_kb" not in case.keys:
            require(
                warned(run(case), link, SHARED), f"{sent['lost_sum']} of {sent['messages_sum']} {sent['type']} are lost"
            )


@law()
def late_messages_are_warned_of(case):
    """If over a tenth of any type of message are late."""
    for sent in _messages(case):
        late, count = sent["late_sum"] + sent["in_flight_sum"], sent["messages_sum"]
        if count >= _FEW_MESSAGES and late > _LATE_SHARE * count:
            keys = (f"backhaul.{sent['link']}", SHARED, "backhaul.deadlines", "control.help")
            require(warned(run(case), *keys), f"{late} of {count} {sent['type']} are late")


@law()
def overload_is_warned_of(case):
    """Of a link that is offered more than it carries, and of a queue that refuses packets."""
    result = run(case)
    for direction, link in zip(("up", "down", "peer"), (LINKS[0], *LINKS), strict=True):
        share = result.summary["load"][direction]["worst_drop_utilisation"]
        require(share <= 1.05 or warned(result, link), f"a {direction} link is offered {share:.0%} of its capacity")
    for name in ("shared_up", "shared_down"):
        share = result.summary["load"]["transport"].get(name, {}).get("worst_drop_utilisation", 0)
        require(share <= 1.05 or warned(result, SHARED), f"{name} is offered {share:.0%} of its capacity")
    if traffic := result.summary["traffic"]:
        said = any("full queues refused" in warning["message"] for warning in warned(result, ""))
        require(not traffic["packets"]["refused"] or said, "queues refuse packets")


@law(where=lambda case: case["phy.rate"] == "nr")
def a_missed_bler_target_is_warned_of(case):
    """If first transmissions miss it by over 0.03, and by over 2.5 standard deviations of their count."""
    phy, target = run(case).summary["phy"], case["phy.target_bler"]
    exempt_if(not phy["blocks"], "no block was sent")
    noise = 2.5 * math.sqrt(target * (1 - target) / phy["blocks"])
    if abs(phy["first_bler"] - target) > max(_BLER_TOLERANCE, noise):
        message = f"{phy['first_bler']:.1%} of {phy['blocks']} first transmissions fail, at a target of {target:.0%}"
        require(warned(run(case), "phy.target_bler", "run.warmup_slots"), message)


def _warmed_up_for_long(case):
    return case | {"run.warmup_slots": max(3 * run(case | _AUTOMATIC).summary["timing"]["warmup_slots"], 400)}


@law(0.03, where=lambda case: run(case).summary["network"]["clusters"] <= 3 and not case["traffic.arrivals"])
def results_hold_still_after_the_warm_up(case):
    """A far longer warm-up than the automatic one moves them by under 8%, or a warning says that they depend on it."""
    case = longer(case, max(case["run.slots"], 60)) | _AUTOMATIC | {"run.drops": 1}
    unsettled = ("run.warmup_slots", "traffic.load_mbps", *(f"{link}.capacity_mbps" for link in (*LINKS, SHARED)))
    exempt_if(warned(run(case), *unsettled), "a warning says that the figures have not settled")
    for measure in (runs(_AUTOMATIC, _warmed_up_for_long), runs(_warmed_up_for_long, _AUTOMATIC)):
        if pair := sure_loss(case, measure, 0.08):
            exempt_if(
                any(warned(run(own), *unsettled) for own in pair.shown),
                "a warning says that the figures have not settled",
            )
            raise broken_by(pair, "the first warm-up against the second")


def _idle_warnings(case):
    return {own["key"]: own["message"] for own in run(case).summary["warnings"] if calls_idle(own)}


@cache
def _drawn_values():
    """For each key, the values that some scenarios give it."""
    values = {}
    for number in range(100):
        for key, value in generated(0, number).keys.items():
            values.setdefault(key, []).append(value)
    return values


def _idle_keys(case):
    """Those that are called idle, and those that would be if they were set, which the generator seldom does."""
    names = {name for idle in idle_keys(build_job(case.scenario)) for name in idle.keys}
    unset = [key for key in _drawn_values() if key not in case.keys and names & {key, *_tables_of(key)}]
    return [key for key in _idle_warnings(case) if key in case.keys] + unset


def _tables_of(key):
    return [key[:place] for place, letter in enumerate(key) if letter == "."]


@law(0.5, variants=_idle_keys)
def an_idle_key_has_no_effect(case, key):
    """With and without it, every table is the same to the bit, unless the warning itself promises less."""
    values = _drawn_values().get(key)
    case = case if key in case.keys or not values else case | {key: values[case["run.seed"] % len(values)]}
    try:
        message, without = _idle_warnings(case).get(key), run(case.without(key))
    except InputError:
        message = None
    exempt_if(not message, "the key is refused, at its default, or not called idle")
    shown = case, case.without(key)
    if not (less := re.search("no effect (on the rates|beyond rounding)", message)):
        require_same(run(case), without, message, *shown)
        return
    rates, others = (columns(result, "users")["rate"] for result in (run(case), without))
    require(abs(rates - others).max() <= _ROUNDING * rates.max() * (less[1] == "beyond rounding"), message, *shown)


def _cures(case, message):
    """The changes of scenario that a message advises: "raise KEY", "lower KEY", "leave KEY unset" and "KEY = VALUE"."""
    stated = run(case).summary["timing"]
    automatic = {"run.warmup_slots": stated["warmup_slots"]}
    automatic |= {f"backhaul.deadlines.{name}": wait_ms for name, wait_ms in stated["deadlines"].items()}
    for verb, key in re.findall(r"\b(raise|longer|lower) ([a-z]+\.[a-z0-9_.]*[a-z])", message, re.IGNORECASE):
        if key == "backhaul.deadlines":  # the whole table
            yield case | {deadline: 4 * automatic[deadline] for deadline in DEADLINES}
            continue
        if (value := automatic.get(key, case[key])) is None or (key == "csi.period" and not case.moving):
            continue
        if key == "run.slots":
            yield longer(case, 4 * value)
        elif key == "phy.harq_processes":
            yield case | {key: 32}
        elif key == "csi.period":
            yield case | {key: case.scenario.frame.sounding_period(4 * case.scenario.report_period)}
        elif key.endswith(("_db", "_dbm")):
            yield case | {key: value + 12}
        elif verb.lower() == "lower":
            yield case | {key: max(value // 4, 2) if isinstance(value, int) else value / 4}
        else:
            yield case | {key: 4 * value or (50 if isinstance(value, int) else 0.01)}
    for key, figure in re.findall(r"Raise ([a-z_.]+) to ([\d,]+) or more", message):
        least = int(figure.replace(",", ""))
        yield longer(case, least) if key == "run.slots" else case | {key: least}
    for delay_ms, key in re.findall(r"99th percentile is (\S+) ms\. Raise ([a-z_.]+[a-z])", message):
        yield case | {key: 1.1 * float(delay_ms)}
    for key in re.findall(r"Leave ([a-z]+\.[a-z_.]+) unset", message):
        yield case | {key: None}
    if "Offer less" in message:
        yield _with_less_traffic(case)
    if "too weak for the lowest MCS" in message:  # it names the cause rightly if Shannon's rates reach them
        yield case | {"phy.rate": "shannon"}
    for key, text in re.findall(r'([a-z]+\.[a-z_.]+) = ("\w+"|true|false)', message):
        if case[key] != (value := {"true": True, "false": False}.get(text, text.strip('"'))):
            yield case | {key: value}


def _with_less_traffic(case):
    if arrivals := case.keys.get("traffic.arrivals"):
        return case | {"traffic.arrivals": replace(arrivals, packet_bytes=arrivals.packet_bytes // 8 + 1)}
    return case | {key: case[key] / 8 for key in ("traffic.load_mbps", "traffic.file_kb") if key in case.keys}


def _advice(case):
    """By key, the first warning that advises a change."""
    warnings = reversed(warned(run(case), ""))
    return {own["key"]: own["message"] for own in warnings if any(_cures(case, own["message"]))}


def _gist(message):
    return re.sub(r"\d[\d.,e+-]*", "", message)[:40]


def _harm(message):
    """The load that a warning says is not carried, over that which is; a target's miss; or its first percentage."""
    if loads := re.search(r"offered (\S+) Mbit/s and carries (\S+),", message):
        return float(loads[1]) / float(loads[2]) - 1 if float(loads[2]) else math.inf
    if rates := re.search(r"([\d.]+)% of first transmissions failed, and the target is ([\d.]+)%", message):
        return abs(float(rates[1]) - float(rates[2]))
    found = re.search(r"([\d.]+)%", message)
    return float(found[1]) if found else 1.0


@law(0.1, variants=_advice)
def following_advice_helps(case, key):
    """Of the cures that a warning names, one or all end it or lower its figure by a tenth, if need be taken twice."""
    exempt_if(key not in _advice(case), "there is no such warning")
    message = _advice(case)[key]

    def helps(cured):
        still = [own["message"] for own in warned(run(cured), key) if _gist(own["message"]) == _gist(message)]
        return not still or _harm(still[0]) < 0.9 * _harm(message)

    tried = []
    for number, cured in enumerate(_cures(case, message)):
        if helps(cured):
            return
        again = list(_cures(cured, message))[number : number + 1]
        if again and helps(again[0]):
            return
        tried.append(cured)
    together = case  # there may be several causes at once
    for number in [*range(len(tried))] * 2:
        together = [*list(_cures(together, message))[number : number + 1], together][0]
    require(helps(together), f"no cure helps with: {message}", case, *tried)
