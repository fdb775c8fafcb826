"""The running example of the cell-free book in plain NumPy, in the book's own form: columns h, and hᴴw at the user.

It shares no code with the package. Gains are over the noise, and powers are in mW.
"""

from typing import NamedTuple

import numpy as np

NOISE_DBM = -174 + 10 * np.log10(20e6) + 7
USER_MW, BTS_MW, BLOCK = 100.0, 200.0, 200
_AT_ONCE = 50  # blocks, for the memory's sake


class Rates(NamedTuple):
    rate: np.ndarray
    hardening: np.ndarray


def made_up_setup(users, bts, side_m, seed):
    """The arrays of a file of mean gains."""
    random = np.random.default_rng(seed)
    rx = np.column_stack([random.uniform(0, side_m, (users, 2)), np.full(users, 1.5)])
    tx = np.column_stack([random.uniform(0, side_m, (bts, 2)), np.full(bts, 11.5)])
    distance_m = np.linalg.norm(_offsets(rx, tx, side_m), axis=2)
    gain_db = -30.5 - 36.7 * np.log10(distance_m) + 4 * random.standard_normal((users, bts))
    return {"gain_db": gain_db, "rx_positions": rx, "tx_positions": tx, "wrap_m": side_m}


def _offsets(rx, tx, side_m):
    offsets = rx[:, None] - tx
    offsets[..., :2] = (offsets[..., :2] + side_m / 2) % side_m - side_m / 2
    return offsets


