"""A BTS's part in the linear schemes: it sends up what it hears, or precodes and combines for its users by itself."""

from typing import NamedTuple

import numpy as np

from bts_agent.estimator import Estimates
from bts_agent.radiating import limited
from messages import ProtocolError
from messages.radio import Streams, Transmission
from messages.serving import STATISTICS, Grant, Granted, SoftEstimates, UplinkReport, UplinkSamples, pack_pilots
from mimo_base.arrays import Array, Complexes, Indices, Reals
from mimo_mac.setup import NodeSetup
from mimo_math.precoding.linear import adjoint, local_mmse, local_powers, scale_factors, subband_means
from mimo_math.running_mean import RunningMean


class Combiners(NamedTuple):
    """What a BTS has applied to its samples. Only the air is told."""

    users: Indices  # network-wide numbers
    directions: Complexes  # [subbands · tones, users, Nt, d]


class Combined(NamedTuple):
    report: UplinkReport
    combiners: Combiners | None  # None if the controller combines


class LinearBts:
    def __init__(self, setup: NodeSetup) -> None:
        """Its `sets` are those of this BTS alone."""
        assert setup.sets
        self._setup = setup
        self._sets = sets = setup.sets
        self._layers = setup.phy.layers(setup.shape.rx)
        self._numbers = setup.user_list.everyone
        self._serves = sets.links.serves[:, 0]
        self._spared = np.flatnonzero(sets.links.spares[:, 0])
        self._others = np.flatnonzero(~self._serves & (sets.links.gains[:, 0] > 0))
        self._errors = sets.errors(np.arange(len(self._numbers)))[:, 0]
        self._energies = RunningMean(len(self._numbers))  # E‖v‖² of each user's precoder
        self._powers = RunningMean((len(self._numbers), self._layers))  # of each soft estimate
        self._pairs = np.argwhere(self._serves[:, None] & (sets.pilots[:, None] == sets.pilots))  # a user, and a source
        self._gains = RunningMean((len(self._pairs), self._layers), dtype=complex)

    def transmit(self, grant: Grant, heard: Complexes | None) -> Transmission:
        """heard: its newest sounding, if it is to make the precoder."""
        subbands, rx, tx = self._setup.shape
        users, precoders = self._granted(grant, tx)
        if precoders is None:
            if heard is None:
                raise ProtocolError("a grant has no precoder, and the BTS no channel to make one with")
            precoders = self._precode(users, heard)
        rows = np.zeros((subbands * len(users), tx, rx), np.complex64)
        rows[:, :, : self._layers] = precoders.reshape(-1, tx, self._layers)
        served = Streams(np.arange(subbands).repeat(len(users)), np.tile(self._numbers[users], subbands))
        return Transmission(served, rows if self._setup.average_power else limited(served, rows))

    def combine(self, grant: Grant, estimates: Estimates, noise: Complexes) -> Combined:
        """An uplink slot. noise: [subbands, Nt, Nt], the covariance of what it receives beside its cluster's users."""
        setup, granted = self._setup, self._granted(grant, self._setup.shape.rx)
        sending = np.asarray(granted.user_precoders(setup.shape, self._layers).any(axis=2))  # [subbands, users, d]
        level = 1.0 if setup.user_centric else 1 / float(np.einsum("sii->si", np.linalg.inv(noise)).real.mean())
        if estimates.errors is not None:
            errors = sending.any(axis=2) @ (estimates.errors * self._sets.powers)[granted.positions]
            noise = noise + errors[:, None, None] * np.eye(setup.shape.tx)
        if setup.control.is_local:
            return self._soft_estimates(grant, granted, estimates.channels, noise, sending.mean(axis=0), level)
        report = UplinkSamples(
            round=grant.round,
            sender=int(self._sets.bts[0]),
            streams=setup.shape.tx * float(sending.any(axis=(1, 2)).mean()),
            level=level,
            pilots=pack_pilots(estimates.channels),
            noise=noise.astype("<c16").tobytes(),
        )
        return Combined(report, None)

    def _granted(self, grant: Grant, antennas: int) -> Granted:
        granted = grant.granted(self._setup.shape.subbands, antennas, self._layers)
        if granted.positions.max(initial=0) >= len(self._serves) or not self._serves[granted.positions].all():
            raise ProtocolError(f"BTS {self._sets.bts[0]} is granted a user whom it does not serve")
        return granted

    def _rows(self, heard: Complexes, granted: Granted) -> Complexes:
        """[blocks, users · d, Nt]."""
        return self._sets.rows(heard[None], granted, self._layers).reshape(len(heard), -1, heard.shape[-1])

    def _directions(self, heard: Complexes, granted: Granted, noise: Complexes, tones: int = 1) -> Complexes:
        """[blocks, Nt, users · d]. tones: how many of the sounding's share a direction."""
        wanted = len(granted.positions) * self._layers
        if self._setup.control.precoder == "mr":
            return adjoint(subband_means(self._rows(heard, granted), tones))
        known = granted._replace(positions=np.concatenate([granted.positions, self._spared]))
        rows = subband_means(self._rows(heard, known), tones)
        return local_mmse(rows, noise + self._errors[known.positions].sum(axis=0), wanted)

    def _precode(self, users: Indices, heard: Complexes) -> Complexes:
        """[subbands, users, Nt, d]."""
        subbands, _, tx = self._setup.shape
        directions = self._directions(heard, Granted(users), np.eye(tx, dtype=complex), len(heard) // subbands)
        directions = directions.reshape(subbands, tx, len(users), self._layers).swapaxes(1, 2)
        energies = (directions.real**2 + directions.imag**2).sum(axis=(2, 3))
        if self._setup.average_power:
            energies = self._energies.add(users, energies.sum(axis=0) / subbands)
        factors = scale_factors(local_powers(self._sets.links.gains[users, 0]), energies)
        return np.asarray(directions * factors[..., None, None])

    def _soft_estimates(
        self, grant: Grant, granted: Granted, heard: Complexes, noise: Complexes, shares: Reals, level: float
    ) -> Combined:
        """shares: [users, d], of the band in which each layer is sent."""
        users, tx = granted.positions, self._setup.shape.tx
        noise = noise.repeat(self._setup.tones, axis=0)
        directions = self._directions(heard, granted, noise)
        report = SoftEstimates(
            round=grant.round,
            sender=int(self._sets.bts[0]),
            streams=float(shares.sum()),
            level=level,
            statistics=self._statistics(granted, heard, noise, directions, shares).tobytes(),
        )
        by_user = directions.reshape(len(heard), tx, len(users), self._layers).swapaxes(1, 2)
        return Combined(report, Combiners(self._numbers[users], np.ascontiguousarray(by_user)))

    def _statistics(
        self, granted: Granted, heard: Complexes, noise: Complexes, directions: Complexes, shares: Reals
    ) -> Array:
        """For large-scale fading decoding, from its own estimates. It takes the users of other BTSs to be sending."""
        users, layers = granted.positions, np.arange(self._layers)
        sources = np.concatenate([users, self._others])
        rows = self._rows(heard, granted._replace(positions=sources))
        total = adjoint(rows) @ rows + (noise + self._errors[sources].sum(axis=0))
        samples = len(heard) * np.maximum(shares, 1e-9)
        powers = (directions.conj() * (total @ directions)).real.sum(axis=(0, 1)).reshape(shares.shape) / samples
        powers = self._powers.add(users, powers, shares) * (1 + self._setup.sample_noise)

        place = np.full(len(self._numbers), -1)
        place[sources] = np.arange(len(sources))
        pairs = np.flatnonzero((place[self._pairs] >= 0).all(axis=1))
        user, source = place[self._pairs[pairs]].T
        summed = rows.swapaxes(0, 1).reshape(rows.shape[1], -1) @ directions.reshape(-1, directions.shape[2])
        gains = summed.reshape(len(sources), len(layers), len(users), -1)[
            source[:, None], layers, user[:, None], layers
        ]
        means = self._gains.add(pairs, gains / samples[user], shares[user])

        np.subtract.at(powers, user, means.real**2 + means.imag**2)
        records = np.zeros(means.shape, STATISTICS)
        records["user"], records["source"] = self._numbers[self._pairs[pairs]].T[:, :, None]
        records["layer"], records["mean"] = layers, means
        records["variance"][user == source] = np.maximum(powers[user[user == source]], 0)
        return records
