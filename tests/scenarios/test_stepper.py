"""Stepping a drop, looking at its controllers, and choosing for them."""

import copy
import sys

import numpy as np
import pytest
from support import ROUGH, SMALL, columns, xr

import clustermimo
from clustermimo import Choice, Stepper, load

LONE = {"network.clusters": 1, "network.wraparound": False, "network.cluster_size": 3, "network.users_per_cell": 4}
LONE |= {"run.drops": 1, "run.slots": 8, "run.warmup_slots": 0}
LATE = {"radio.speed_kmh": 3, "backhaul.intra.latency_ms": 2.2}
ALONE = {"radio.speed_kmh": 3, "control.fallback": "local", "backhaul.intra.loss": 1}
SETS = {"network.bts": 12, "network.cluster_size": 4, "network.area_m": 400, "radio.subbands": 2}
SETS |= {"radio.power_limit": "slot", "run.drops": 1, "run.slots": 6, "run.warmup_slots": 0}
CROWDED = SETS | {"network.bts": 4, "radio.tx_antennas": 1, "network.users_per_cell": 2}  # more users than antennas


class Fairer(clustermimo.Scheduler):
    def weights(self, average_rates):
        return 1 / average_rates**2


class Spy(clustermimo.Scheduler):
    seen = None

    def select(self, problem):
        Spy.seen = problem
        return super().select(problem)


def longest_queue_first(view):
    waiting = np.flatnonzero(view.candidates)
    order = waiting[np.argsort(-view.queue_bits[waiting], kind="stable")]
    return Choice(users=order[: min(view.room, 2 + view.slot % 2)], powers=np.ones(len(view.users)))


class LongestQueueFirst(clustermimo.SchedulingPolicy):
    def choose(self, view):
        return longest_queue_first(view)


class Abstains(clustermimo.SchedulingPolicy):
    def choose(self, view):
        return Choice()


class Greedy(clustermimo.SchedulingPolicy):
    def choose(self, view):
        return Choice(users=view.candidates)


class FairerPolicy(clustermimo.SchedulingPolicy):
    def choose(self, view):
        return Choice(weights=1 / view.average_rates**2)


class ServesNobody(clustermimo.SchedulingPolicy):
    seen = None

    def choose(self, view):
        ServesNobody.seen = view
        return Choice(users=[])


class ShunsEndlessQueues(clustermimo.SchedulingPolicy):
    def choose(self, view):
        return Choice(users=[]) if view.queue_bits.max() > 1e9 else Choice()


class Broken(clustermimo.Scheduler):
    def weights(self, average_rates):
        return 1 / 0


def mean_rates(stepper, choose=lambda view: None):
    slots = []
    while not stepper.done:
        choices = {view.cluster: choice for view in stepper.controllers if (choice := choose(view))}
        slots.append(stepper.step(choices).rates)
    return sum(slots) / len(slots)


def rates_of_a_run(scenario, drop=0):
    users = columns(clustermimo.simulate(scenario, "local").users)
    own = users["drop"] == drop
    return users["rate"][own][np.argsort(users["user"][own])]


@pytest.mark.parametrize(
    ("preset", "keys"),
    [
        ("seven_cell", SMALL | {"run.warmup_slots": 3}),
        ("seven_cell", ROUGH),
        ("seven_cell", ROUGH | xr(4) | {"phy.rate": "nr", "run.warmup_slots": 8}),
        ("seven_cell", SMALL | LATE | {"radio.direction": "uplink"}),
        ("cell_free", SETS | {"run.drops": 2}),
    ],
    ids=["plain", "rough", "traffic", "uplink", "cell-free"],
)
def test_steps_give_the_numbers_of_a_run(preset, keys):
    scenario = load(preset, keys)
    expected = rates_of_a_run(scenario, drop=1)
    assert expected.any()
    assert np.array_equal(mean_rates(Stepper(scenario, drop=1)), expected)


def test_chosen_weights_are_those_of_a_plug_in():
    keys = SMALL | LATE | {"backhaul.intra.latency_ms": 0.1}
    stepper = Stepper(load("seven_cell", keys))
    assert stepper.delay_slots == 0
    stepped = mean_rates(stepper, lambda view: Choice(weights=1 / view.average_rates**2))
    plugged = load("seven_cell", keys | {"control.scheduler": Fairer})
    assert np.array_equal(stepped, rates_of_a_run(plugged))


