"""The slots before slot 0 shape the scheduler's state, and nothing else."""

import numpy as np
import pytest
from support import HARBOUR, SMALL, columns, simulate

from emulation.results.rates import rate_statistics
from emulation.results.tables import TABLES

pytestmark = pytest.mark.slow


def test_warm_up_slots_are_not_counted_and_keep_the_slots_numbers(tmp_path):
    """Under msr no slot depends on another, so a warm-up must change nothing."""
    outage = {"bts": 2, "first_slot": 3, "last_slot": 5}
    overrides = SMALL | {"control.scheduler": "msr", "outages": [outage], "backhaul.intra.loss": 0.1}
    overrides["backhaul.split"] = "none"  # a command would queue behind what the slot before it needed
    cold, warm = (
        simulate(overrides | {"run.warmup_slots": slots}, out=tmp_path / str(slots), dump_slot=4, trace=True)
        for slots in (0, 7)
    )
    assert cold.users["rate"].equals(warm.users["rate"])
    for name in ("slots", "links", "user_data", "trace", "round"):
        assert cold.table(name).equals(warm.table(name)), name
    np.testing.assert_array_equal(*(np.load(tmp_path / slots / "slot_4.npz")["rate"] for slots in "07"))


@pytest.mark.parametrize("speed_kmh", [None, 3])
def test_the_automatic_warm_up_leaves_under_two_percent(speed_kmh):
    overrides = {"network.cluster_size": 3, "radio.speed_kmh": speed_kmh, "run.drops": 2, "control.help": "none"}
    automatic, settled = (simulate(overrides | {"run.warmup_slots": slots}) for slots in (None, 250))
    for key in ("sum_per_cell", "user_geomean"):
        assert automatic.summary["rates"][key] == pytest.approx(settled.summary["rates"][key], rel=0.02)
    slots = columns(automatic.slots)
    assert slots["sum_rate"][slots["slot"] < 10].mean() == pytest.approx(slots["sum_rate"].mean(), rel=0.1)


def test_a_rare_user_whose_last_turn_was_in_the_warm_up_does_not_zero_the_geometric_mean():
    geometric_mean = rate_statistics(10)["user_geomean"]
    users = np.ones(100, TABLES["users"].dtype)
    users["idle"] = False
    users["rate"][0], users["rate_with_warmup"][:] = 0, 0.01
    assert geometric_mean(users) == pytest.approx(0.01**0.01)
    users["rate_with_warmup"][0] = 0  # never served at all
    assert geometric_mean(users) == 0
    users["rate"][:3], users["rate_with_warmup"][0] = 0, 0.01  # too many for the run's length
    assert geometric_mean(users) == 0


def test_the_automatic_warm_up_waits_for_a_slow_outer_loop():
    """The first guess is 141 slots, after which the sum rate is a quarter too low."""
    stale = {"run.drops": 1, "phy.rate": "nr", "control.robust": False, "backhaul.intra.latency_ms": 5}
    automatic, settled = (simulate(stale | {"run.warmup_slots": slots}, HARBOUR).summary for slots in (None, 800))
    assert automatic["rates"]["sum_per_cell"] == pytest.approx(settled["rates"]["sum_per_cell"], rel=0.08)
    assert "run.warmup_slots" not in [warning["key"] for warning in automatic["warnings"]]
