"""The search for the standalone twin's settings: one key at a time, keeping each change that is clearly better."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

from emulation.setup.scenario import Scenario
from mimo_mac.algorithms.selection_power import AUTO_SHARE
from mimo_mac.settings import BUILT_IN, LINEAR, LOCAL
from scenarios.output.figures import less_is_better
from scenarios.studies.twin import has_csi_errors

Figures = dict[str, float | None]
"""Those that the verdict is judged by, the main one first. A choice that cannot be run has none."""

_CLEARLY = 0.01  # a smaller gain may be the luck of a few drops
_MOST_FACTOR = 2.0  # by which one figure counts as better or worse
_STEP = 3
_MOST_STEPS = 3
_ITERATIONS = 36


class Choice(NamedTuple):
    """The keys of `control` that one BTS's owner can tune, and `csi.predict`."""

    precoder: str
    power: str
    plan_streams: int | None
    selection_power: float | str
    wmmse_iterations: int
    robust: bool
    listening: float
    predict: bool

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """The scenario's own, as one BTS can use them. For it, team is wmmse and swf is opt."""
        control = scenario.control
        return cls(
            precoder="wmmse" if control.precoder in ("team", *LINEAR) else control.name_of("precoder"),
            power="opt" if control.power == "swf" else control.power,
            plan_streams=control.plan_streams if (control.plan_streams or 0) < scenario.radio.rx_antennas else None,
            selection_power=control.selection_power,
            wmmse_iterations=control.wmmse_iterations,
            robust=control.counts_errors and has_csi_errors(scenario),
            listening=control.listening if control.listens else 0.0,
            predict=scenario.csi.predict,
        )

    def applied_to(self, twin: Scenario) -> Scenario:
        """Under a local scheme, a BTS serves all its users at once."""
        control, serving = self._asdict(), "user_centric" if self.precoder in LOCAL else "cluster"
        return twin.changed(csi={"predict": control.pop("predict")}, control=control, network={"serving": serving})

    def flat(self) -> dict[str, Any]:
        """By the scenario's keys, with a plug-in by its name."""
        values = {key: str(value) if isinstance(value, str) else value for key, value in self._asdict().items()}
        return {f"{'csi' if key == 'predict' else 'control'}.{key}": value for key, value in values.items()}


def advantage(figures: Figures, over: Figures) -> float:
    """The weighted mean of the logs of the figures' ratios. The main figure counts as much as the others together."""
    if not figures:
        return -math.inf
    total = 0.0
    for n, (name, own) in enumerate(figures.items()):
        other = over.get(name)
        if own is not None and other is not None and own != other:
            ratio = min(max(own / other, 1 / _MOST_FACTOR), _MOST_FACTOR) if other else _MOST_FACTOR
            weight = 0.5 / (len(figures) - 1) if n else 0.5
            total += weight * math.log(ratio) * (-1 if less_is_better(name) else 1)
    return total


class Tuning:
    """`measure` gives the figures of some choices on the same drops. `twin` is where the search starts."""

    def __init__(self, twin: Scenario, measure: Callable[[Sequence[Choice]], list[Figures]]) -> None:
        self._twin = twin
        self._measure = measure
        self.best = Choice.of(twin)
        self.tried: dict[Choice, Figures] = {}

    def run(self, own: Choice, local_schemes: bool = False) -> None:
        """local_schemes: whether to try those of serving sets too, with each user's set cut down to its master."""
        uplink = self._twin.radio.uplink  # there a BTS alone has one best combiner, and the users set their power
        if not uplink:
            self._try(own)
        self._streams()
        self._selection()
        if not uplink:
            self._precoder_and_power()
        self._knowledge()
        self._listening()
        if local_schemes:
            self._try(*(Choice.of(self._twin)._replace(precoder=name, listening=0.0) for name in LOCAL))

    def _try(self, *choices: Choice) -> bool:
        """Whether one of them has become the best."""
        if new := [choice for choice in dict.fromkeys((self.best, *choices)) if choice not in self.tried]:
            self.tried |= zip(new, self._measure(new), strict=True)
        gains = {choice: advantage(self.tried[choice], self.tried[self.best]) for choice in choices}
        winner = max(choices, key=gains.__getitem__)
        if is_better := gains[winner] > _CLEARLY:
            self.best = winner
        return is_better

    def _streams(self) -> None:
        precoder = "wmmse" if self.best.precoder == "bd" else self.best.precoder  # bd plans every stream
        counts = [count for count in (1, 2, 4, 8) if count < self._twin.radio.rx_antennas]
        self._try(*(self.best._replace(precoder=precoder, plan_streams=count) for count in (*counts, None)))

    def _selection(self) -> None:
        if self._twin.control.scheduler not in BUILT_IN["scheduler"]:
            return
        own = self.best.selection_power
        start = AUTO_SHARE if isinstance(own, str) else own

        def scaled(steps: int) -> Choice:
            return self.best._replace(selection_power=min(max(float(f"{start * _STEP**steps:.2g}"), 1e-6), 1e6))

        more = scaled(1)
        if self._try(scaled(-1), more):
            direction = 1 if self.best == more else -1
            for steps in range(2, _MOST_STEPS + 1):
                if not self._try(scaled(direction * steps)):
                    return

    def _precoder_and_power(self) -> None:
        if self.best.precoder == "wmmse":
            longer = self.best._replace(wmmse_iterations=max(_ITERATIONS, self.best.wmmse_iterations))
            self._try(
                longer, *([self.best._replace(precoder="bd", listening=0.0)] if self.best.plan_streams is None else [])
            )
        if (self.best.plan_streams or self._twin.radio.rx_antennas) > 1:  # with one stream a user, us is opt
            self._try(*(self.best._replace(power=power) for power in ("opt", "us")))

    def _listening(self) -> None:
        if start := self._twin.control.listening:
            listener = self.best._replace(precoder="wmmse") if self.best.precoder == "bd" else self.best
            self._try(*(listener._replace(listening=start * factor) for factor in (0, 0.3, 1, 3)))

    def _knowledge(self) -> None:
        if not has_csi_errors(self._twin):
            return
        if self._twin.radio.moving:
            self._try(self.best._replace(predict=not self.best.predict))
        if not self._twin.radio.uplink:
            self._try(self.best._replace(robust=not self.best.robust))