@pytest.mark.parametrize(
    ("preset", "keys"), [("seven_cell", SMALL | xr(4) | {"phy.rate": "nr", "run.warmup_slots": 0}), ("cell_free", SETS)]
)
def test_a_policy_as_a_plug_in_makes_the_choices_of_a_stepped_one(preset, keys):
    stepped = mean_rates(Stepper(load(preset, keys)), longest_queue_first)
    assert np.array_equal(stepped, rates_of_a_run(load(preset, keys | {"control.scheduler": LongestQueueFirst})))
    assert not np.array_equal(stepped, rates_of_a_run(load(preset, keys)))


@pytest.mark.parametrize(("preset", "keys"), [("seven_cell", ROUGH), ("cell_free", SETS), ("cell_free", CROWDED)])
def test_a_policy_that_chooses_nothing_is_the_default_scheduler(preset, keys):
    abstaining = rates_of_a_run(load(preset, keys | {"control.scheduler": Abstains}))
    assert np.array_equal(abstaining, rates_of_a_run(load(preset, keys)))


def test_what_a_stepped_choice_leaves_out_stays_with_the_scenarios_policy():
    scenario = load("seven_cell", LONE | {"control.scheduler": ServesNobody})
    assert not mean_rates(Stepper(scenario), lambda view: Choice(weights=np.ones(12))).any()
    assert np.count_nonzero(mean_rates(Stepper(scenario), lambda view: Choice(users=[2]))) == 1


def test_a_bts_that_works_alone_follows_the_policy():
    def rates(scheduler):
        return rates_of_a_run(load("seven_cell", LONE | ALONE | {"control.scheduler": scheduler}))

    assert np.array_equal(rates(FairerPolicy), rates(Fairer))
    assert not np.array_equal(rates(FairerPolicy), rates(Abstains))
    assert not rates(ServesNobody).any()


def test_a_bts_that_works_alone_sees_only_its_cell_on_its_own_fresh_csi():
    keys = {"control.scheduler": ServesNobody, "control.compute_ms": 0.5}
    Stepper(load("seven_cell", LONE | ALONE | keys)).step()
    view = ServesNobody.seen
    assert 0 < view.candidates.sum() < 12
    assert np.array_equal(view.queue_bits, 1e12 * view.candidates)
    assert np.array_equal(view.channels.any(axis=(0, 2, 3)), view.candidates)
    assert view.channels.shape == (1, 12, 2, 4)
    assert view.csi_age_ms == pytest.approx(0.5)


@pytest.mark.slow
def test_the_full_buffers_of_a_dry_run_do_not_decide_a_policys_deadlines():
    keys = LONE | LATE | xr(10) | {"backhaul.intra.capacity_mbps": 300, "run.slots": 40}
    shunning = rates_of_a_run(load("seven_cell", keys | {"control.scheduler": ShunsEndlessQueues}))
    assert shunning.any()
    assert np.array_equal(shunning, rates_of_a_run(load("seven_cell", keys)))


def test_a_block_that_waits_to_be_sent_again_is_in_the_queue():
    stepper = Stepper(load("seven_cell", LONE | xr(1) | {"phy.rate": "nr", "csi.error_db": -5, "run.slots": 100}))
    queues = []
    while not stepper.done:
        (view,) = stepper.controllers
        queues += view.queue_bits[view.candidates].tolist()
        stepper.step()
    assert min(queues) > 0


def test_rounds_under_way_credit_no_rate_to_a_user_without_power():
    def final_averages(choose):
        stepper = Stepper(load("seven_cell", LONE | LATE | {"run.slots": 30}))
        mean_rates(stepper, choose)
        return stepper.controllers[0].average_rates

    powerless = final_averages(lambda view: Choice(users=[0, 1], powers=np.arange(12) == 1))
    unscheduled = final_averages(lambda view: Choice(users=[1]))
    assert powerless[0] == pytest.approx(unscheduled[0])
    assert powerless[1] > 2 * powerless[0]


def test_a_policys_bad_choice_stops_the_run_with_its_name():
    with pytest.raises(RuntimeError, match=r"cluster 0, slot 0 .*Greedy.* there is room for 6"):
        rates_of_a_run(load("seven_cell", LONE | {"control.scheduler": Greedy}))


