"""The built-in scheduler, power allocator and precoders."""

from dataclasses import dataclass, replace

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_base.errors import RunError
from mimo_mac.algorithms.interfaces import PowerAllocator, Precoder, Problem, Scheduler
from mimo_math.precoding.bd import Beams, beams_for
from mimo_math.precoding.orthogonal import eigenmodes
from mimo_math.precoding.power import allocate_power, unit_power
from mimo_math.precoding.selection import choose_users
from mimo_math.precoding.wmmse import refine

_SEED_AMPLITUDE = 0.07


def _planned_rows(problem: Problem) -> tuple[Complexes, Complexes]:
    """Of the users and of those to protect, as the kernels take them. Reports were checked when they were decoded."""
    channels = np.ascontiguousarray(problem.planned_channels)
    return channels, problem.protect if len(problem.protect) else channels[:0]


def planned_beams(problem: Problem) -> Beams:
    """BD on the planned streams. Any others get gain 0 and a zero beam."""
    bd = beams_for(*_planned_rows(problem))
    users, rx, width = problem.channels.shape
    if bd.gains.shape[1] == rx:
        return bd
    padded = Beams(np.zeros((users, rx)), np.zeros((users, width, rx), np.complex128))
    padded.gains[:, : problem.streams] = bd.gains
    padded.beams[:, :, : problem.streams] = bd.beams
    return padded


def with_power(bd: Beams, problem: Problem, power: PowerAllocator) -> Complexes:
    precoders: Complexes = bd.beams * np.sqrt(power.allocate(bd, problem))[:, None, :]
    return precoders


@dataclass
class MaxSumRate(Scheduler):
    power_share: float

    def select(self, problem: Problem) -> Indices:
        power = self.power_share * problem.bts_count
        channels, protect = _planned_rows(problem)
        return choose_users(channels, power, problem.weights, protect)


@dataclass
class ProportionalFair(MaxSumRate):
    target_rate: float

    def weights(self, average_rates: Reals) -> Reals:
        weights = 1 / np.maximum(average_rates, 1e-12)  # a user who is never served must not overflow
        return weights * np.clip(self.target_rate * weights, 1, 2) ** 2 if self.target_rate else weights


@dataclass
class PaperPower(PowerAllocator):
    scheme: str
    solver: str
    checks: bool = True  # needed if the beams are a plug-in's

    def allocate(self, beams: Beams, problem: Problem) -> Reals:
        if not self.checks:
            return unit_power(beams.gains, beams.beams, problem.bts_count, self.scheme, problem.weights, self.solver)
        return allocate_power(beams, problem.bts_count, 1.0, self.scheme, problem.weights, self.solver)


class BlockDiagonal(Precoder):
    def precode(self, problem: Problem, power: PowerAllocator) -> Complexes:
        return with_power(planned_beams(problem), problem, power)


@dataclass
class WeightedMmse(BlockDiagonal):
    iterations: int
    plan_streams: int | None
    other_streams: bool  # whether streams beyond the planned ones may grow

    def precode(self, problem: Problem, power: PowerAllocator) -> Complexes:
        if len(problem.protect):
            raise RunError('control.precoder: wmmse makes no exact nulls, but the help policy granted one; use "bd"')
        if self.plan_streams is None:
            start = super().precode(problem, power)
        else:
            modes = eigenmodes(problem.channels, problem.channels.shape[1])
            others = modes[:, self.plan_streams :].conj().swapaxes(1, 2)
            modes[:, self.plan_streams :] = 0
            start = super().precode(
                replace(problem, channels=modes, streams=min(self.plan_streams, modes.shape[1])), power
            )
            if self.other_streams:  # a stream that starts at zero stays there, so they start as weak matched beams
                sizes = np.maximum(np.linalg.norm(others, axis=1, keepdims=True), 1e-100)
                start[:, :, self.plan_streams :] = _SEED_AMPLITUDE * others / sizes
        users, _, width = problem.channels.shape
        errors = np.zeros((users, width)) if problem.error_variance is None else problem.error_variance
        spill = np.zeros(width) if problem.priced_error is None else problem.priced_error
        tones = problem.channels if problem.tones is None else problem.tones.reshape(users, -1, width)
        return refine(tones, problem.weights, problem.priced, start, problem.bts_count, self.iterations, errors, spill)
