"""Laws of one run's books. They need no further run, so every scenario is held to them."""

import json
from collections import Counter

import numpy as np

from .case import columns, run, watched
from .law import law, require

_STATUSES = ("on_time", "late", "lost", "in_flight")


def _close(first, second):
    return np.allclose(first, second, rtol=1e-6, atol=1e-9)


@law()
def figures_are_numbers(case):
    """A run ends without a crash, and what it reports is finite and within its range."""
    result = run(case)
    json.dumps(result.summary, allow_nan=False)
    users = columns(result, "users")
    require(np.isfinite(users["rate"]).all() and (users["rate"] >= 0).all(), "a user's rate is negative or no number")
    require((users["effective_rate"] <= users["rate"] * (1 + 1e-9)).all(), "an effective rate is above the rate")
    for name, value in _leaves(result.summary):
        if name.startswith(("scenario.", "network.wrap_m")):
            continue
        require(value >= 0, f"{name} is {value}")
        require(value <= 1 + 1e-9 or not name.endswith(("_share", "_bler", "_use")) or ".ci95" in name, f"{name} > 1")


def _leaves(tables, prefix=""):
    for name, value in tables.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        elif isinstance(value, int | float):
            yield prefix + name, value


@law()
def bits_add_up(case):
    """Users, slots and summary count the same bits, and offered = delivered + dropped + queued."""
    result = run(case)
    summary, users = result.summary, columns(result, "users")
    cells = summary["network"]["sites"] * case["run.drops"]
    by_user, by_slot = (
        users["rate"].sum() / cells,
        columns(result, "slots")["sum_rate"].sum() / cells / case["run.slots"],
    )
    stated = summary["rates"]["sum_per_cell"]
    require(_close([by_user, by_slot], stated), f"sum rates: {stated} stated, {by_user} by user, {by_slot} by slot")
    if not (traffic := summary["traffic"]):
        return
    packets, parts = columns(result, "packets"), ("delivered_bits", "dropped_bits", "queued_bits")
    require((packets["bits"] == sum(packets[part] for part in parts)).all(), "a packet's bits do not add up")
    require(all((packets[part] >= 0).all() for part in parts), "a packet has a negative number of bits")
    require(all(traffic[part] == packets[part].sum() for part in parts), "the summary's bits are not the packets'")
    require(traffic["offered_bits"] == sum(traffic[part] for part in parts), "the offered bits do not add up")
    whole = packets["status"] == "delivered"
    require((packets["delivered_bits"] == packets["bits"])[whole].all(), "a delivered packet lacks bits")
    carried, on_air = traffic["carried_mbps_per_cell"], summary["rates_mbps"]["sum_per_cell"]
    require(_close(carried, on_air), f"queues gave {carried} Mbit/s a cell, and users got {on_air}")


@law()
def bytes_add_up(case):
    """Trace, links and summary count the same messages and bytes, each with one fate."""
    result = run(case)
    trace, links = result.table("trace").to_pylist(), result.table("links").to_pylist()
    traced, booked, by_type = Counter(), Counter(), Counter()
    for message in trace:
        require(message["bytes"] == message["payload_bytes"] + message["header_bytes"], f"bytes differ in {message}")
        link = tuple(message[name] for name in ("drop", "source", "target", "type"))
        traced.update({(*link, "messages"): 1, (*link, message["status"]): 1, (*link, "bytes"): message["bytes"]})
    for row in links:
        require(row["messages"] == sum(row[status] for status in _STATUSES), f"fates do not add up in {row}")
        for count in ("messages", "bytes", *_STATUSES):
            booked[row["drop"], row["source"], row["target"], row["type"], count] += row[count]
            by_type[row["type"], count] += row[count]
    require(traced == booked, f"trace and links differ in {list((traced - booked) + (booked - traced))[:3]}")
    for (kind, count), total in by_type.items():
        require(result.summary["backhaul"][kind][count] == total, f"the summary's {count} of {kind} are not the links'")


@law()
def links_carry_what_is_sent(case):
    """The physical links are offered the messages and the user data, and a shared one all of its sites'."""
    result = run(case)
    trace, rows = columns(result, "trace"), columns(result, "transport")
    time_ms = case["run.slots"] * result.summary["carrier"]["slot_ms"]
    data_mbps = trace["user_data_bytes"][trace["type"] == "PrecoderCommand"].sum() * 8e-3 / time_ms
    if case["backhaul.split"] == "bits":  # the trace may have only an estimate
        data_mbps = columns(result, "user_data")["bits_mean_mbps"].sum()
    sent_mbps = trace["bytes"].sum() * 8e-3 / time_ms + data_mbps + columns(result, "links")["user_data_mbps"].sum()
    offered_mbps = {link: rows["mean_mbps"][rows["link"] == link].sum() for link in ("intra", "shared", "inter")}
    require(_close(offered_mbps["intra"] + offered_mbps["inter"], sent_mbps), f"{offered_mbps}, and {sent_mbps} sent")
    require(
        _close(offered_mbps["shared"], offered_mbps["intra"] * bool(case.scenario.backhaul.shared)), f"{offered_mbps}"
    )


