"""The floating-point operations of a controller's round, by the textbook counts. docs/transport.md has the table."""

from collections.abc import Sequence

from mimo_base.arrays import Flags
from mimo_mac.plan import Plan
from mimo_mac.setup import NodeSetup

_REAL_OPERATIONS = 8  # in a complex multiplication and addition


def round_operations(setup: NodeSetup, plans: Sequence[Plan]) -> float:
    """For selection and precoding in these subbands. A plug-in counts as greedy selection and BD."""
    control = setup.control
    iterations = control.wmmse_iterations if control.name_of("precoder") in ("wmmse", "team") else 0
    iterations = iterations * (1 + control.refines_prices) + control.joint_rounds
    return _REAL_OPERATIONS * sum(_products(plan, setup, iterations) for plan in plans)


def _products(plan: Plan, setup: NodeSetup, iterations: int) -> float:
    users, rx, antennas = plan.problem.channels.shape
    planned = plan.problem.streams or rx
    layers = users * planned
    selection = plan.candidate_count * planned * layers * (antennas + layers)
    zero_forcing = 2 * (layers + rx * len(plan.protected)) ** 2 * antennas
    rows = (users + len(plan.prices.positions)) * setup.tones * rx
    streams = users * rx
    iteration = rows * antennas * (streams + antennas / 2) + antennas**2 * (streams + antennas / 2)
    return float(selection + zero_forcing + iterations * iteration)


def partial_mmse_operations(setup: NodeSetup, serves: Flags, own: int) -> float:
    """For the first `own` of the users of `serves` [users, BTSs]: a Gram matrix and its factors for each."""
    streams = (serves[:own] @ serves.T).sum(axis=1) * setup.layers
    antennas = serves[:own].sum(axis=1) * setup.shape.tx
    blocks = setup.shape.subbands * (setup.tones if setup.uplink else 1)
    return _REAL_OPERATIONS * blocks * float((streams**2 * (antennas / 2 + streams / 6)).sum())
