"""Keys that are set, but have no effect. They are accepted, since a sweep or a shared file may well hold them."""

from collections.abc import Iterable, Iterator

import radio_env.idle_keys
from emulation.setup.job import Job
from emulation.setup.scenario import Scenario, flatten
from emulation.setup.settings import LINK_PRESETS, UNLIMITED_MBPS, LinkSettings, SharedLinkSettings
from mimo_base.notices import Idle, Notice

_LIMITLESS = LinkSettings(capacity_mbps=UNLIMITED_MBPS)  # as the preset cell_free has it
_SOFT_KEYS = ("control.soft_share", "control.soft_reply_share", "control.prices_from")


def idle_keys(job: Job) -> Iterator[Idle]:
    yield from radio_env.idle_keys.idle_keys(job.world)
    yield from _linear(job) if job.scenario.is_linear else _control(job)
    yield from _backhaul(job)
    yield from _link_layer(job)
    yield from _carrier(job)
    yield from _sync(job)


def notices_for(scenario: Scenario, idle: Iterable[Idle]) -> Iterator[Notice]:
    """A notice for each of these keys that is away from its default, with the first reason that is given for it."""
    changed = _changed_keys(scenario)
    if len(of_shared := [key for key in changed if key.startswith("backhaul.shared.")]) == 1:
        changed.remove(*of_shared)  # without it, there would be no such link
    for keys, reason in idle:
        for key in [key for key in changed if any(key == name or key.startswith(f"{name}.") for name in keys)]:
            changed.remove(key)
            yield Notice(key, f"{key} has no effect {reason}.")


def _changed_keys(scenario: Scenario) -> list[str]:
    values, defaults = scenario.flat(), Scenario().flat()
    defaults |= flatten(SharedLinkSettings().model_dump(), "backhaul.shared.")
    for table in ("backhaul.intra", "backhaul.shared", "backhaul.inter"):  # the user did not set what a preset sets
        preset = LINK_PRESETS[str(values.get(f"{table}.preset", "ideal"))]
        defaults[f"{table}.latency_ms"], defaults[f"{table}.capacity_mbps"] = preset
    return [key for key, value in values.items() if value != defaults.get(key)]


def _linear(job: Job) -> Iterator[Idle]:
    scenario = job.scenario
    where = "on serving sets" if scenario.network.user_centric else "in the uplink"
    keys = ["help", "rounds", "sum_terms", "robust", "listening", "wmmse_iterations"]
    if "precoder" not in job.plugins:
        keys += ["solver"] if "power" in job.plugins else ["solver", "power"]
    yield Idle((*_SOFT_KEYS, *(f"control.{key}" for key in keys)), f"{where}; leave it out")
    if scenario.radio.uplink:
        yield Idle(("sync", "csi.precoder_bits"), "in the uplink, whose combiners come from pilots within the slot")
    if not scenario.network.user_centric:
        yield Idle(("backhaul.deadlines.request_ms", "backhaul.deadlines.reply_ms"), f"{where}; leave it out")
        return
    keys = ["control.selection_power", "control.plan_streams", "control.bts_layers"]
    if not job.plugins:
        keys += ["control.scheduler", "control.target_rate"]
    yield Idle(tuple(keys), "on serving sets, where every user with data is served; leave it out")
    yield Idle(("pilots.assignment", "csi.threshold_db"), "on serving sets, which have a rule of their own for pilots")
    if not scenario.reports_csi:
        keys = ["csi.bits", "csi.precoder_bits", "csi.predict", "csi.hold_slots"]
        yield Idle(tuple(keys), "where no CSI is reported before a slot; leave it out")
    if not {"precoder", "power"}.isdisjoint(job.plugins):
        yield Idle(("radio.power_limit",), "on a plug-in, which is held to the budget in each slot")