@law()
def no_message_outruns_its_link(case):
    """A message takes at least its link's latency and the time to send it, and is on time only before its deadline."""
    for message in run(case).table("trace").to_pylist():
        if message["status"] not in ("on_time", "late"):
            continue
        link = "backhaul.inter" if message["source"][:4] == message["target"][:4] else "backhaul.intra"
        least_ms = case[f"{link}.latency_ms"] + message["bytes"] * 8e-3 / case[f"{link}.capacity_mbps"]
        require(message["arrival_ms"] - message["sent_ms"] >= least_ms - 1e-5, f"too fast: {message}")
        spare_ms = (message["deadline_ms"] - message["arrival_ms"]) * (1 if message["status"] == "on_time" else -1)
        require(spare_ms >= -1e-5, f"the status contradicts the deadline: {message}")


@law()
def the_carrier_holds_what_is_sent(case):
    """A slot of the other direction delivers nothing, and under nr no user gets more than TS 38.306's peak rate."""
    result = run(case)
    slots, pattern = columns(result, "slots"), case["phy.tdd"] or "D"
    others = "DS" if case.scenario.radio.uplink and case["phy.tdd"] else "U"
    idle = np.array([pattern[slot % len(pattern)] in others for slot in slots["slot"]])
    require(not slots["sum_rate"][idle].any() and not slots["active_bts"][idle].any(), "data goes the wrong way")
    if case["phy.rate"] == "nr":
        carrier, layers = result.summary["carrier"], case["phy.max_layers"] or case["radio.rx_antennas"]
        prbs = carrier["prbs"] or result.summary["network"]["bandwidth_mhz"] * 106 / 20
        usable = 0.92 if case.scenario.radio.uplink else 0.86
        peak_mbps = layers * 8 * 948 / 1024 * prbs * 168 * usable / carrier["slot_ms"] / 1000
        most_mbps = columns(result, "users")["rate_mbps"].max()
        require(most_mbps <= 1.06 * peak_mbps, f"a user gets {most_mbps} Mbit/s, and the peak rate is {peak_mbps}")


@law(where=lambda case: case.scenario.is_linear)
def hardening_is_a_lower_bound(case):
    """A user who has a rate has a hardening rate above 0, and no higher than that rate, if it has one at all."""
    users = columns(run(case), "users")
    rates, bounds = users["rate"], users["hardening_rate"]
    if case.has_traffic or case["phy.rate"] == "nr" or (case["sync.timing_ns"] and not case.scenario.radio.uplink):
        require(np.isnan(bounds).all(), f"{bounds} are given where the bound does not hold")
        return
    require(((bounds > 0) | (rates < 1e-6)).all() and (bounds <= rates * (1 + 1e-9)).all(), f"{bounds} beside {rates}")


@law(where=lambda case: case.scenario.network.user_centric and case.scenario.control.is_local)
def local_schemes_send_no_csi(case):
    sent = run(case).summary["backhaul"]
    require(not sent["CsiReport"]["messages"] and "UplinkSamples" not in sent, "a BTS sends channels or samples")


@law(where=lambda case: not case.scenario.radio.uplink)
def power_is_within_budget(case):
    """In the dumped slot, no BTS radiates more than its budget, and one that is off radiates nothing."""
    seen = watched(case)
    streams = [seen.dump[name] for name in ("precoder", "ignored_precoder") if name in seen.dump]
    power = sum((np.abs(own.astype(complex)) ** 2).sum(axis=(0, 2, 3)) for own in streams)
    power += seen.dump["distortion"].sum(axis=1)
    on_average = case.scenario.network.user_centric and case["radio.power_limit"] == "average"
    require(
        on_average or power.max() <= 1 + 1e-4, f"BTS {power.argmax()} radiates {power.max()} in slot {seen.dumped_slot}"
    )
    for outage in case["outages"]:
        if outage["bts"] is not None and outage["first_slot"] <= seen.dumped_slot <= outage["last_slot"]:
            require(power[outage["bts"]] == 0, f"BTS {outage['bts']} is off in slot {seen.dumped_slot}, and radiates")
