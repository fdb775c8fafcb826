"""Who serves whom in one drop, and the statistics of those links. Nodes are told them beforehand, like the user list.

A user's master is its strongest BTS. Each BTS also serves its strongest user on every pilot. On one, it hears
y = Σ √e h + n, where e is a user's pilot energy. With Ψ = Σ e R + I over those users, the estimate is ĥ = y Ψ⁻¹ √e R,
and its error has the covariance R − e R Ψ⁻¹ R.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from emulation.rounds.sounding import PortPlan
from emulation.setup.job import Job
from messages.serving import LinkStatistics, ServingSets
from mimo_base.arrays import Complexes, Indices
from radio_env.drop import ClusterView, Drop
from radio_env.pilots import outside_pilots, uplink_powers


class Served(NamedTuple):
    view: ClusterView  # its user list has the other homes' users that its serving sets touch
    sets: ServingSets | None


class _Estimation(NamedTuple):
    """At one cluster's BTSs."""

    users: Indices  # all within its horizon, in order
    filters: Complexes  # these two as in `LinkStatistics`
    errors: Complexes


class ServingPlan:
    def __init__(self, job: Job, drop: Drop, ports: PortPlan) -> None:
        self._scenario = scenario = job.scenario
        self._rounding = job.pilot_rounding(in_slot=scenario.radio.uplink)
        self._drop = drop
        self._ports = ports
        self._estimation = cache(self._estimation_at)
        if scenario.network.user_centric:
            self._form_sets()

    def of(self, cluster: int) -> Served:
        view = self._drop.view(cluster)
        if self._scenario.network.user_centric:
            return self._on_sets(view)
        return Served(view, self._whole_cluster(view) if self._scenario.radio.uplink else None)

    def _whole_cluster(self, view: ClusterView) -> ServingSets:
        """Every BTS receives every user, and has estimates of its own."""
        scenario, bts, gains = self._scenario, np.array(view.user_list.bts), view.own_gains()
        error_db = None if scenario.uses_pilots else scenario.csi.error_db
        errors = gains * (0.0 if error_db is None else 10 ** (error_db / 10))
        everyone = np.ones(gains.shape, bool)
        return ServingSets(
            bts=bts,
            clusters=self._drop.world.layout.cluster[bts],
            sites=self._drop.world.layout.site[bts],
            homes=np.full(len(gains), view.user_list.cluster),
            pilots=np.arange(len(gains)),
            powers=uplink_powers(scenario.pilots, scenario.radio, view),
            pilot_count=len(gains),
            links=LinkStatistics(
                serves=everyone,
                spares=~everyone,
                gains=gains,
                errors=errors[:, :, None, None] * np.eye(scenario.radio.tx_antennas, dtype=complex),
                filters=None,
            ),
        )

    def _form_sets(self) -> None:
        """For the whole network, since each choice of a pilot follows from all earlier ones."""
        world, scenario = self._drop.world, self._scenario
        self._gains = np.zeros((world.user_count, len(world.layout.bts)))
        self._positions = np.zeros(world.user_count, complex)
        self._powers, self._energies = np.zeros((2, world.user_count))
        self._homes, self._pilots, masters = np.zeros((3, world.user_count), np.int64)
        for view in map(self._drop.view, range(world.cluster_count)):
            users, own = view.user_list.users, len(view.user_list.bts)
            self._gains[np.ix_(users, view.bts)] = view.gains * view.working
            self._positions[users], self._homes[users] = view.positions, view.user_list.cluster
            self._pilots[users] = [port.group for port in self._ports.of(view)]
            self._powers[users] = uplink_powers(scenario.pilots, scenario.radio, view)
            self._energies[users] = [self._ports.powers[user] for user in users.tolist()]
            masters[users] = view.bts[(view.gains * view.working)[:, :own].argmax(axis=1)]
        is_master = masters[:, None] == np.arange(self._gains.shape[1])
        self._hears = is_master.copy()
        for pilot in np.unique(self._pilots):
            users = np.flatnonzero(self._pilots == pilot)
            self._hears[users[self._gains[users].argmax(axis=0)], np.arange(self._gains.shape[1])] = True
        self._hears &= self._gains > 0
        self._serves = self._hears & is_master if scenario.network.standalone else self._hears

    def _on_sets(self, view: ClusterView) -> Served:
        layout, own, members = self._drop.world.layout, view.user_list.users, np.array(view.user_list.bts)
        bts = np.append(members, np.setdiff1d(np.flatnonzero(self._serves[own].any(axis=0)), members))
        others = np.setdiff1d(np.flatnonzero(self._hears[:, bts].any(axis=1)), own)
        users, tx = np.append(own, others), self._scenario.radio.tx_antennas
        filters, errors = np.zeros((2, len(users), len(bts), tx, tx), np.complex128)
        for cluster in np.unique(layout.cluster[bts]).tolist():
            known, places = self._estimation(cluster), np.flatnonzero(layout.cluster[bts] == cluster)
            heard = np.flatnonzero(np.isin(users, known.users))
            source = np.ix_(known.users.searchsorted(users[heard]), layout.members[cluster].searchsorted(bts[places]))
            filters[np.ix_(heard, places)], errors[np.ix_(heard, places)] = known.filters[source], known.errors[source]
        links = np.ix_(users, bts)
        serves = self._serves[links]
        sets = ServingSets(
            bts=bts,
            clusters=layout.cluster[bts],
            sites=layout.site[bts],
            homes=self._homes[users],
            pilots=self._pilots[users],
            powers=self._powers[users],
            pilot_count=min(self._ports.groups, len(self._pilots)),
            links=LinkStatistics(serves, self._hears[links] & ~serves, self._gains[links], errors, filters),
        )
        wider = replace(
            view,
            user_list=replace(view.user_list, neighbour_users=others),
            neighbour_positions=self._positions[others],
            neighbour_gains=self._gains[np.ix_(others, members)],
        )
        return Served(wider, sets)

    def _estimation_at(self, cluster: int) -> _Estimation:
        drop, view = self._drop, self._drop.view(cluster)
        bts, users = np.array(view.user_list.bts), np.flatnonzero(np.isin(self._homes, view.near))
        covariances = drop.correlations(users, self._positions[users], bts)
        covariances = covariances * self._gains[np.ix_(users, bts)][:, :, None, None]
        noise = 1 + outside_pilots(drop.world, view, self._energies[view.user_list.users], self._ports.groups)
        all_pilots = self._energies[users] @ self._gains[np.ix_(users, bts)] * self._scenario.radio.rx_antennas
        levels = noise * (1 + self._rounding.of_noise) + self._rounding.of_pilots * all_pilots
        white = levels[:, None, None] * np.eye(covariances.shape[-1])
        amplitudes = np.sqrt(self._energies[users])[:, None, None, None]
        filters = np.empty_like(covariances)
        for pilot in np.unique(self._pilots[users]):
            sharing = self._pilots[users] == pilot
            total = (amplitudes[sharing] ** 2 * covariances[sharing]).sum(axis=0) + white
            filters[sharing] = np.linalg.inv(total) @ (amplitudes[sharing] * covariances[sharing])
        return _Estimation(users, filters, covariances - amplitudes * covariances @ filters)