def _control(job: Job) -> Iterator[Idle]:
    scenario, control = job.scenario, job.scenario.control
    yield Idle(("radio.power_limit",), "in clusters, whose precoders keep to the budget in each slot; leave it out")
    if control.help != "none" and not _help_is_possible(job):
        keys: tuple[str, ...] = _SOFT_KEYS
        # Soft help also chooses the precoder, joint help is one, and other clusters are waited for in any case.
        chooses = control.joint_rounds or (control.pays_prices and control.precoder is None)
        if job.world.cluster_count == 1 and not chooses:
            keys = (*keys, "control.help")
        yield Idle(keys, "where no user has a helper; add clusters, or widen the window for help")
    if control.help != "joint":
        yield Idle(("control.rounds", "control.sum_terms"), 'without joint service; set control.help = "joint"')
    if control.precoder == "team" or control.fallback == "local":
        yield Idle(("control.robust",), "with the team precoder or a local fallback, which count the error anyway")
    if not (scenario.has_noisy_csi or scenario.radio.moving or job.demand):  # it ends the watch list
        yield Idle(("control.robust",), "on CSI that is neither noisy nor old; set csi.error_db or radio.speed_kmh")
    if not control.pays_prices:
        yield Idle(_SOFT_KEYS, 'without soft help; set control.help = "soft"')
    if control.scheduler != "pf":
        yield Idle(("control.target_rate",), 'under this scheduler; set control.scheduler = "pf"')
    if "scheduler" in job.plugins:
        yield Idle(("control.selection_power",), "on a scheduler plug-in; leave it out")
    if control.power not in ("opt", "us"):
        yield Idle(("control.solver",), 'on this power scheme; set control.power = "opt"')
    if control.power == "swf" and job.world.cluster_count == len(job.world.layout.bts):
        yield Idle(("control.power",), "beyond rounding in clusters of one BTS, where swf is the optimum; leave it out")
    if control.name_of("precoder") == "bd" or "precoder" in job.plugins:
        yield Idle(("control.wmmse_iterations",), 'on this precoder; set control.precoder = "wmmse"')
    if control.help != "none":
        yield Idle(("control.listening",), 'where neighbours ask for help themselves; set control.help = "none"')
    if not (_help_is_possible(job) or job.demand):  # it ends the watch list
        yield Idle(("control.listening",), "where no user has a helper; add clusters, or widen the window for help")
    if (control.bts_layers or 0) >= scenario.radio.tx_antennas:
        yield Idle(("control.bts_layers",), "unless it is less than radio.tx_antennas; lower it")
    if (control.plan_streams or 0) >= scenario.radio.rx_antennas:
        yield Idle(("control.plan_streams",), "unless it is less than radio.rx_antennas; lower it")
    if control.scheduler == "msr" and scenario.run.warmup_slots and _is_memoryless(job):
        reason = "on the rates under msr here, where no slot depends on an earlier one; leave it unset"
        yield Idle(("run.warmup_slots",), reason)


def _backhaul(job: Job) -> Iterator[Idle]:
    scenario, backhaul = job.scenario, job.scenario.backhaul
    if job.world.on_site:
        keys: tuple[str, ...] = (
            "backhaul.intra",
            "backhaul.split",
            "backhaul.iq_bits",
            "csi.bits",
            "csi.precoder_bits",
            "csi.threshold_db",
        )
        relayed = ("backhaul.split", "backhaul.iq_bits") if job.scenario.is_linear and job.shares_streams else ()
        keys = tuple(key for key in keys if key not in relayed)
        yield Idle(keys, "where each controller stands at its site; leave it out")
    if job.world.on_site and all(outage.bts_link is not None for outage in scenario.outages):
        yield Idle(("outages",), "on a bts_link where each controller stands at its site; take the bts down instead")
    if not _waits_for_help(job) and not (scenario.network.user_centric and backhaul.inter == _LIMITLESS):
        cure = "network.cluster_size" if scenario.network.user_centric else "control.help"
        yield Idle(("backhaul.inter",), f"when controllers exchange no help; see {cure}")
    if scenario.sends_pilot_samples:
        reason = "where the pilots come up as samples, whose width is backhaul.iq_bits; leave it out"
        yield Idle(("csi.bits", "csi.threshold_db"), reason)
    if backhaul.split == "7.2a" or scenario.keeps_precoders:
        yield Idle(("csi.precoder_bits",), 'where the controller precodes the samples; set backhaul.split = "7.2b"')
    yield Idle(("backhaul.shared.header_bytes", "backhaul.shared.packet_bytes"), "here: packets are backhaul.intra's")
    if not (backhaul.sends_samples or job.quantises_uplink):
        yield Idle(
            ("backhaul.iq_bits",), 'on the rates, only on the IQ load shown for comparison; set backhaul.split = "iq"'
        )
    for table, link in (("intra", backhaul.intra), ("inter", backhaul.inter)):
        if not link.header_bytes and not (backhaul.is_oran and table == "intra"):
            yield Idle((f"backhaul.{table}.packet_bytes",), "on packets without headers; set header_bytes")


