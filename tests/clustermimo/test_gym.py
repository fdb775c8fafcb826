"""The environments, held to the checks of Gymnasium and PettingZoo and to the numbers of a run."""

import runpy
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import ROOT, ROUGH, SMALL, columns, xr

import clustermimo
from clustermimo.gym import FEATURES, ParallelSchedulingEnv

ID = "clustermimo/Scheduling-v0"
SHORT = SMALL | {"run.slots": 4}
SETS = {"network.bts": 12, "network.cluster_size": 4, "run.slots": 4, "run.warmup_slots": 0, "radio.subbands": 1}


def make(keys=SHORT, preset="seven_cell", **options):
    return gymnasium.make(ID, scenario=clustermimo.load(preset, keys), **options)


def column(observation, name):
    return observation[:, FEATURES.index(name)]


@pytest.mark.parametrize(
    ("preset", "keys", "options"),
    [
        ("seven_cell", SHORT, {}),
        ("seven_cell", SHORT, {"action": "powers", "reward": "log_rate"}),
        ("seven_cell", ROUGH | xr(4) | {"run.warmup_slots": 4}, {"action": "users"}),
        ("cell_free", SETS, {}),
    ],
)
def test_gymnasium_has_nothing_to_say(preset, keys, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(keys, preset, **options).unwrapped)


def test_pettingzoo_has_nothing_to_say():
    scenario = clustermimo.load("seven_cell", SHORT)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(ParallelSchedulingEnv(scenario))
        parallel_seed_test(lambda: ParallelSchedulingEnv(scenario), num_cycles=3)


def test_a_seed_is_a_drop_and_a_reset_without_one_is_the_next():
    env = make()
    first, second, other, first_again, second_again = (env.reset(seed=seed)[0] for seed in (1, None, 2, 1, None))
    assert np.array_equal(first, first_again)
    assert np.array_equal(second, second_again)
    assert not np.array_equal(first, second)
    assert not np.array_equal(first, other)


def test_equal_weights_are_max_sum_rate_and_the_rewards_add_up_to_the_runs_figures():
    result = clustermimo.simulate(clustermimo.load("seven_cell", SHORT | {"control.scheduler": "msr"}), "local")
    users = columns(result.users)
    rates = users["rate"][users["drop"] == 1]
    for reward, expected in (("sum_rate", 4 * rates.sum() / 21), ("log_rate", np.log(1 + rates / 0.01).mean())):
        env = make(reward=reward)
        env.reset(options={"drop": 1})
        steps = [env.step(np.zeros(105, np.float32)) for _ in range(4)]
        assert sum(step[1] for step in steps) == pytest.approx(expected, rel=1e-12)
        assert [step[2:4] for step in steps] == [(False, False)] * 3 + [(False, True)]
        assert column(steps[-1][0], "candidate").all()  # so that a value can be bootstrapped from it


def test_an_agent_observes_only_what_has_arrived():
    def first_observation(keys):
        return make(SHORT | keys).reset(seed=0)[0]

    exact, coarse = first_observation({}), first_observation({"csi.bits": 3})
    assert 0 < np.median(np.abs(column(exact, "log_gain") - column(coarse, "log_gain"))) < 0.3
    cut = first_observation({"outages": [{"bts": bts, "first_slot": 0, "last_slot": 1} for bts in range(21)]})
    assert not column(cut, "candidate").any()
    assert (column(cut, "log_gain") == -6).all()


def test_the_agents_of_the_clusters_together_are_the_single_one():
    single, parallel = make(), ParallelSchedulingEnv(clustermimo.load("seven_cell", SHORT))
    whole, parts = single.reset(seed=5)[0], parallel.reset(seed=5)[0]
    assert np.array_equal(sum(parts.values()), whole)
    assert 0 < column(parts["cluster_2"], "own").sum() < 40
    action = np.linspace(-1, 1, 105, dtype=np.float32)
    rewards = parallel.step({agent: action * column(parts[agent], "own") for agent in parallel.agents})[1]
    assert sum(rewards.values()) == pytest.approx(single.step(action)[1], rel=1e-12)


@pytest.mark.parametrize("mode", ["sync", pytest.param("async", marks=pytest.mark.slow)])
def test_vector_environments_play_other_drops_and_reset_themselves(mode):
    envs = gymnasium.make_vec(ID, 2, mode, scenario=clustermimo.load("seven_cell", SHORT))
    try:
        observations, _ = envs.reset(seed=3)
        truncated = [envs.step(envs.action_space.sample())[3].all() for _ in range(9)]
    finally:
        envs.close()
    assert np.array_equal(observations, [make().reset(seed=seed)[0] for seed in (3, 4)])
    assert np.flatnonzero(truncated).tolist() == [3, 8]


def test_bad_arguments_and_actions_are_named():
    with pytest.raises(ValueError, match="action: must be one of weights, users, powers"):
        make(action="beams")
    with pytest.raises(ValueError, match="reward: must be one of"):
        make(reward="delay")
    with pytest.raises(ValueError, match="has no weights"):
        make(SETS, "cell_free", action="weights")
    env = make().unwrapped
    with pytest.raises(RuntimeError, match="call reset"):
        env.step(np.zeros(105))
    env.reset()
    with pytest.raises(ValueError, match="each of the 105 users"):
        env.step(np.zeros(3))


def test_without_the_extra_the_error_says_how_to_get_it():
    code = "import sys; sys.modules['gymnasium'] = None; import clustermimo.gym"
    assert 'pip install ".[gym]"' in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def test_the_examples_policy_is_the_same_as_a_plug_in_and_learns_some_fairness():
    example = runpy.run_path(str(ROOT / "examples" / "learn_weights.py"))
    small = {"network.users_per_cell": 4, "run.drops": 1, "run.slots": 10, "run.warmup_slots": 0}
    scenario = clustermimo.load("seven_cell", example["NETWORK"] | small)
    parameters = example["train"](scenario, generations=3)
    env = gymnasium.make(ID, scenario=scenario, reward="log_rate")
    assert example["episode"](env, parameters, seed=9) > example["episode"](env, 0 * parameters, seed=9)

    observation, _ = env.reset(options={"drop": 0})
    rates = []
    for _ in range(10):
        observation, *_, info = env.step(example["policy"](parameters, column(observation, "log_average_rate")))
        rates.append(info["rates"])
    plugged = example["NETWORK"] | small | {"control.scheduler": example["as_plug_in"](parameters)}
    result = clustermimo.simulate(clustermimo.load("seven_cell", plugged), "local")
    assert result.users["rate"].to_numpy() == pytest.approx(np.mean(rates, axis=0), rel=1e-4)