def test_chosen_users_give_way_only_to_the_nulls_that_need_their_room():
    stepper = Stepper(load("seven_cell", SMALL | {"control.help": "always"}))
    weakest = {view.cluster: np.argsort(np.abs(view.channels[0]).sum(axis=(1, 2)))[:3] for view in stepper.controllers}
    numbers = [view.users[weakest[view.cluster]] for view in stepper.controllers]
    served = stepper.step({cluster: Choice(users=users) for cluster, users in weakest.items()}).served
    kept = [served[own].tolist() for own in numbers]
    assert all(own in ([1, 1, 1], [1, 1, 0], [1, 0, 0]) for own in kept)
    assert [1, 1, 1] in kept


def test_a_user_who_has_had_nothing_has_the_least_average():
    idle = {"traffic.model": "ftp", "traffic.load_mbps": 1e-6, "run.warmup_slots": 10}
    (view,) = Stepper(load("seven_cell", LONE | idle)).controllers
    assert not view.candidates.any()
    assert view.average_rates == pytest.approx(0.01)


def test_the_view_holds_what_a_scheduler_is_given():
    stepper = Stepper(load("seven_cell", LONE | LATE | {"csi.bits": 4, "control.scheduler": Spy}))
    for _ in range(3):
        (view,) = stepper.controllers
        stepper.step()
        assert np.array_equal(Spy.seen.users, view.users[view.candidates])
        assert np.array_equal(Spy.seen.channels, view.channels[0, view.candidates])
        assert view.room == Spy.seen.stream_room == 6
        assert view.csi_age_ms >= 2 * 2.2


def test_a_controller_that_hears_nothing_knows_nothing():
    outage = {"outages": [{"controller": 0, "first_slot": 2, "last_slot": 3}]}
    stepper, knows = Stepper(load("seven_cell", LONE | outage)), []
    for _ in range(5):
        (view,) = stepper.controllers
        knows.append(bool(view.candidates.any() or view.channels.any()))
        stepper.step()
    assert knows == [True, True, False, False, True]


def test_a_choice_goes_on_air_in_the_slot_that_the_view_names():
    stepper = Stepper(load("seven_cell", LONE | LATE | {"run.warmup_slots": 5}))
    (view,) = stepper.controllers
    assert view.slot == stepper.delay_slots == 2
    slots = [stepper.step({0: Choice(users=[7, 1])}), stepper.step(), stepper.step(), stepper.step()]
    only_those = [set(np.flatnonzero(slot.served)) == set(view.users[[1, 7]]) for slot in slots]
    assert only_those == [False, False, True, False]


def test_one_user_at_a_chosen_power_gets_its_channels_capacity():
    stepper = Stepper(load("seven_cell", LONE | {"radio.rx_antennas": 1}))
    (view,) = stepper.controllers
    rates = stepper.step({0: Choice(users=view.users == view.users[3], powers=np.full(12, 0.25))}).rates
    assert rates[view.users[3]] == pytest.approx(np.log2(1 + 0.25 * np.linalg.norm(view.channels[0, 3]) ** 2), 1e-4)
    assert np.count_nonzero(rates) == 1


def test_too_much_power_is_scaled_to_the_busiest_bts():
    stepper = Stepper(load("seven_cell", LONE | {"radio.rx_antennas": 1}))
    (view,) = stepper.controllers
    by_bts = (np.abs(view.channels[0, 3].reshape(3, -1)) ** 2).sum(axis=1)
    rates = stepper.step({0: Choice(users=[3], powers=np.full(12, 1e6))}).rates
    assert rates.sum() == pytest.approx(np.log2(1 + by_bts.sum() ** 2 / by_bts.max()), 1e-4)


def test_on_serving_sets_users_and_powers_can_be_chosen():
    def first_slot(choose):
        stepper = Stepper(load("cell_free", SETS))
        return stepper.step({view.cluster: choose(view) for view in stepper.controllers}).rates

    odd = first_slot(lambda view: Choice(users=view.users % 2 == 1))
    assert (odd > 0).tolist() == [False, True, False, True, False]
    weak, weaker = (first_slot(lambda view, p=p: Choice(powers=np.full(len(view.users), p))) for p in (1e-9, 1e-10))
    assert weak / weaker == pytest.approx(10, rel=0.02)


def test_queues_grow_for_those_who_are_not_chosen():
    stepper = Stepper(load("seven_cell", LONE | xr(4) | {"run.slots": 40}))
    queues = []
    while not stepper.done:
        queues.append(stepper.controllers[0].queue_bits)
        assert not stepper.step({0: Choice(users=[])}).rates.any()
    assert (np.diff(queues, axis=0) >= 0).all()
    assert (queues[-1] > queues[0]).all()


