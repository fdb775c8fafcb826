"""Power allocation under a budget for each BTS (the paper's Section III-B)."""

import numpy as np
from numpy.typing import ArrayLike

from mimo_base.arrays import Complexes, Reals
from mimo_base.errors import InputError, RunError
from mimo_math.jit import kernel
from mimo_math.precoding.bd import Beams
from mimo_math.precoding.checks import power_argument, weight_argument
from mimo_math.precoding.interior_point import maximize_rate


def allocate_power(
    bd: Beams,
    bts_count: int,
    bts_power: float,
    scheme: str = "opt",
    weights: ArrayLike | None = None,
    solver: str = "native",
) -> Reals:
    """Maximise Σ w_k log(1 + λ²_kl γ_kl) subject to Σ ‖t_kl,b‖² γ_kl ≤ P at every BTS b.

    bd: the gains λ² [K, Nr] and the beams [K, B·Nt, Nr]; t_kl,b is the part of a beam on the Nt antennas of BTS b.
    bts_count: B. bts_power: P, linear, in the unit of power at which `bd.gains` are SNRs. weights: w [K], 1 by default.
    scheme: "opt" frees every γ; "us" gives a user's streams one γ; "swf" water-fills B·P and scales the result
    until the busiest BTS meets P. solver: "native" or "cvxpy", for "opt" and "us".
    Returns γ [K, Nr], in the unit of `bts_power`.
    """
    gains, beams = np.array(bd.gains, np.float64), np.array(bd.beams, np.complex128, order="C")
    if beams.ndim != 3 or gains.shape != (beams.shape[0], beams.shape[2]):
        raise InputError(f"gains {gains.shape} and beams {beams.shape} must be [K, Nr] and [K, B·Nt, Nr]")
    users, antennas, _ = beams.shape
    if bts_count < 1 or antennas % bts_count:
        raise InputError(f"{antennas} transmit antennas do not divide among {bts_count} BTSs")
    if scheme not in ("opt", "us", "swf") or solver not in ("native", "cvxpy"):
        raise InputError(f"scheme is opt, us or swf and solver is native or cvxpy, not {scheme!r} and {solver!r}")
    budget, user_weights = power_argument(bts_power, "bts_power"), weight_argument(weights, users)
    if not np.isfinite(gains.sum() + np.vdot(beams, beams).real):
        raise InputError("gains or beams hold NaN or infinity")
    return budget * unit_power(
        np.ascontiguousarray(gains * budget), beams, int(bts_count), scheme, user_weights, solver
    )


def unit_power(gains: Reals, beams: Complexes, bts_count: int, scheme: str, weights: Reals, solver: str) -> Reals:
    """`allocate_power` for budgets of 1, and arrays that are known to be right."""
    shares = _bts_shares(beams, bts_count)
    users, streams = gains.shape
    if scheme == "swf":
        power = water_fill(gains, weights, float(bts_count))
        busiest = (power.ravel() @ shares.reshape(-1, bts_count)).max()
        return power * (1 / busiest) if busiest > 0 else power
    if scheme == "opt":
        problem = (gains.reshape(-1, 1), weights.repeat(streams), shares.reshape(-1, bts_count))
    else:
        problem = (gains, weights, shares.sum(axis=1))
    if solver == "cvxpy":
        from mimo_math.precoding.convex import maximize_rate_cvxpy  # half a second to import

        power = maximize_rate_cvxpy(*problem)
    else:
        power, converged = maximize_rate(*problem)
        if not converged:
            raise RunError('the native power solver did not converge; try solver "cvxpy"')
    return (power if scheme == "opt" else power.repeat(streams)).reshape(users, streams)


@kernel
def _bts_shares(beams: Complexes, bts_count: int) -> Reals:
    """‖t_kl,b‖², as [K, Nr, B]."""
    users, antennas, streams = beams.shape
    shares, each = np.zeros((users, streams, bts_count)), antennas // bts_count
    for k in range(users):
        for b in range(bts_count):
            for m in range(b * each, (b + 1) * each):
                for i in range(streams):
                    shares[k, i, b] += beams[k, m, i].real ** 2 + beams[k, m, i].imag ** 2
    return shares


@kernel
def water_fill(gains: Reals, weights: Reals, total_power: float) -> Reals:
    """Water-filling, γ = (w ν − 1/λ²)⁺ with Σ γ = total_power. gains and the result: [K, Nr]. weights: [K]."""
    users, streams = gains.shape
    power, level = np.zeros((users, streams)), np.inf
    while True:
        volume, width = total_power, 0.0
        for k in range(users):
            for i in range(streams):
                if weights[k] * gains[k, i] * level > 1:
                    volume += 1 / gains[k, i]
                    width += weights[k]
        if width == 0 or not volume / width < level:
            break
        level = volume / width
    for k in range(users):
        for i in range(streams):
            if weights[k] * gains[k, i] * level > 1:
                power[k, i] = max(weights[k] * level - 1 / gains[k, i], 0.0)
    return power
