"""How many bytes a round puts on a link."""

import math
from typing import NamedTuple

import numpy as np

from emulation.setup.scenario import Scenario
from messages import oran
from messages.grid import SYMBOLS
from mimo_base.arrays import Indices
from radio_env.world import World

_FRAMING_BYTES = 512
_ENTRY_BYTES = 64  # beside the samples, for one user in one subband
_MOST_STREAM_RATE = 30.0  # bit/s/Hz, which takes an SINR of 90 dB


class Bursts(NamedTuple):
    """The most bytes that one phase of one round hands to one link, with packet headers."""

    reports: float = 0.0  # with the ACKs
    requests: float = 0.0  # or the feedback of joint service
    replies: float = 0.0  # with its shares
    shared_data: float = 0.0  # the users' bits that go to a helper under joint service
    commands: float = 0.0  # with any IQ samples, since no schedule makes those fewer
    user_bits: float = 0.0
    streamed: float = 0.0  # of the commands: O-RAN's samples, which need not all come before their slot
    mean_help: float = 0.0  # of all phases together, on the busiest link between controllers


def slot_symbols(scenario: Scenario) -> float:
    """Of one stream in one slot, over the whole band."""
    return scenario.radio.total_mhz * 1000 * scenario.radio.slot_ms


def iq_bytes(scenario: Scenario) -> float:
    """What one BTS needs for a slot that is all downlink. On an NR carrier, only its PRBs have samples."""
    samples = scenario.radio.grid.elements if scenario.phy.scs_khz else slot_symbols(scenario)
    return samples * scenario.radio.tx_antennas * 2 * scenario.backhaul.iq_bits / 8


class OranSlot(NamedTuple):
    control_plane: oran.Bytes
    user_plane: oran.Bytes


def oran_slot(scenario: Scenario, layers: Indices, symbols: int) -> OranSlot:
    """What a BTS is sent to radiate so many layers [subbands]. Under 7.2b, each subband fills the first streams."""
    radio, backhaul = scenario.radio, scenario.backhaul
    grid, packet_bytes = radio.grid, backhaul.intra.packet_bytes
    if not layers.any():
        return OranSlot(oran.Bytes(headers=oran.CONTROL_PLANE_BYTES), oran.Bytes())
    if scenario.weight_bits:
        shares = (layers > np.arange(layers.max())[:, None]).mean(axis=1).tolist()  # of the band, for each stream
        bundles = [round(share * grid.whole_subbands) for share in shares]
        control = oran.weights(bundles, radio.tx_antennas, scenario.weight_bits, packet_bytes)
    else:
        shares = [float((layers > 0).mean())] * radio.tx_antennas
        control = oran.Bytes(headers=radio.tx_antennas * oran.CONTROL_PLANE_BYTES)
    prbs = [round(share * grid.prbs) for share in shares]
    return OranSlot(control, oran.samples(prbs, symbols, backhaul.iq_bits, packet_bytes))


def pilot_samples(scenario: Scenario) -> oran.Bytes:
    """Of one sounding at one BTS: all PRBs of the SRS's symbols, from every antenna."""
    radio, backhaul = scenario.radio, scenario.backhaul
    prbs = [round(radio.grid.prbs)] * radio.tx_antennas
    return oran.samples(prbs, scenario.pilot_symbols, backhaul.iq_bits, backhaul.intra.packet_bytes)


def uplink_samples(scenario: Scenario, streams: float) -> oran.Bytes:
    """Of so many streams in one slot. An antenna's has the pilots too, and a soft estimate's only the data."""
    backhaul, grid = scenario.backhaul, scenario.radio.grid
    if backhaul.is_oran:
        whole, share = divmod(streams, 1)
        prbs = [round(grid.prbs)] * int(whole) + [round(share * grid.prbs)]
        return oran.samples(prbs, SYMBOLS, backhaul.iq_bits, backhaul.intra.packet_bytes)
    size = iq_bytes(scenario) / scenario.radio.tx_antennas
    if scenario.control.is_local:
        size = slot_symbols(scenario) * scenario.frame.usable * 2 * backhaul.iq_bits / 8
    return oran.Bytes(0 if backhaul.split == "none" else math.ceil(streams * size))


def neighbour_data_bytes(scenario: Scenario, rate: float) -> float:
    """What a helper needs in one slot, to send its neighbour's users this rate. It precodes, so it needs bits."""
    return 0.0 if scenario.backhaul.split == "none" else slot_symbols(scenario) * rate / 8


def burst_bounds(scenario: Scenario, world: World) -> Bursts:
    """More than any round sends: as if every user within a cluster's horizon were reported, served and helped."""
    (_, rx, tx), backhaul, control = scenario.radio.shape, scenario.backhaul, scenario.applied_control
    subbands, tones = scenario.radio.grid.whole_subbands, scenario.radio.grid.tones
    cluster_bts = max(map(len, world.layout.members))
    site_bts = int(np.bincount(world.layout.site).max())
    near = max(map(len, world.near))
    users = world.user_count * min(2 * near / world.cluster_count, 1)
    streams = min(users * rx, cluster_bts * tx * (near if control.joint_rounds else 1))

    def message(complex_numbers: float, link_name: str) -> float:
        """With so many for each user and subband."""
        payload = _FRAMING_BYTES + subbands * users * (_ENTRY_BYTES + 8 * complex_numbers)
        return float(payload + getattr(backhaul, link_name).headers_for(round(payload)))

    help_bytes = message(tones * rx * (rx + streams) if control.joint_rounds else rx * rx, "inter")
    shared_data = neighbour_data_bytes(scenario, streams * _MOST_STREAM_RATE) if control.joint_rounds else 0.0
    command = message(rx * (tones * (streams + rx) if control.precoder == "team" else tx), "intra")
    if backhaul.is_oran:
        command = sum(map(sum, oran_slot(scenario, np.array([math.ceil(users * rx)]), SYMBOLS)))
    pilots = sum(pilot_samples(scenario)) if scenario.sends_pilot_samples else 0
    bursts = Bursts(
        reports=site_bts * (message(rx * (tones * tx + rx), "intra") + pilots),
        requests=help_bytes,
        replies=help_bytes,
        shared_data=shared_data,
        commands=site_bts * (command + (iq_bytes(scenario) if backhaul.split == "iq" else 0.0)),
        user_bits=slot_symbols(scenario) * streams * _MOST_STREAM_RATE / 8 if backhaul.split == "bits" else 0.0,
        mean_help=(2 * control.joint_rounds + 2) * help_bytes + shared_data,
    )
    if scenario.network.user_centric:  # as if every user were served by every BTS
        data = 0.0 if scenario.radio.uplink else neighbour_data_bytes(scenario, users * rx * _MOST_STREAM_RATE)
        relayed = cluster_bts * message(tones * rx * tx, "inter") + data
        bursts = bursts._replace(requests=relayed, replies=relayed, mean_help=2 * relayed)
        bursts = bursts._replace(user_bits=data * (backhaul.split == "bits"))
    if not scenario.radio.uplink:
        return bursts
    payload = sum(uplink_samples(scenario, users * rx if control.is_local else tx))
    headers = max(link.headers_for(payload) for link in (backhaul.intra, backhaul.inter))
    samples = payload + headers + message(rx * users, "intra")
    relayed = (bursts.requests + cluster_bts * samples) * scenario.network.user_centric
    return Bursts(
        reports=bursts.reports + site_bts * samples,
        requests=relayed,
        replies=relayed,
        commands=site_bts * message(rx * rx, "intra"),
        mean_help=2 * relayed,
    )