def test_changing_a_view_or_a_choice_afterwards_changes_nothing():
    scenario = load("seven_cell", LONE | LATE)

    def spoil(view):
        for array in (view.users, view.channels, view.average_rates, view.candidates, view.queue_bits):
            array[...] = 0

    assert np.array_equal(mean_rates(Stepper(scenario), spoil), rates_of_a_run(scenario))


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({0: Choice(weights=[1, 2])}, "cluster 0: weights: give one for each of its 12 users"),
        ({0: Choice(weights=[np.nan] * 12)}, "NaN"),
        ({0: Choice(powers=[-1] * 12)}, "powers: each must be at least 0"),
        ({0: Choice(weights="all")}, "real numbers"),
        ({0: Choice(users=range(7))}, "7 candidates are chosen, but there is room for 6"),
        ({0: Choice(users=[12])}, "indices below 12"),
        ({0: Choice(users=[-1])}, "indices below 12"),
        ({0: Choice(users=[0.5])}, "indices below 12"),
        ({0: Choice(users=[True])}, "12 flags"),
        ({0: Choice(users=[1, 1])}, "repeated"),
        ({0: Choice(users=[0]), 1: Choice()}, "clusters go from 0 to 0"),
        ({0: [1, 2]}, "give a Choice"),
        (Choice(), "give a dict"),
    ],
)
def test_a_bad_choice_is_refused_and_loses_nothing(choices, message):
    scenario = load("seven_cell", LONE)
    stepper = Stepper(scenario)
    with pytest.raises(ValueError, match=message):
        stepper.step(choices)
    assert np.array_equal(stepper.step().rates, Stepper(scenario).step().rates)


@pytest.mark.parametrize(
    ("preset", "keys", "field", "message"),
    [
        ("seven_cell_best", LONE, "powers", "sets them itself"),
        ("seven_cell", LONE | {"radio.direction": "uplink"}, "powers", "in the uplink"),
        ("cell_free", SETS | {"radio.power_limit": "average"}, "powers", "radio.power_limit"),
        ("cell_free", SETS, "weights", "has no weights"),
    ],
)
def test_a_choice_that_would_be_ignored_is_refused(preset, keys, field, message):
    stepper = Stepper(load(preset, keys))
    with pytest.raises(ValueError, match=message):
        stepper.step({0: Choice(**{field: np.ones(len(stepper.controllers[0].users))})})


def test_a_drop_ends_and_can_be_played_again():
    stepper = Stepper(load("seven_cell", LONE))
    first = mean_rates(stepper)
    with pytest.raises(RuntimeError, match="all 8 slots"):
        stepper.step()
    stepper.reset()
    assert np.array_equal(mean_rates(stepper), first)
    with pytest.raises(ValueError, match="drop: give a whole number"):
        stepper.reset(-1)


def test_a_copy_goes_its_own_way():
    stepper = Stepper(load("seven_cell", LONE | LATE | xr(4) | {"run.slots": 30}))
    stepper.step()
    trial = copy.deepcopy(stepper)
    unchanged = copy.deepcopy(stepper)
    assert not np.array_equal(mean_rates(trial, lambda view: Choice(users=[0])), mean_rates(stepper))
    stepper.reset()
    stepper.step()
    assert np.array_equal(mean_rates(unchanged), mean_rates(stepper))


def test_a_copy_does_not_load_a_plug_ins_file_again(tmp_path, monkeypatch):
    (tmp_path / "copied_along.py").write_text("import clustermimo\nclass Mine(clustermimo.Scheduler): pass\n")
    monkeypatch.chdir(tmp_path)
    stepper = Stepper(load("seven_cell", LONE | {"control.scheduler": "copied_along:Mine"}))
    module = sys.modules["copied_along"]
    copied = copy.deepcopy(stepper)
    copied.reset()
    assert sys.modules["copied_along"] is module
    assert np.array_equal(copied.step().rates, stepper.step().rates)


def test_after_a_failed_step_it_does_not_go_on():
    stepper = Stepper(load("seven_cell", LONE | {"control.scheduler": Broken}))
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        stepper.step()
    with pytest.raises(RuntimeError, match="call reset"):
        stepper.step()
