"""Keyed randomness: a draw is a hash of what it is for, so no result depends on the order of drawing.

The hash is SplitMix64's output function. A stateful generator per entity would cost more to seed than the draw itself.
"""

from enum import IntEnum

import numpy as np

from mimo_base.arrays import Array, Indices, Reals

GOLDEN = 0x9E3779B97F4A7C15
MIX_1 = 0xBF58476D1CE4E5B9
MIX_2 = 0x94D049BB133111EB
_MASK = (1 << 64) - 1


class Purpose(IntEnum):
    """What a draw is for. The values are part of every result: never renumber them."""

    POSITION = 1
    SHADOWING = 2
    LINE_OF_SIGHT = 3
    FADING = 4
    DOPPLER = 5
    CSI_ERROR = 6
    LOSS = 7
    JITTER = 8
    INDOORS = 20
    WALL = 21
    ROOFS = 22
    LARGE_SCALE = 23
    CLUSTERS = 24
    HEADING = 25
    REPLAY = 26
    EXCESS_DELAY = 27
    CARS = 28
    CAR_BODY = 29


def key(*parts: int) -> int:
    """A 64-bit key from whole numbers. The first part may be another key."""
    state = 0
    for part in parts:
        state = (state + (int(part) + 1) * GOLDEN) & _MASK
        state = ((state ^ (state >> 30)) * MIX_1) & _MASK
        state = ((state ^ (state >> 27)) * MIX_2) & _MASK
        state ^= state >> 31
    return state


def chance(*parts: int) -> float:
    """One uniform draw in [0, 1)."""
    return (key(*parts) >> 11) * 2.0**-53


def bits(base: int, *entities: Indices) -> Array:
    """64 random bits for each combination of the broadcast entity numbers. They may serve as entities in turn."""
    state: Array = np.array([base], np.uint64)
    for entity in entities:
        state = state + (entity.astype(np.uint64) + np.uint64(1)) * np.uint64(GOLDEN)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(MIX_1)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(MIX_2)
        state ^= state >> np.uint64(31)
    return state


def uniform(base: int, *entities: Indices) -> Reals:
    """Uniform draws in [0, 1), one for each combination of the broadcast entity numbers."""
    draws: Reals = (bits(base, *entities) >> np.uint64(11)) * 2.0**-53
    return draws


def normal(base: int, *entities: Indices) -> Reals:
    """Standard normal draws (Box-Muller), one for each combination of the broadcast entity numbers."""
    word = bits(base, *entities)
    radius = np.sqrt(-2 * np.log(((word >> np.uint64(32)) + 0.5) * 2.0**-32))
    draws: Reals = radius * np.cos((word & np.uint64(0xFFFFFFFF)) * (2 * np.pi * 2.0**-32))
    return draws
