"""Laws of what better and worse links, and the waits for them, may do."""

from itertools import combinations, pairwise

from .case import DEADLINES, LINKS, SHARED, on_limitless_links, run, warned
from .law import exempt_if, law
from .noise import aim, broken_by, figures, lasting_loss, on_new_drops, runs, sure_loss

_DIRECTIONS = {"backhaul.intra": ("up", "down"), "backhaul.inter": ("peer",)}


def links_in_use(case):
    load = run(case).summary["load"]
    return [link for link, directions in _DIRECTIONS.items() if any(load[own]["links"] for own in directions)]


def _cut(link):
    return lambda case: case | {f"{link}.loss": 1.0}


def exempt_if_coordination_harms(case):
    """A worse link then rightly wins, by bringing the network closer to no help, or to sites that work alone."""
    by_hand = {key: case[key] for key in DEADLINES if case[key] is not None}  # these are waited out on any link
    for link in _dispensable_links(case):
        kept = on_new_drops(on_limitless_links(case) | by_hand, runs({}, _cut(link)), drops=6).ratios[aim(case)]
        exempt_if(kept < 0.97, "coordination does harm even on limitless links")


def _improvements(case):
    better = {}
    for link in links_in_use(case):
        better[f"{link}.capacity_mbps"] = case[f"{link}.capacity_mbps"] * 3
        better |= {key: case[key] / 4 for key in (f"{link}.latency_ms", f"{link}.jitter_ms", f"{link}.loss")}
    if case.scenario.backhaul.shared:
        better[f"{SHARED}.capacity_mbps"] = case[f"{SHARED}.capacity_mbps"] * 3
    better["control.compute_ms"] = case["control.compute_ms"] / 4
    better = {key: value for key, value in better.items() if value and (key in case.keys or "capacity" in key)}
    if case["csi.error_db"] is not None:
        better["csi.error_db"] = case["csi.error_db"] - 10
    if case["csi.estimation"] == "pilots":
        better["pilots.noise_figure_db"] = 0.0
    if case["phy.rate"] == "nr" and case["phy.harq_processes"] < 32:
        better["phy.harq_processes"] = 32
    better |= {key: case[key] / 4 for key in ("sync.calibration_deg", "sync.calibration_db") if case[key]}
    sends_samples = case.scenario.backhaul.sends_samples or case.scenario.radio.uplink
    widths = ["csi.bits", "csi.precoder_bits", *(["backhaul.iq_bits"] if sends_samples else [])]
    return better | {key: min(2 * case[key], 16) for key in widths if (case[key] or 32) < 16}


@law(0.22, variants=_improvements)
def better_never_loses(case, key):
    """More capacity, less latency, jitter, loss or computing time, more bits or HARQ processes, or less CSI error."""
    value = _improvements(case)[key]
    if key.endswith("bits"):  # which take longer to send
        case = on_limitless_links(case)
    if pair := sure_loss(case, runs({key: value}), 0.05):
        exempt_if_coordination_harms(case)
        raise broken_by(pair, f"{key} = {value:g} loses against {case[key]:g}")


def _dispensable_links(case):
    return [link for link in links_in_use(case) if link == "backhaul.inter" or case["control.fallback"] == "local"]


@law(0.2, variants=_dispensable_links)
def a_slow_link_is_no_worse_than_a_cut_one(case, link):
    """With automatic deadlines, it keeps 85% of what the network does without that link."""
    case = case.without("backhaul.deadlines")
    if pair := sure_loss(case, runs({}, _cut(link)), 0.15):
        exempt_if_coordination_harms(case)
        raise broken_by(pair, f"{link} loses against a cut one")


_BY_HAND = {
    "shorter waits for commands": (("precoder",), 0.3),
    "longer waits for commands": (("precoder",), 3),
    "shorter waits for reports": (("csi",), 0.3),
    "longer waits for reports": (("csi",), 3),
    "shorter waits for help": (("request", "reply"), 0.3),
    "longer waits for help": (("request", "reply"), 3),
}


def _hand_settings(case):
    links = links_in_use(case)
    return [way for way in _BY_HAND if ("backhaul.inter" if way.endswith("help") else "backhaul.intra") in links]


@law(0.12, where=lambda case: case.moving, variants=_hand_settings)
def automatic_deadlines_are_near_the_best(case, way):
    """No deadlines set by hand gain over 5%. Those that are tried scale what a wait allows beyond the latency."""
    case, (phases, factor) = case.without("backhaul.deadlines"), _BY_HAND[way]
    latency_ms = case[f"{LINKS[way.endswith('help')]}.latency_ms"]
    waits = {f"backhaul.deadlines.{name}": ms for name, ms in run(case).summary["timing"]["deadlines"].items()}
    by_hand = {key: waits[key] for key in DEADLINES}
    for key in (f"backhaul.deadlines.{phase}_ms" for phase in phases):
        by_hand[key] = min(round(latency_ms + max(waits[key] - latency_ms, 0) * factor, 6), 5000)
    if pair := sure_loss(case, runs({}, by_hand), 0.05):
        exempt_if_coordination_harms(case)
        raise broken_by(pair, f"automatic deadlines lose against {way}")


def _sweeps(case):
    """For each key, five values that are 15% or 1 dB apart. A capacity is swept where the link is nearly full."""
    load, middles = run(case).summary["load"], {}
    for link in links_in_use(case) if case.moving else ():
        capacity, latency = f"{link}.capacity_mbps", f"{link}.latency_ms"
        fullest = max(load[direction]["utilisation"] for direction in _DIRECTIONS[link])
        middles |= {capacity: case[capacity] * min(fullest, 1), latency: max(case[latency], 0.5)}
    middles |= {key: case[key] for key in ("radio.speed_kmh", "radio.bandwidth_mhz") if case[key]}
    if case["phy.scs_khz"]:  # NR has only some
        del middles["radio.bandwidth_mhz"]
    sweeps = {key: [float(f"{middle * 1.15**n:.3g}") for n in range(-2, 3)] for key, middle in middles.items()}
    power = "radio.power_dbm" if case.scenario.radio.absolute else "radio.edge_snr_db"
    if case.scenario.radio.uplink:
        power = "pilots.power_dbm"
    return sweeps | {power: [case[power] + n for n in range(-2, 3)]}


@law(0.04, variants=_sweeps)
def a_fine_sweep_is_smooth(case, key):
    """No point is a quarter below points on both sides. None is half its neighbour, unless a warning says why."""
    values = _sweeps(case)[key]
    results = dict(zip(values, (run(case | {key: value}) for value in values), strict=True))
    means = dict(zip(values, (own[:, 0].mean() for own in figures(*results.values())), strict=True))

    def below(value, other, tolerance):
        return lasting_loss(case, runs({key: value}, {key: other}), tolerance)

    def depth(three):
        return means[three[1]] / (min(means[three[0]], means[three[2]]) + 1e-12)

    left, middle, right = deepest = min(combinations(values, 3), key=depth)
    if depth(deepest) < 0.75 and below(middle, right, 0.25) and (pair := below(middle, left, 0.25)):
        exempt_if_coordination_harms(case)
        raise broken_by(pair, f"{key} has a hole at {middle:g}, between {left:g} and {right:g}")
    for step in pairwise(values):
        low, high = sorted(step, key=means.get)
        if pair := below(low, high, 0.5):
            exempt_if(warned(run(pair.shown[0]), "backhaul", "traffic"), "a warning explains the jump")
            raise broken_by(pair, f"{key} jumps between {low:g} and {high:g}")
