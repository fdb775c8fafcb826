"""`make laws`: hold random scenarios to the laws, and print each failure as a command."""

import argparse
import os
import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads: the processes already fill the cores

from mimo_base.system import cpu_count

from .examples import EXAMPLES, check_example
from .law import LAWS
from .search import ON_RAY, begin_worker, described, shrunk, trial

_STATUSES = ("held", "exempt", "refused", "broken")
_MOST_REFUSED = 0.05  # of the scenarios, and one more


def _arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.laws", description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="scenarios; default: 100")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), help="default: a new one")
    parser.add_argument("--first", type=int, default=0, help="the number of the first scenario")
    parser.add_argument("--jobs", type=int, default=cpu_count(), help="processes; default: one for each core")
    parser.add_argument(
        "--law", action="append", default=[], choices=LAWS, metavar="NAME", help="only this, but always"
    )
    parser.add_argument("--examples", action="store_true", help="the scenarios that once broke a law, instead")
    parser.add_argument("--shrink-s", type=float, default=60, help="for each law's first failure; default: 60")
    parser.add_argument("--no-ray", action="store_true", help=f"leave out {ON_RAY}")
    parser.add_argument("--out", type=Path, default=Path("results/laws"), help="for the files of failing scenarios")
    return parser.parse_args()


class Tally:
    def __init__(self, folder):
        self._folder = folder
        self.counts, self.seconds, self.reasons = Counter(), Counter(), Counter()
        self.failures = {}  # the first of each law

    def add(self, label, outcome):
        self.counts[outcome.law, outcome.status] += 1
        if outcome.status in ("exempt", "refused"):
            self.reasons[outcome.law, outcome.status, _gist(outcome.message)] += 1
        if outcome.status == "broken":
            self.failures.setdefault(outcome.law, outcome)
            print(f"{label} breaks {described(outcome, self._folder)}", flush=True)

    def table(self):
        lines = [f"{'law':42}" + "".join(f"{title:>9}" for title in (*_STATUSES, "CPU s"))]
        for name in LAWS:
            counts = "".join(f"{self.counts[name, status]:9}" for status in _STATUSES)
            lines.append(f"{name:42}{counts}{self.seconds[name]:9.0f}")
            lines += [f"    {n} {kind}: {why}" for (own, kind, why), n in self.reasons.items() if own == name]
        return "\n".join(lines)


def _gist(message):
    """Without the preset's name, and up to the first number."""
    return message.removeprefix("seven_cell: ").translate(str.maketrans("123456789", "0" * 9)).split(" 0")[0][:100]


def _search(pool, arguments, tally):
    """Returns how many scenarios were refused."""
    numbers, for_ray, refused = range(arguments.first, arguments.first + arguments.count), {}, 0
    print(f"Scenarios {numbers.start} to {numbers.stop - 1} of seed {arguments.seed}", flush=True)
    for done, own in enumerate(pool.map(partial(trial, arguments.seed, only=arguments.law), numbers), 1):
        for outcome in own.outcomes:
            tally.add(f"Scenario {own.number}", outcome)
        tally.seconds.update(own.seconds)
        refused += own.runnable.status == "refused"
        if own.for_ray:
            for_ray[own.number] = own.runnable.case
        if done % 50 == 0:
            print(f"{done} of {len(numbers)} done, in {tally.seconds.total():.0f} s of CPU", flush=True)
    if for_ray and not arguments.no_ray:
        _on_ray(for_ray, tally)
    return refused


def _on_ray(cases, tally):
    from emulation.ray_engine.embedded import embedded_ray

    with embedded_ray():
        for number, case in cases.items():
            tally.add(f"Scenario {number}", LAWS[ON_RAY].check(case))


def main():
    arguments = _arguments()
    tally, refused = Tally(arguments.out), 0
    with ProcessPoolExecutor(arguments.jobs, get_context("spawn"), begin_worker) as pool:
        if arguments.examples:
            names = [name for name, example in EXAMPLES.items() if example.law in (arguments.law or LAWS)]
            for name, outcome in zip(names, pool.map(check_example, names), strict=True):
                print(f"{name}: {outcome.status}", flush=True)
                tally.add(name, outcome)
        else:
            refused = _search(pool, arguments, tally)
            failures = [own for own in tally.failures.values() if own.law != ON_RAY and arguments.shrink_s]
            for outcome in pool.map(partial(shrunk, seconds=arguments.shrink_s), failures):
                print(f"Shrunk: {described(outcome, arguments.out)}", flush=True)
    print(tally.table())
    too_many = refused > _MOST_REFUSED * arguments.count + 1
    print(f"{len(tally.failures)} laws are broken. {refused} scenarios were refused{', too many' if too_many else ''}.")
    return bool(tally.failures) or too_many


if __name__ == "__main__":
    sys.exit(main())
