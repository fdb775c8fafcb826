"""Where the links took something that the user did not ask them to: messages, users' data or help."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from emulation.backhaul.ledger import mbps
from emulation.setup.job import Job
from emulation.setup.settings import ORAN_LATENCY_MS, ORAN_SPLITS
from emulation.setup.timing.sizes import iq_bytes
from messages.wire import TYPES
from mimo_base.notices import Notice


class _Direction(NamedTuple):
    table: str
    ends: str
    cure: str  # for an overload, beside more capacity


_DIRECTIONS = {
    "up": _Direction("intra", "from a BTS to its controller", "lower csi.bits, or raise csi.period"),
    "down": _Direction(
        "intra", "from a controller to a BTS", "lower csi.precoder_bits, or choose another backhaul.split"
    ),
    "peer": _Direction("inter", "between controllers", "let fewer users ask for help"),
}
_DEADLINES = {"up": "csi_ms", "down": "precoder_ms", "peer": "request_ms"}
_REPLIES = {kind.__name__ for kind in TYPES if kind.is_reply}
_ROUTES = {kind.__name__: kind.route.name.lower() for kind in TYPES}
_LATE_SHARE = 0.02
_HELD_SHARE = 0.03
_ROOMY = 0.1  # a link that is never fuller than this lacks time, and not capacity
ONE_SLOT_RULE = "Without a speed, a round must end within its slot: set radio.speed_kmh, so that rounds overlap."


def backhaul_warnings(job: Job, summary: dict[str, Any]) -> Iterator[Notice]:
    for direction in _DIRECTIONS:
        if overloads := list(_overloads(job, direction, summary)):
            yield from overloads
        else:
            yield from _late(job, direction, summary)
        yield from _overflows(job, direction, summary)
    yield from _held_back(job, summary["load"])
    yield from _given_up(job)
    yield from _unshared(job)
    yield from _beyond_the_window(job)


def sent_on(table: str, summary: dict[str, Any]) -> dict[str, Any]:
    """The summary's `backhaul` for the types of message on the links "intra" or "inter"."""
    return {kind: sent for kind, sent in summary["backhaul"].items() if _DIRECTIONS[_ROUTES[kind]].table == table}


def _capacity_key(job: Job, direction: str) -> str:
    return f"backhaul.{'inter' if direction == 'peer' else job.fronthaul.tightest}.capacity_mbps"


def _overloads(job: Job, direction: str, summary: dict[str, Any]) -> Iterator[Notice]:
    table, ends, cure = _DIRECTIONS[direction]
    links = {table: summary["load"][direction], "shared": summary["load"]["transport"].get(f"shared_{direction}")}
    if summary["scenario"]["backhaul"]["split"] in ORAN_SPLITS and direction != "peer":
        cure = "lower backhaul.iq_bits" + ", or raise csi.period" * (direction == "up")
    if job.scenario.radio.uplink and direction != "down":
        cure = "or lower backhaul.iq_bits"
    elif job.scenario.network.user_centric and direction == "peer":
        cure = "or raise network.cluster_size"
    for name, link in links.items():
        if link and (load := link["worst_drop_utilisation"]) > 1.01:
            key = f"backhaul.{name}.capacity_mbps"
            yield Notice(
                key,
                f"A {'shared ' * (name == 'shared')}link {ends} is overloaded: it is offered {load:.0%} of its "
                f"capacity over a drop, so it cannot carry all in time. Raise {key}, {cure}.",
            )


