"""The channel ages by the true time from measurement to transmission."""

import pytest
from support import simulate, sum_rate

from radio_env.channels import fading

pytestmark = pytest.mark.slow
MSR = {"control.scheduler": "msr", "control.help": "none", "network.cluster_size": 3, "run.drops": 1}


def test_equal_speed_times_age_gives_equal_rates():
    rates = []
    for speed_kmh, age_ms in ((120, 0.5), (60, 1.0), (40, 1.5), (12, 5.0)):
        link = {"latency_ms": age_ms / 2, "capacity_mbps": 1e9}
        overrides = {"radio.speed_kmh": speed_kmh, "backhaul.intra": link, "run.slots": 2400 // speed_kmh}
        summary = simulate(MSR | overrides).summary
        assert summary["timing"]["csi_age_ms"] == pytest.approx(age_ms, rel=1e-4)
        rates.append(summary["rates"]["sum_per_cell"])
    assert rates == pytest.approx([rates[0]] * 4, rel=0.03)


def test_rates_fall_smoothly_across_a_slots_boundary():
    fast = MSR | {"radio.speed_kmh": 120, "run.slots": 15}
    rates = {ms: sum_rate(fast | {"backhaul.intra.latency_ms": ms}) for ms in (0, 0.1, 0.25, 0.48, 0.49, 0.5, 0.51)}
    assert list(rates.values()) == sorted(rates.values(), reverse=True)
    assert rates[0.48] < 0.5 * rates[0]
    assert rates[0.51] > 0.95 * rates[0.48]


def test_prediction_aims_between_two_slots():
    moving = MSR | {"radio.speed_kmh": 30, "run.slots": 10}
    late = moving | {"backhaul.intra.latency_ms": 0.3}
    fresh, stale = sum_rate(moving), sum_rate(late)
    assert stale < 0.85 * fresh
    assert sum_rate(late | {"csi.predict": True}) - stale > 0.75 * (fresh - stale)


def test_help_that_ends_between_two_reports_does_not_age_the_precoder():
    overrides = MSR | {"control.help": "priced", "radio.speed_kmh": 30, "run.slots": 5}
    for latency_ms in (0.3, 0.45, 0.5, 0.8):
        timing = simulate(overrides | {"backhaul.inter.latency_ms": latency_ms}).summary["timing"]
        assert timing["csi_age_ms"] < 0.03


def test_the_number_of_rays_does_not_drive_what_prediction_keeps(monkeypatch):
    kept = []
    for rays in (fading.RAYS, 4 * fading.RAYS):
        monkeypatch.setattr(fading, "RAYS", rays)
        fresh = MSR | {"radio.speed_kmh": 30, "run.slots": 50, "csi.predict": True}
        kept.append(sum_rate(fresh | {"backhaul.intra.latency_ms": 3}) / sum_rate(fresh))
    assert 0.5 < kept[0] < 0.95
    assert kept[0] == pytest.approx(kept[1], abs=0.02)
