"""Clock errors against closed forms, and the users' decoders."""

import numpy as np
import pytest

from messages.blocks import Block, PhySettings
from mimo_math.link_quality import required_sinrs_db
from radio_env.clocks import Clocks, SyncSettings
from radio_env.settings import RadioSettings
from radio_env.users.decoders import Decoders

RADIO = RadioSettings(carrier_ghz=3.5, speed_kmh=0, subbands=2, bandwidth_mhz=20)


def test_zero_forcing_across_equal_bts_count_has_an_sir_of_one_over_the_variance():
    bts_count = 64
    clocks = Clocks(SyncSettings(phase_deg=5), RADIO, 1, np.arange(bts_count))
    channel = np.fft.fft(np.eye(bts_count))
    heard = np.array([channel * clocks.when_sending(slot)[0] @ np.linalg.inv(channel) for slot in range(40)])
    signal = (np.abs(heard.diagonal(axis1=1, axis2=2)) ** 2).sum()
    assert 10 * np.log10(signal / ((np.abs(heard) ** 2).sum() - signal)) == pytest.approx(21.2, abs=0.3)


def test_a_carrier_offset_turns_with_the_age_of_the_csi():
    clocks = Clocks(SyncSettings(frequency_ppb=1), RADIO, 1, np.arange(4000))
    turned = np.angle(clocks.when_sending(50)[0] / clocks.when_measuring(40.0), deg=True)
    assert turned.std() == pytest.approx(10 * 1.26, rel=0.04)


def test_a_timing_error_is_a_slope_and_a_site_has_one_clock():
    turns = Clocks(SyncSettings(timing_ns=3), RADIO, 1, np.arange(8000) // 2).when_sending(0)
    assert np.angle(turns[1] / turns[0]).std() == pytest.approx(2 * np.pi * 10e6 * 3e-9, rel=0.04)
    assert (turns[:, 0::2] == turns[:, 1::2]).all()


def attempts(*shares):
    """What becomes of a block of two layers, whose attempts have these shares of the SINR that it needs."""
    decoders, needed = Decoders(PhySettings(), 1, np.arange(1)), 10 ** (required_sinrs_db(0.1, None)[9] / 10)
    fates = []
    for attempt, own in enumerate(np.array(shares)[:, None]):
        block = Block(user=0, process=0, start=0, bits=100, mcs=9, streams=2, attempt=attempt)
        decoded = decoders.decode(attempt, [block], own[..., None] * needed, own > 0)
        fates += [fate for fate, blocks in decoded._asdict().items() if blocks]
    return fates


def test_sinrs_add_over_attempts_and_a_block_counts_once():
    assert attempts(*[(0.4, 0.4)] * 4) == ["failed", "failed", "fresh", "repeated"]


def test_a_narrower_retransmission_repeats_one_layer_after_the_other():
    assert attempts((0.1, 0.1), (1.2, 0), (1.2, 0)) == ["failed", "failed", "fresh"]
