"""Train a small network that weights the users, then judge it as a plug-in against proportional fair.

It needs the `gym` extra and pycma: pip install ".[gym]" cma
"""

import argparse
from functools import partial

import cma
import gymnasium
import numpy as np
from scipy import stats

import clustermimo
from clustermimo.gym import FEATURES

NETWORK = {  # one cluster of three cells, among sites that only interfere
    "network.clusters": 1,
    "network.cluster_size": 3,
    "network.wraparound": False,
    "network.surround": True,
    "network.association": "strongest",
    "run.slots": 200,
}
HIDDEN = 2
PARAMETERS = 1 + 3 * HIDDEN
POPULATION = 10


def policy(parameters, log_average_rates):
    """Each user's action, by a linear path and a hidden layer that all users share. With zeros, it is max sum rate."""
    linear = parameters[0] * log_average_rates
    slopes, offsets, outputs = np.reshape(parameters[1:], (3, HIDDEN))
    hidden = np.tanh(np.outer(log_average_rates, slopes) + offsets)
    return np.clip(linear + hidden @ outputs, -1, 1)


def episode(env, parameters, seed):
    observation, _ = env.reset(seed=seed)
    total, truncated = 0.0, False
    while not truncated:
        action = policy(parameters, observation[:, FEATURES.index("log_average_rate")])
        observation, reward, _, truncated, _ = env.step(action.astype(np.float32))
        total += reward
    return total


def train(scenario, generations):
    """By CMA-ES. A generation's policies all play one drop, so that they differ by nothing else."""
    env = gymnasium.make("clustermimo/Scheduling-v0", scenario=scenario, reward="log_rate")
    search = cma.CMAEvolutionStrategy(np.zeros(PARAMETERS), 0.3, {"popsize": POPULATION, "seed": 1, "verbose": -9})
    for generation in range(generations):
        tried = search.ask()
        returns = np.array([episode(env, parameters, seed=generation) for parameters in tried])
        search.tell(tried, list(-returns))
        print(f"Generation {generation + 1}: median return {np.median(returns):.3f}", flush=True)
    return search.result.xfavorite


def as_plug_in(parameters):
    class Learned(clustermimo.Scheduler):
        def weights(self, average_rates):
            observed = np.log10(np.clip(average_rates, 1e-3, 1e3))
            return 100 ** policy(parameters, observed)

    return Learned


def by_drop(result, figure):
    users = result.users
    drops, rates = users["drop"].to_numpy(), users["rate"].to_numpy()
    return np.array([figure(rates[drops == drop]) for drop in np.unique(drops)])


def print_ratios(learned, fair):
    """Drop by drop, with Student's 95% interval."""
    figures = {"Mean rate": np.mean, "Geometric mean": stats.gmean, "5th percentile": partial(np.percentile, q=5)}
    print("\nThe learned policy over proportional fair:")
    for name, figure in figures.items():
        ratios = by_drop(learned, figure) / by_drop(fair, figure)
        low, high = stats.ttest_1samp(ratios, 1).confidence_interval()
        print(f"  {name:<15} {ratios.mean():.3f} ({low:.3f} to {high:.3f})")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generations", type=int, default=30)
    parser.add_argument("--drops", type=int, default=20, help="to judge on")
    arguments = parser.parse_args()

    parameters = train(clustermimo.load("seven_cell", NETWORK), arguments.generations)
    print("Parameters:", np.round(parameters, 3))

    unseen = NETWORK | {"run.seed": 2, "run.drops": arguments.drops}
    comparisons = {}
    for name, scheduler in (("Learned policy", as_plug_in(parameters)), ("Proportional fair", "pf")):
        scenario = clustermimo.load("seven_cell", unseen | {"control.scheduler": scheduler})
        comparisons[name] = clustermimo.compare(scenario, "local", plan=False)
        print(f"\n{name}: {comparisons[name].verdict}")
    print_ratios(*(comparison.scenario for comparison in comparisons.values()))


if __name__ == "__main__":
    main()