def _link_layer(job: Job) -> Iterator[Idle]:
    traffic = job.scenario.traffic
    if job.scenario.phy.rate != "nr":
        keys = ("phy.target_bler", "phy.harq_retries", "phy.gap_db", "phy.harq_processes", "phy.ack_slots")
        yield Idle(keys, 'on Shannon rates; set phy.rate = "nr"')
    if traffic.full:
        yield Idle(("traffic",), 'on full buffers; set traffic.model = "ftp" or "xr"')
    if not job.can_watch:
        yield Idle(("csi.watch_list",), "here, where every user is reported anyway; leave it out")
    if traffic.arrivals is not None:
        yield Idle(("traffic.load_mbps", "traffic.file_kb"), "on the packets of traffic.arrivals; leave it out")
    if traffic.model == "ftp":
        yield Idle(("traffic.budget_ms",), "on files, which are judged by their throughput; leave it out")
    if traffic.model == "xr":
        yield Idle(("traffic.file_kb",), "on video frames, whose size follows from traffic.load_mbps; leave it out")


def _carrier(job: Job) -> Iterator[Idle]:
    scenario, phy, radio = job.scenario, job.scenario.phy, job.scenario.radio
    if scenario.uses_pilots:
        yield Idle(("csi.error_db",), "on estimates from pilots, whose error follows from the pilots; leave it out")
    else:
        keys = ("pilots.ports", "pilots.assignment") if radio.uplink else ("pilots",)
        yield Idle(keys, 'without pilots; set csi.estimation = "pilots"')
    if phy.overhead < scenario.overhead:
        yield Idle(("phy.overhead",), f"under the {scenario.overhead:g} that NR needs at least; raise it")
    if "S" not in (phy.tdd or ""):
        yield Idle(("phy.special_symbols",), 'without an S slot; set phy.tdd, as in "DDDSU"')
    if radio.has_prgs:
        yield Idle(("radio.subbands",), "beside phy.prg_prbs, whose PRGs are the subbands; see phy.sampled_prgs")
    if radio.grid.stands_for == 1:
        yield Idle(("phy.sampled_prgs",), f"unless it is less than the band's {radio.grid.subbands} PRGs; lower it")


def _sync(job: Job) -> Iterator[Idle]:
    if not job.needs_common_clocks:
        yield Idle(
            ("sync.phase_deg", "sync.frequency_ppb", "sync.timing_ns"),
            "where every site works alone, on one clock; coordinate sites to see it",
        )
    if not job.scenario.radio.moving:
        yield Idle(("sync.frequency_ppb",), "without a speed, since the CSI is then never old; set radio.speed_kmh")
    radio, file = job.scenario.radio, job.world.replayed
    if not (radio.moving and job.scenario.sync.frequency_ppb):  # an offset in ppb grows with the carrier
        if file and file.carrier_ghz is None and not job.scenario.phy.scs_khz:
            yield Idle(("radio.carrier_ghz",), "on channels from a file, without sync.frequency_ppb; leave it out")
        if not (radio.by_tr38901 or file or radio.speed_kmh or job.scenario.phy.scs_khz):
            reason = "under this path loss without a speed; set radio.speed_kmh or radio.propagation"
            yield Idle(("radio.carrier_ghz",), reason)
    if len(radio.grid.tones_hz) == 1:
        key = "phy.sampled_prgs" if radio.has_prgs else "radio.subbands"
        yield Idle(("sync.timing_ns",), f"within one subband, whose channel is flat; raise {key}")


def _waits_for_help(job: Job) -> bool:
    """A round does so even if no user has a helper."""
    return job.scenario.controllers_talk and job.world.cluster_count > 1


def _help_is_possible(job: Job) -> bool:
    network = job.scenario.network
    return (
        job.world.cluster_count > 1
        and (network.signal_window_db if network.by_signal else network.coordination_distance) > 0
    )


def _is_memoryless(job: Job) -> bool:
    """Whether every round works on its own reports alone."""
    csi, intra = job.scenario.csi, job.fronthaul.path
    if job.demand or job.scenario.phy.rate == "nr" or job.scenario.control.counts_errors:
        return False
    if job.scenario.uses_pilots or job.frame.tdd:
        return False
    if job.world.surround or job.world.cluster_count > 1 or job.scenario.outages:  # users remember who was on air
        return False
    # Losses, jitter and a file's steps count from the warm-up's start.
    if intra.loss or intra.jitter_ms or job.world.longest_ms:
        return False
    if not job.timeline.moving:
        return not csi.hold_slots
    return not (csi.predict or csi.period > 1 or job.timeline.delay_slots)
