"""The idealisations that a run rests on, each with the key that lifts it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from emulation.setup.job import Job
from emulation.setup.settings import LINK_PRESETS, LinkSettings
from mimo_base.settings import SUBBAND_MHZ

_PEAK_OVER_MEAN = 1.5  # of the time that a round takes to send


class Assumption(NamedTuple):
    key: str
    name: str  # as a sentence lists it
    meaning: str
    flatters: bool = True  # whether coordination gains more by it than standalone sites do

    @property
    def message(self) -> str:
        return f"{self.name[0].upper()}{self.name[1:]}: {self.meaning}"


def assumptions_of(job: Job, load: dict[str, Any]) -> list[Assumption]:
    """load: that part of the summary."""
    down, up, peer = (load[way]["worst_drop_utilisation"] for way in ("down", "up", "peer"))
    backhaul = _backhaul(job, intra_has_room=max(down, up) <= 1, inter_has_room=peer <= 1)
    return [*_knowledge(job), *_air(job), *_link_layer(job), *_equipment(job, down), *backhaul]


def _knowledge(job: Job) -> Iterator[Assumption]:
    csi, radio, file = job.scenario.csi, job.scenario.radio, job.world.replayed
    if not job.scenario.has_noisy_csi:
        yield Assumption("csi.error_db", "perfect CSI", "every BTS measures its channels without error.")
    elif not job.scenario.uses_pilots:
        yield Assumption("csi.estimation", "CSI without pilots", "weak links are known as well as strong ones.")
    elif job.scenario.sync.calibrated and not radio.uplink:
        yield Assumption("sync.calibration_deg", "perfect reciprocity", "every antenna is calibrated without error.")
    if job.scenario.network.user_centric:
        yield Assumption(
            "network.serving", "known statistics", "every node knows its links' covariances, and is sent none."
        )
    if radio.uplink:
        yield Assumption(
            "radio.direction",
            "free buffer reports",
            "a controller knows each user's queue at once, and a BTS the covariance of its interference.",
            flatters=False,
        )
        yield Assumption(
            "pilots.power_dbm",
            "wide grants",
            "a user's power is spread over the whole band, however little it is granted.",
        )
        return
    if job.scenario.uses_pilots and not (job.frame.tdd or radio.has_blocks):
        yield Assumption(
            "phy.tdd",
            "reciprocity without TDD",
            "uplink pilots tell the downlink's channel, which under FDD they do not.",
        )
    if file.frozen if file else not job.world.doppler_hz:
        yield Assumption(
            "radio.speed_kmh", "CSI that never ages", "the channel holds still from a measurement to its transmission."
        )
    elif job.scenario.report_period == 1:
        yield Assumption("csi.period", "sounding in every slot", "every link is measured anew in each slot.")
    if csi.predict and radio.speed_kmh and not (radio.clustered or file):
        yield Assumption(
            "radio.fading", "a predictor with the true model", "the fading follows Clarke's model, as it assumes."
        )


def _air(job: Job) -> Iterator[Assumption]:
    radio, file = job.scenario.radio, job.world.replayed
    grid = radio.grid
    if grid.tones == 1 and not radio.has_blocks and grid.subband_mhz > 1.001 * SUBBAND_MHZ / grid.slot_ms:
        key = "radio.fading" if radio.has_prgs else "phy.prg_prbs" if job.scenario.phy.scs_khz else "radio.subbands"
        yield Assumption(
            key,
            "flat subbands",
            f"one report and one precoder fit {grid.subband_mhz:.3g} MHz, which is more than a resource block.",
        )
    if grid.stands_for > 1:
        key, parts = ("radio.subbands", "blocks") if radio.has_blocks else ("phy.sampled_prgs", "PRGs")
        sample = f"{grid.subbands} of its {grid.whole_subbands} {parts}"
        yield Assumption(
            key,
            "a sample of the band",
            f"{sample} are emulated, and their rates and bytes are scaled up.",
            flatters=False,
        )
    if radio.fading == "rayleigh" and not file:
        yield Assumption(
            "radio.fading", "uncorrelated antennas", "every pair of antennas fades independently.", flatters=False
        )
    if not (job.world.surround or job.world.file or job.world.network.is_random):
        yield Assumption("network.surround", "no outside interference", "no site sends but those of this network.")


def _link_layer(job: Job) -> Iterator[Assumption]:
    phy = job.scenario.phy
    if phy.rate == "shannon":
        yield Assumption("phy.rate", "Shannon rates", "every user gets the capacity of the SINR that it really has.")
    if not job.scenario.overhead:
        yield Assumption("phy.overhead", "no overhead", "DMRS and control take no symbols.", flatters=False)
    if job.demand is None:
        yield Assumption("traffic.model", "full buffers", "every user always has data, so every BTS always interferes.")


def _equipment(job: Job, utilisation: float) -> Iterator[Assumption]:
    scenario, layout = job.scenario, job.world.layout
    link, wait_ms = job.fronthaul.path, scenario.backhaul.deadlines.precoder_ms
    link_ms = link.latency_ms + link.jitter_ms + _PEAK_OVER_MEAN * utilisation * job.timeline.slot_ms
    if not scenario.control.compute_ms and (wait_ms is None or wait_ms <= (0 if job.world.on_site else link_ms)):
        yield Assumption("control.compute_ms", "free computing", "selection and precoding take no time.")
    clusters_span_sites = any(len(set(layout.site[members].tolist())) > 1 for members in layout.members)
    if scenario.sync.perfect and not scenario.radio.uplink and (clusters_span_sites or _shares_data(job)):
        yield Assumption("sync.phase_deg", "perfect clocks", "sites that send together agree in phase and frequency.")
    if scenario.control.fallback == "local":
        yield Assumption(
            "control.fallback",
            "a free fallback",
            "the core network sends every BTS a copy of its users' packets, over a link that is not emulated.",
        )


def _backhaul(job: Job, intra_has_room: bool, inter_has_room: bool) -> Iterator[Assumption]:
    backhaul, meaning = job.scenario.backhaul, "they lose nothing, and take 2.5 µs or less at 10 Gbit/s or more."
    outages = job.scenario.outages
    intra_works = intra_has_room and all(own.bts_link is None for own in outages)
    inter_works = inter_has_room and all(own.cluster_link is None for own in outages)
    if not job.world.on_site and _is_ideal(job.fronthaul.path) and intra_works:
        yield Assumption("backhaul.intra.preset", "ideal links to the BTSs", meaning)
    if _asks_for_help(job) and _is_ideal(backhaul.inter) and inter_works:
        yield Assumption("backhaul.inter.preset", "ideal links between controllers", meaning)
    if backhaul.split == "none" and (_shares_data(job) or not job.world.on_site):
        yield Assumption("backhaul.split", "free transport of user data", "it takes nothing of any link.")


def _asks_for_help(job: Job) -> bool:
    return job.scenario.controllers_talk and job.world.cluster_count > 1 and job.timeline.help_period > 0


def _shares_data(job: Job) -> bool:
    return _asks_for_help(job) and bool(job.control.joint_rounds or (job.scenario.is_linear and job.shares_streams))


def _is_ideal(link: LinkSettings) -> bool:
    latency_ms, capacity_mbps = LINK_PRESETS["ideal"]
    return link.latency_ms + link.jitter_ms <= latency_ms and link.capacity_mbps >= capacity_mbps and not link.loss
