"""Which nodes and links are down when."""

from collections import defaultdict

import numpy as np

from emulation.setup.settings import Outage
from mimo_base.arrays import Flags, Reals
from mimo_base.errors import InputError
from radio_env.world import World

Part = tuple[str | int, ...]
"""("bts", site), ("controller", cluster), ("bts_link", site) or ("cluster_link", lower cluster, higher cluster)."""


class Outages:
    def __init__(self, outages: tuple[Outage, ...], world: World, slots: int) -> None:
        self._world = world
        self._slots = slots
        self._spans: defaultdict[Part, list[range]] = defaultdict(list)
        for n, outage in enumerate(outages):
            ((kind, target),) = outage.model_dump(exclude={"first_slot", "last_slot"}, exclude_none=True).items()
            numbers = sorted(target) if kind == "cluster_link" else [target]
            what, count = ("BTS", len(world.layout.bts)) if "bts" in kind else ("cluster", world.cluster_count)
            if not 0 <= numbers[0] <= numbers[-1] < count:
                raise InputError(
                    f"outages[{n}].{kind}: {target} is out of range; {what} numbers go from 0 to {count - 1}"
                )
            if kind == "cluster_link" and numbers[1] not in world.near[numbers[0]][1:]:
                raise InputError(
                    f"outages[{n}].{kind}: there is no link between clusters {numbers[0]} and {numbers[1]}"
                )
            if outage.first_slot >= slots:
                raise InputError(f"outages[{n}].first_slot: {outage.first_slot} is past the last slot, {slots - 1}")
            # An outage from slot 0 covers the rounds that start before it too.
            self._spans[kind, *numbers].append(range(outage.first_slot or -(2**40), outage.last_slot + 1))

    def __bool__(self) -> bool:
        return bool(self._spans)

    def down(self, part: Part, slot: int) -> bool:
        return part in self._spans and any(slot in span for span in self._spans[part])

    def silent_shares(self, works_alone: bool, among: Flags | None = None) -> Reals:
        """[BTSs]: the share of the counted slots in which each cannot transmit.

        works_alone: whether a BTS carries on without its controller's commands. among: [slots], which count.
        """
        shares = np.zeros(len(self._world.layout.bts))
        for site, cluster in enumerate(self._world.layout.cluster.tolist()):
            needs: list[Part] = [("bts", site)]
            if not works_alone:
                needs += [("controller", cluster)] + ([] if self._world.on_site else [("bts_link", site)])
            if spans := [span for part in needs for span in self._spans.get(part, ())]:
                silent = np.zeros(self._slots, bool)
                for span in spans:
                    silent[max(span.start, 0) : span.stop] = True
                shares[site] = (silent if among is None else silent[among]).mean()
        return shares