def _late(job: Job, direction: str, summary: dict[str, Any]) -> Iterator[Notice]:
    """One for each key, on the type of message that fared worst."""
    shares = {
        kind: (sent["late"] + sent["in_flight"]) / sent["messages"]
        for kind, sent in summary["backhaul"].items()
        if _ROUTES[kind] == direction and sent["late"] + sent["in_flight"] > _LATE_SHARE * sent["messages"]
    }
    notices = {}
    for kind in sorted(shares, key=shares.__getitem__):
        deadline = "reply_ms" if kind in _REPLIES else _DEADLINES[direction]
        key, cause = f"backhaul.deadlines.{deadline}", "their deadline is shorter than their delay"
        if getattr(job.scenario.backhaul.deadlines, deadline) is None:
            key, cause = _capacity_key(job, direction), "they take long to queue and send"
        elif (delay_ms := summary["backhaul"][kind]["delay_p99_ms"]) is not None:
            cause += f", whose 99th percentile is {delay_ms:.3g} ms"
        notices[key] = f"{shares[kind]:.0%} of the {kind} messages came too late, because {cause}. Raise {key}."
    yield from (Notice(key, message) for key, message in notices.items())


def _overflows(job: Job, direction: str, summary: dict[str, Any]) -> Iterator[Notice]:
    table, ends, _ = _DIRECTIONS[direction]
    own = [sent for kind, sent in summary["backhaul"].items() if _ROUTES[kind] == direction]
    lost, messages = (sum(sent[column] for sent in own) for column in ("lost_in_queue", "messages"))
    if not lost:
        return
    tables = [table] if direction == "peer" or not job.fronthaul.shared else ["shared", table]
    by_hand = [own for own in tables if getattr(job.scenario.backhaul, own).queue_kb is not None]
    key = f"backhaul.{by_hand[0]}.queue_kb" if by_hand else _capacity_key(job, direction)
    yield Notice(
        key,
        f"{100 * lost / messages:.3g}% of the messages {ends} were lost, because they found the link's queue full. "
        + (f"Leave {key} unset, so that the queue holds a round, or raise {key}." if by_hand else f"Raise {key}."),
    )


def _window_ms(job: Job) -> float:
    link = job.fronthaul.path
    return job.timeline.waits.precoder_ms - link.latency_ms - link.jitter_ms


def held_back_by(job: Job, load: dict[str, Any]) -> str:
    """The key that limits the users' data on the links to the BTSs."""
    by_hand = job.scenario.backhaul.deadlines.precoder_ms is not None
    can_grow = (_window_ms(job) if job.timeline.moving else job.timeline.round_ms) < 0.9 * job.timeline.slot_ms
    peaks = [own["peak_mbps"] / own["capacity_mbps"] for name, own in load["transport"].items() if "down" in name]
    has_room = job.timeline.moving and max(peaks, default=1) < _ROOMY
    return "backhaul.deadlines.precoder_ms" if (by_hand or has_room) and can_grow else _capacity_key(job, "down")


def _held_back(job: Job, load: dict[str, Any]) -> Iterator[Notice]:
    user_data = load["user_data"]
    if (held_share := user_data["held_share"]) <= _HELD_SHARE:
        return
    key, backhaul = held_back_by(job, load), job.scenario.backhaul
    cure = f"Raise {key}"
    carries_all = backhaul.split == "bits" and not job.scenario.is_linear  # of its cluster's data, on every link
    if key.endswith("capacity_mbps") and carries_all:
        pattern = job.frame.pattern  # all that is held may be of the longest slots
        lacking_mbps = user_data["held_mbps_per_cluster"] * len(pattern) / (pattern.count("D") or pattern.count("S"))
        sites = getattr(backhaul, job.fronthaul.tightest).capacity_mbps / job.fronthaul.path.capacity_mbps
        cure += f" to {sites * (job.fronthaul.path.capacity_mbps + lacking_mbps):,.0f} or more"
    yield Notice(
        key,
        f"The links to the BTSs limit the rates: the controllers held back {held_share:.0%} of the data that the air "
        f"had room for, since it would not have arrived in time. {cure}."
        f"{_iq_load(job)}{_oran_load(job, load)}{_one_slot_rule(job)}",
    )


