"""The average rates that a scheduler weights its users by, from those that they feed back.

Feedback is as old as the backhaul makes it. Taken as it comes, it would have proportional fairness serve the same
users again and again until their rates showed in it. So each round that the feedback cannot include yet counts with
the rate that its schedule expected. Fresh feedback is used as it is.
"""

from collections.abc import Sequence

import numpy as np

from messages.radio import updated_averages
from mimo_base.arrays import Indices, Reals
from mimo_mac.plan import Plan
from mimo_mac.setup import NodeSetup


class Fairness:
    def __init__(self, setup: NodeSetup) -> None:
        self._users = len(setup.user_list.users)
        self._delay = setup.delay_slots
        self._frame = setup.frame
        self._least_average = setup.least_average
        self._plans: dict[int, Sequence[Plan]] = {}
        self._expected: dict[int, Reals] = {}

    def note(self, round_: int, plans: Sequence[Plan]) -> None:
        self._plans[round_] = plans

    def averages(self, round_: int, users: Indices, reported: Reals, report_rounds: Indices) -> Reals:
        """Of the users at these positions in `round_`, from each one's last reported average and its round."""
        first_unknown = report_rounds - self._delay
        oldest = max(int(first_unknown.min(initial=round_)), 0)
        for past, plans in self._plans.items():
            if past >= oldest:
                self._expected[past] = rates = np.zeros(self._users)
                for positions, own in map(Plan.expected_rates, plans):
                    rates[positions] += own * self._frame.data_share(past) / len(plans)
        self._plans = {}
        self._expected = {past: rates for past, rates in self._expected.items() if past >= oldest}
        for past in range(oldest, round_):
            counted = self._expected[past][users] if past in self._expected else np.zeros(len(users))
            reported = np.where(first_unknown <= past, updated_averages(reported, counted, past), reported)
        return np.maximum(reported, self._least_average)
