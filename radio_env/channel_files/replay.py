"""Channels that come from a file. Every drop replays it.

Slots go on air at a file's whole steps, so a drop's first measurement lies at step 0 or less than a step before it.
Measurements between two steps are interpolated, for which step −1 is made from steps 0 and 1. Paths with Doppler shifts
also hold before their time 0, so the warm-up goes there, and their time 0 is the first measurement for a counted slot.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache, partial

import numpy as np

from mimo_base.arrays import Array, Complexes, Indices, Reals
from radio_env.channel_files.contents import ChannelFile, complex_at, whole_steps
from radio_env.channels.model import Links
from radio_env.channels.ray_sum import Rays, RaySum
from radio_env.settings import RadioSettings

HELD_STEPS = 3  # the two around a measurement, and the one on air


class Replay:
    """A `ChannelModel`."""

    def __init__(self, contents: ChannelFile, radio: RadioSettings, warmup_ms: float, age_ms: float) -> None:
        """warmup_ms: before slot 0. age_ms: from a round's measurement to its slot."""
        self._contents = contents
        self._radio = radio
        step_ms = min(contents.step_ms, radio.slot_ms)
        self._start_ms = -whole_steps(age_ms, step_ms) * step_ms - (warmup_ms if contents.steps else 0.0)
        self._amplitude: float = 10 ** (radio.power_over_noise_db / 20)

    def __deepcopy__(self, memo: object) -> "Replay":
        return self  # it never changes, and a copy would read the whole file into memory

    def links(self, users: Indices, positions: Complexes, bts: Indices, gains: Reals) -> Links:
        if self._contents.steps is not None:
            return _Stepped(self, users, bts, self._radio.tx_antennas)
        rays_at = partial(self._rays, users, bts)
        return RaySum(self._radio, np.full(len(users), self._contents.doppler_hz), len(bts), rays_at)

    def step_at(self, time_ms: float) -> float:
        if self._contents.snapshot:
            return 0.0
        step = round((time_ms - self._start_ms) / self._contents.step_ms, 6)
        if not -1 < step <= (self._contents.steps or 0) - 1:
            raise IndexError(f"{self._contents.file.path} has no step at {time_ms:g} ms")
        return step

    def responses(self, users: Indices, bts: Indices, step: int) -> Complexes:
        """complex64 [tones, users, Nr, BTSs · Nt] at one of the file's steps. Paths give Σ a exp(−j2π Δf τ)."""
        (_, rx, tx), tones_hz = self._radio.shape, self._radio.grid.tones_hz
        if self._contents.paths is None:
            values = complex_at(self._coefficients, (*np.ix_(users, np.arange(rx), bts, np.arange(tx)), step))
        else:
            values = np.empty((len(users), rx, len(bts), tx, len(tones_hz)), complex)
            for n, user in enumerate(users):
                delay_s = self._paths[0][user][:, bts, ..., None]
                turns = np.exp(-2j * np.pi * delay_s * tones_hz) * (delay_s >= 0)
                values[n] = (complex_at(self._coefficients, (user, ..., step))[:, bts, :, None] @ turns)[..., 0, :]
        scaled = np.ascontiguousarray(np.moveaxis(values * self._amplitude, -1, 0), np.complex64)
        return scaled.reshape(len(tones_hz), len(users), rx, len(bts) * tx)

    def _rays(self, users: Indices, bts: Indices, chosen: Indices, time_ms: float) -> Iterator[Rays]:
        """One user's at a time. Where each antenna pair has its own delays, each is a link."""
        _, rx, tx = self._radio.shape
        places = np.arange(rx * len(bts) * tx).reshape(rx, len(bts), tx)
        delays_s, dopplers_hz = self._paths
        by_pair = delays_s.shape[1] * delays_s.shape[3] > 1
        entry = places.reshape(-1, 1) if by_pair else places.swapaxes(0, 1).reshape(len(bts), -1)
        for n, user in enumerate(users[chosen]):
            delay_s = delays_s[user][:, bts].reshape(len(entry), -1)
            doppler_hz = dopplers_hz[user][:, bts].reshape(delay_s.shape).astype(float)
            gains = complex_at(self._coefficients, (user, ..., 0))[:, bts]
            gains = (gains if by_pair else gains.transpose(0, 2, 1, 3)).reshape(-1, *delay_s.shape)
            used = delay_s >= 0
            moved = np.exp(2j * np.pi * doppler_hz[used] * (time_ms - self._start_ms) / 1000)
            yield Rays(
                received=moved[None] * self._amplitude,
                sent=gains[:, used],
                doppler_hz=doppler_hz[used],
                delay_s=delay_s[used],
                link_start=np.append(0, used.sum(axis=1).cumsum()),
                user=np.full(len(entry), n),
                entry=entry,
            )

    @cached_property
    def _coefficients(self) -> Array:
        return self._contents.coefficients.map()

    @cached_property
    def _paths(self) -> list[Array]:
        """The delays in s, then any Doppler shifts in Hz."""
        return [values.map() for values in self._contents.paths or () if values]


class _Stepped:
    """A `Links` that holds the last few steps that it read."""

    def __init__(self, replay: Replay, users: Indices, bts: Indices, tx: int) -> None:
        self._replay = replay
        self._columns = (len(bts), tx)
        self._responses = lru_cache(HELD_STEPS)(partial(replay.responses, users, bts))

    def at(self, time_ms: float, tone: int, chosen: Indices) -> Complexes:
        step = self._replay.step_at(time_ms)
        first = math.floor(step)
        before = self._step(first, tone, chosen)
        if step == first:
            return before
        after = self._step(first + 1, tone, chosen)
        return before + (after - before) * np.float32(step - first)

    def _step(self, step: int, tone: int, chosen: Indices) -> Complexes:
        """Step −1 is each link's step 1 mirrored about its step 0: 2ρ H₀ − H₁, with ρ = Re⟨H₀, H₁⟩ / ‖H₀‖².

        That is exact for one path. For any number, it lies as far from H₀ as H₁ does, so CSI ages as in later slots.
        """
        if step >= 0:
            return np.asarray(self._responses(step)[tone].take(chosen, axis=0))
        now, later = (self._step(own, tone, chosen).astype(complex) for own in (0, 1))
        by_link = (*now.shape[:2], *self._columns)
        own, mixed = ((now.conj() * h).real.reshape(by_link).sum(axis=(1, 3), keepdims=True) for h in (now, later))
        mirror = 2 * mixed / np.where(own > 0, own, 1) * now.reshape(by_link)
        return np.asarray(mirror.reshape(now.shape) - later, np.complex64)