def _iq_load(job: Job) -> str:
    if job.scenario.backhaul.split != "iq" or job.scenario.radio.uplink:
        return ""
    load = mbps(iq_bytes(job.scenario), job.timeline.slot_ms)
    when = " in a D slot" * job.frame.tdd
    return (
        f" Each BTS's IQ samples take {load:,.0f} Mbit/s{when}; backhaul.split = \"bits\" sends only the users' data."
    )


def _oran_load(job: Job, load: dict[str, Any]) -> str:
    link = load["transport"].get("shared_down" if job.fronthaul.tightest == "shared" else "site_down")
    if not (job.scenario.backhaul.is_oran and link):
        return ""
    return f" Its busiest slot needs {link['peak_mbps']:,.0f} Mbit/s; to need less, lower backhaul.iq_bits."


def _unshared(job: Job) -> Iterator[Notice]:
    shared = job.scenario.backhaul.shared
    if shared and not shared.sites and all(len({own.site for own in link}) == 1 for link in job.fronthaul.shared):
        yield Notice(
            "backhaul.shared",
            "Each site has a shared link to itself, since by default the sites of one cluster share one. "
            "Say how many do in backhaul.shared.sites.",
        )


def _beyond_the_window(job: Job) -> Iterator[Notice]:
    path = job.fronthaul.path
    if job.scenario.backhaul.is_oran and (delay_ms := path.latency_ms + path.jitter_ms) > ORAN_LATENCY_MS:
        yield Notice(
            "backhaul.split",
            f"This fronthaul takes up to {delay_ms:.3g} ms, and O-RAN equipment is usually built for at most "
            f"{ORAN_LATENCY_MS:g} ms. The emulated controller sends as early as it must; check that yours can.",
        )


def _one_slot_rule(job: Job) -> str:
    return "" if job.timeline.moving else f" {ONE_SLOT_RULE}"


def bound_by_slot(warnings: list[dict[str, str]]) -> bool:
    """Whether data or help was left out to end each round within its slot, as it must without a speed."""
    return any(ONE_SLOT_RULE in warning["message"] for warning in warnings)


def _given_up(job: Job) -> Iterator[Notice]:
    timeline, path = job.timeline, job.fronthaul.path
    if timeline.help_period > 1:
        yield Notice(
            "backhaul.inter.capacity_mbps",
            f"The controllers ask for help in only one round of {timeline.help_period}, since the links between "
            "them carry no more. Raise backhaul.inter.capacity_mbps, or let fewer users ask for help.",
        )
    elif not timeline.help_period:
        key, result = "control.help", "The controllers ask for no help"
        if job.scenario.network.user_centric:
            key = "backhaul.inter"
            result = "Each user is served by its home's BTSs alone, without help from other controllers"
        yield Notice(
            key,
            f"{result}: on these links it would not arrive in time, or did worse than none in "
            "a dry run. Lower the links' latency_ms or raise their capacity_mbps. To wait for it anyway, "
            f"set backhaul.deadlines.request_ms and reply_ms.{_one_slot_rule(job)}",
        )
    if job.control.help != job.scenario.applied_control.help:
        yield Notice(
            "control.help",
            "The controllers give soft help in place of joint service, which on these links did worse in a dry run. "
            "Lower the links' latency_ms or raise their capacity_mbps. To wait for it anyway, set "
            f"backhaul.deadlines.request_ms and reply_ms.{_one_slot_rule(job)}",
        )
    if not timeline.coordinates:
        computing = f", with control.compute_ms = {timeline.compute_ms:g}" if timeline.compute_ms else ""
        yield Notice(
            "control.fallback",
            f"The BTSs work alone throughout: on links of {path.latency_ms:g} ms and "
            f"{path.capacity_mbps:g} Mbit/s{computing}, that did better than coordination in a dry run. To coordinate "
            'anyway, set backhaul.deadlines.csi_ms and precoder_ms, or control.fallback = "silent".',
        )
