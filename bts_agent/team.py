"""The BTS's half of the team precoder, in the symbols of `mimo_math.precoding.team`."""

import numpy as np

from messages import ProtocolError, samples
from messages.cooperation import TeamCommand
from mimo_base.arrays import Complexes


def finished_rows(command: TeamCommand, subband: int, fresh: Complexes) -> Complexes:
    """[users, Nt, d], from this BTS's own channels [tones, listed users, Nr, Nt] in that subband."""
    users, (tones, known, rx, tx) = len(command.users[subband]), fresh.shape
    listeners = np.frombuffer(command.listeners[subband], "<u2")
    if not users:
        return np.zeros((0, tx, command.planned_streams), np.complex64)
    if len(listeners) < users or listeners.max() >= known or not command.regularisers[subband] > 0:
        raise ProtocolError("a team command does not fit this cluster's user list")
    fresh = fresh[:, listeners].swapaxes(0, 1).reshape(-1, rx, tx)
    rows = len(listeners) * tones * command.planned_streams
    filters = samples.unpack_rows(command.filters[subband], (len(fresh), command.planned_streams, rx), command.bits)
    stage = samples.unpack_rows(command.stages[subband], (rows, users * command.planned_streams), command.bits)
    channel = (filters @ fresh).reshape(rows, tx).astype(np.complex128)
    return local_stage(channel, stage, command.regularisers[subband]).reshape(tx, users, -1).swapaxes(0, 1)


def local_stage(rows: Complexes, stage: Complexes, regulariser: float) -> Complexes:
    """T_b [Nt, S] from the fresh G_b [N, Nt] and C_b [N, S]. The regulariser grows until T_b fits the budget."""
    gains, directions = np.linalg.eigh(rows.conj().T @ rows)
    along = (rows @ directions).conj().T @ stage
    powers = (along.real**2 + along.imag**2).sum(axis=1).tolist()
    levels = np.maximum(gains, 0).tolist()
    for _ in range(20):
        load = sum(power / (level + regulariser) ** 2 for power, level in zip(powers, levels, strict=True))
        if load < 1.001:
            break
        slope = sum(power / (level + regulariser) ** 3 for power, level in zip(powers, levels, strict=True))
        regulariser += load * (load**0.5 - 1) / slope  # Newton on load^−½, which is nearly linear
    precoder: Complexes = (directions / (np.array(levels) + regulariser)) @ along
    return precoder