def scattering(azimuth, elevation, antennas, spread, nodes=16):
    """R / β, by Gauss-Hermite quadrature over both angles."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    weights = weights / weights.sum()
    sines = np.sin(azimuth[..., None] + spread * points)[..., :, None]
    cosines = np.cos(elevation[..., None] + spread * points)[..., None, :]
    row = np.stack([np.exp(1j * np.pi * lag * sines * cosines) @ weights @ weights for lag in range(antennas)], axis=-1)
    lags = np.arange(antennas) - np.arange(antennas)[:, None]
    return np.where(lags >= 0, row[..., np.abs(lags)], row[..., np.abs(lags)].conj())


def _adjoint(blocks):
    return blocks.conj().swapaxes(-1, -2)


class Book:
    def __init__(self, setup, antennas=4, pilots=10):
        self.beta = 10 ** ((setup["gain_db"] - NOISE_DBM) / 10)
        self.users, self.bts = self.beta.shape
        self.antennas, self.pilots = antennas, pilots
        self._choose_sets()
        x, y, z = np.moveaxis(_offsets(setup["rx_positions"], setup["tx_positions"], setup["wrap_m"]), 2, 0)
        angles = np.arctan2(y, x), np.arctan2(-z, np.hypot(x, y))
        self.covariance = self.beta[..., None, None] * scattering(*angles, antennas, np.radians(15))
        self.same_pilot = self.pilot[:, None] == self.pilot
        psi = np.tensordot(self.same_pilot, self.covariance, 1) + np.eye(antennas) / (USER_MW * pilots)
        self.filter = self.covariance @ np.linalg.inv(psi)
        self.error = self.covariance - self.filter @ self.covariance

    def _choose_sets(self):
        master, self.pilot = self.beta.argmax(axis=1), np.arange(self.users)
        for k in range(self.pilots, self.users):
            self.pilot[k] = np.bincount(self.pilot[:k], self.beta[:k, master[k]]).argmin()
        self.serves = master[:, None] == np.arange(self.bts)
        for t in np.unique(self.pilot):
            self.serves[np.where(self.pilot[:, None] == t, self.beta, 0).argmax(axis=0), np.arange(self.bts)] = True
        self.partners = self.serves @ self.serves.T

    def draw(self, blocks, random):
        """The channels and their estimates, each [blocks, users, BTSs, antennas]."""

        def gaussian(*shape):
            return random.standard_normal((*shape, 2 * blocks)).view(complex) / np.sqrt(2)

        roots = np.linalg.cholesky(self.covariance + 1e-9 * self.beta[..., None, None] * np.eye(self.antennas))
        channels = roots @ gaussian(self.users, self.bts, self.antennas)
        heard = gaussian(self.pilots, self.bts, self.antennas) / np.sqrt(USER_MW * self.pilots)
        for k in range(self.users):
            heard[self.pilot[k]] += channels[k]
        return np.moveaxis(channels, 3, 0), np.moveaxis(self.filter @ heard[self.pilot], 3, 0)

    def directions(self, scheme, estimates):
        directions = estimates * self.serves[:, :, None]
        blocks, n = len(estimates), self.antennas
        for b in range(self.bts) if scheme == "lp_mmse" else ():
            served = self.serves[:, b]
            h = estimates[:, served, b].swapaxes(1, 2)
            total = h @ _adjoint(h) + self.error[served, b].sum(axis=0) + np.eye(n) / USER_MW
            directions[:, served, b] = np.linalg.solve(total, h).swapaxes(1, 2)
        for k in range(self.users) if scheme == "p_mmse" else ():
            own, partners = np.flatnonzero(self.serves[k]), np.flatnonzero(self.partners[k])
            rest = np.eye(len(own) * n, dtype=complex) / USER_MW
            for place, b in enumerate(own):
                rest[place * n : (place + 1) * n, place * n : (place + 1) * n] += self.error[partners, b].sum(axis=0)
            for first in range(0, blocks, _AT_ONCE):
                some = slice(first, first + _AT_ONCE)
                h = estimates[some, partners[:, None], own].reshape(-1, len(partners), len(own) * n).swapaxes(1, 2)
                found = np.linalg.solve(h @ _adjoint(h) + rest, h[:, :, partners == k])
                directions[some, k, own] = found.reshape(-1, len(own), n)
        return directions

    def downlink(self, scheme, channels, directions):
        energies = (np.abs(directions) ** 2).sum(axis=3).mean(axis=0)
        if scheme == "p_mmse":
            omega = energies.max(axis=1) / energies.sum(axis=1)
            q = (omega * (self.beta * self.serves).sum(axis=1)) ** -0.5
            powers = BTS_MW * q / ((omega * q) @ self.serves * self.serves).max(axis=1)
            scales = np.sqrt(powers / energies.sum(axis=1))[:, None]
        else:
            roots = np.sqrt(self.beta) * self.serves
            scales = np.sqrt(BTS_MW * roots / roots.sum(axis=0) / np.where(self.serves, energies, 1))
        gains = _flat(channels).conj() @ _flat(directions * scales[..., None]).swapaxes(1, 2)
        return self._rates(gains, np.ones(gains.shape[:2]))

    def uplink(self, scheme, channels, directions):
        directions = directions.copy()
        for k in range(self.users) if scheme != "p_mmse" else ():
            own = np.flatnonzero(self.serves[k])
            v = directions[:, k, own]
            g = np.einsum("nla,nila->lni", v.conj(), channels[:, np.flatnonzero(self.partners[k])[:, None], own])
            mean = (v.conj() * channels[:, k, own]).sum(axis=2).mean(axis=0)
            total = g.reshape(len(own), -1) @ _adjoint(g.reshape(len(own), -1)) / len(v)
            noise = np.diag((np.abs(v) ** 2).sum(axis=2).mean(axis=0)) / USER_MW
            directions[:, k, own] = v * np.linalg.solve(total + noise, mean)[:, None]
        combiners = _flat(directions)
        gains = combiners.conj() @ _flat(channels).swapaxes(1, 2)
        return self._rates(gains, (np.abs(combiners) ** 2).sum(axis=2) / USER_MW)

    def _rates(self, gains, noise):
        """gains: [blocks, receiver, stream]."""
        own, total = np.einsum("nkk->nk", gains), (np.abs(gains) ** 2).sum(axis=2) + noise
        share, known = 1 - self.pilots / BLOCK, np.abs(own.mean(axis=0)) ** 2
        rate = np.log2(total / (total - np.abs(own) ** 2)).mean(axis=0)
        return Rates(share * rate, share * np.log2(1 + known / (total.mean(axis=0) - known)))

    def rates(self, scheme, direction, blocks, seed=0):
        channels, estimates = self.draw(blocks, np.random.default_rng(seed))
        return getattr(self, direction)(scheme, channels, self.directions(scheme, estimates))


def _flat(vectors):
    return vectors.reshape(*vectors.shape[:2], -1)
