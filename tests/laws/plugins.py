"""A plug-in for each role but the precoder, whose example is in examples/rzf.py."""

import numpy as np

from clustermimo import Choice, Decision, HelpPolicy, PowerAllocator, Scheduler, SchedulingPolicy


class Fairer(Scheduler):
    def weights(self, average_rates):
        return 1 / average_rates**1.5


class ByQueue(SchedulingPolicy):
    """Proportional fair, and up to twice that for a long queue."""

    def choose(self, view):
        if view.room == view.candidates.sum():  # as always on serving sets, which take no weights
            return Choice()
        return Choice(weights=(2 - 1 / (1 + view.queue_bits / 1e4)) / np.maximum(view.average_rates, 1e-12))


class EqualPower(PowerAllocator):
    def allocate(self, beams, problem):
        loads = (np.abs(beams.beams) ** 2).sum(axis=(0, 2)).reshape(problem.bts_count, -1).sum(axis=1)
        return np.full(beams.gains.shape, 1 / max(loads.max(), 1e-30))


class OneNull(HelpPolicy):
    """Grants the best request, if that leaves room for a user of its own."""

    def bid(self, asking):
        return asking.weights

    def decide(self, answering):
        granted = np.argsort(-answering.values)[: min(1, answering.scheduled.room - 1)].tolist()
        return Decision(granted, answering.reselect(granted)[0])
