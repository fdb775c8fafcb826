"""Whether a cluster's BTSs do better together or alone, judged from what reaches the controller.

Together they lose to old CSI, and to commands that go missing. Once either is too much, the controller rests: it
tells its BTSs to work alone and to stop reporting. It tries again later, and waits longer after each failure.
"""

import math

from messages.cooperation import LinkStatus

_MOST_MISSED = 0.04  # of the commands
_REMEMBERED = 400  # commands, over all BTSs
_BENEFIT_OF_DOUBT = 60  # commands that count as delivered at the start
_FIRST_REST, _REST_IN_ROUND_TRIPS = 100, 10
_LONGEST_REST = 10_000
_PROVEN_ROUNDS = 200  # together, after which earlier failures are forgiven


class Mode:
    def __init__(self, oldest_useful: float, age_slots: float, coordinates: bool = True) -> None:
        """oldest_useful: the share of the channel's power that age may hide before BTSs are better off alone.

        coordinates: False if the links are known to be too slow, so that it rests throughout.
        """
        self._oldest_useful = oldest_useful
        self._first_rest = _FIRST_REST + round(_REST_IN_ROUND_TRIPS * age_slots)
        self._rest = self._first_rest
        self._resting_until = 0 if coordinates else math.inf
        self._expected = float(_BENEFIT_OF_DOUBT)
        self._missed = 0.0

    def receive(self, status: LinkStatus) -> None:
        kept = max(1 - status.expected / _REMEMBERED, 0.0)
        self._expected = self._expected * kept + status.expected
        self._missed = self._missed * kept + status.missed

    def wants_reports(self, round_: int) -> bool:
        return round_ >= self._resting_until

    def judge(self, round_: int, aged: float | None) -> bool:
        """Whether to precode this round. aged: as in `Snapshot`."""
        if aged is None:
            return False
        if aged > self._oldest_useful or self._missed > _MOST_MISSED * self._expected:
            self._resting_until = round_ + self._rest
            self._rest = min(4 * self._rest, max(_LONGEST_REST, self._first_rest))
            return False
        if round_ > self._resting_until + _PROVEN_ROUNDS:
            self._rest = self._first_rest
        return True
