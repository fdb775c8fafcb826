"""Step 11: from rays to channels. A link joins a user and a site, so the sectors of a site see the same rays."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math import keyed
from mimo_math.keyed import Purpose
from radio_env.channels.antennas import Arrays, phasor, port_field
from radio_env.channels.model import Links
from radio_env.channels.propagation import Propagation
from radio_env.channels.ray_sum import Rays, RaySum
from radio_env.clustered.large_scale import large_scale
from radio_env.clustered.scatterers import RAYS, Scatterers
from radio_env.clustered.tables import table

_BATCH_LINKS = 200  # whose rays are made at once: many, yet few enough to stay in the cache


class Clustered:
    """A `ChannelModel` with `MeanGains` of its own: antennas act on each ray, not along the direct line."""

    def __init__(self, propagation: Propagation) -> None:
        self._propagation = propagation
        self._radio = radio = propagation.radio
        self._layout = layout = propagation.layout
        self._table = table(radio.propagation, radio.carrier_ghz, radio.tr38901_version)
        self._arrays = Arrays.of(radio, directional=layout.sectors is not None)
        self._site_bts = layout.site_bts

    def gains(self, users: Indices, positions: Complexes, bts: Indices) -> Reals:
        """[users, BTSs]: the power of an antenna pair, averaged over the pairs and over the rays' phases."""
        sites, column = self._sites_of(bts)
        sectors = self._site_bts.shape[1]
        gains = np.empty((len(users), len(sites) * sectors))
        for rows in _batches(len(users), 4 * _BATCH_LINKS // max(len(sites), 1)) if len(sites) else ():
            clusters = self.scatterers(users[rows], positions[rows], sites)
            field, _ = self._departures(clusters, sites, clusters.angles("ZSD"))
            match = np.where(
                clusters.direct, self._arrays.direct_match, self._arrays.mean_match(clusters.mean_cross_share())
            )
            power = np.square(field).mean(axis=2, dtype=float) * clusters.power * match
            by_link = np.add.reduceat(power, clusters.link_start[:-1], axis=1) * clusters.links.gain
            gains[rows] = by_link.T.reshape(-1, gains.shape[1])
        return gains[:, column]

    def links(self, users: Indices, positions: Complexes, bts: Indices, gains: Reals) -> Links:
        return RaySum(self._radio, self._doppler_hz(users), len(bts), partial(self.rays, users, positions, bts))

    def scatterers(self, users: Indices, positions: Complexes, sites: Indices) -> Scatterers:
        sight = self._propagation.sight(users, positions, sites)
        return Scatterers(self._table, large_scale(self._radio, self._propagation.key, sight))

    def rays(
        self, users: Indices, positions: Complexes, bts: Indices, chosen: Indices, time_ms: float
    ) -> Iterator[Rays]:
        sites, column = self._sites_of(bts)
        entry = self._entries(len(sites), column)
        users, positions = users[chosen], positions[chosen]
        for rows in _batches(len(users), _BATCH_LINKS // len(sites)):
            clusters = self.scatterers(users[rows], positions[rows], sites)
            received, doppler_hz = self._arrivals(clusters, users[rows][clusters.link // len(sites)], time_ms)
            zenith = clusters.angles("ZSD")
            field, azimuth = self._departures(clusters, sites, zenith)
            sent = self._arrays.panel_steering(field, zenith, azimuth)
            yield Rays(
                received=received.reshape(-1, doppler_hz.size),
                sent=sent.reshape(-1, doppler_hz.size),
                doppler_hz=doppler_hz.ravel(),
                delay_s=clusters.delays_s().ravel(),
                link_start=clusters.link_start * RAYS,
                user=rows.repeat(len(sites)),
                entry=np.tile(entry, (len(rows), 1)),
            )

    def _doppler_hz(self, users: Indices) -> Reals:
        """The largest shift of each."""
        in_car = self._propagation.whereabouts(users).in_car[:, 0]
        return np.where(in_car, self._radio.car_doppler_hz, self._radio.doppler_hz)

    def _sites_of(self, bts: Indices) -> tuple[Indices, Indices]:
        """The sites of these BTSs, and each BTS's place in the flat table [those sites, sectors]."""
        sites, which = np.unique(self._layout.site[bts], return_inverse=True)
        sector = (self._site_bts[sites[which]] == bts[:, None]).argmax(axis=1)
        return sites, which * self._site_bts.shape[1] + sector

    def _entries(self, sites: int, column: Indices) -> Indices:
        """[sites, Nr · the BTS's polarisations · places on the panel · sectors]: see `Rays.entry`."""
        _, rx, tx = self._radio.shape
        entry = np.full((sites * self._site_bts.shape[1], rx, tx), -1)
        entry[column] = np.arange(rx * len(column) * tx).reshape(rx, -1, tx).swapaxes(0, 1)
        by_part = entry.reshape(sites, self._site_bts.shape[1], rx, -1, self._radio.tx_polarisations)
        return by_part.transpose(0, 2, 4, 3, 1).reshape(sites, -1)

    def _departures(self, clusters: Scatterers, sites: Indices, zenith: Reals) -> tuple[Reals, Reals]:
        """[sectors, clusters, rays]: a port's field along each ray, and the ray's azimuth from the boresight."""
        azimuth, sectors = clusters.angles("ASD"), self._layout.sectors
        if sectors is None:
            shape = (self._site_bts.shape[1], *azimuth.shape)
            return np.ones(shape, np.float32), np.broadcast_to(azimuth, shape)
        bts = self._site_bts[sites[clusters.link % len(sites)]].T[..., None]
        azimuth = azimuth - sectors.boresight[bts].astype(np.float32, order="C")
        tilt = sectors.tilt[bts].astype(np.float32, order="C")
        return port_field(zenith, azimuth, tilt, self._radio.port_elements, self._radio.vertical_spacing), azimuth

    def _arrivals(self, clusters: Scatterers, users: Indices, time_ms: float) -> tuple[Complexes, Reals]:
        """What the rays bring at this time, [Nr, the BTS's polarisations, clusters, rays], and their Doppler shifts.

        users: each cluster's. A user moves in one random direction, and its antennas lie in another.
        """
        draws = keyed.uniform(keyed.key(self._propagation.key, Purpose.HEADING), np.arange(2)[:, None], users)
        heading, line = (2 * np.pi * draws[..., None]).astype(np.float32)
        level, azimuth = np.sin(clusters.angles("ZSA")), clusters.angles("ASA")
        doppler_hz = self._doppler_hz(users)[:, None] * (level * np.cos(azimuth - heading)).astype(float)
        turns = doppler_hz * (time_ms / 1000)
        parts = clusters.polarisation(self._radio.wavelength_m)
        mixing = self._arrays.mixing
        received = np.empty((self._arrays.user_places, *mixing.shape[:2], *level.shape), np.complex64)
        mixed = mixing.reshape(-1, 4) @ parts.view(np.float32).reshape(4, -1)
        moved = phasor(2 * np.pi * (turns - np.rint(turns)))
        np.multiply(mixed.view(np.complex64).reshape(received.shape[1:]), moved, out=received[0])
        if len(received) > 1:
            along = phasor(np.pi * level * np.cos(azimuth - line))
            for place in range(1, len(received)):
                np.multiply(received[place - 1], along, out=received[place])
        return received.reshape(-1, *received.shape[2:]), doppler_hz


def _batches(count: int, size: int) -> Iterator[Indices]:
    size = max(size, 1)
    return (np.arange(first, min(first + size, count)) for first in range(0, count, size))
