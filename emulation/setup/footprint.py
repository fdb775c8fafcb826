"""How much memory a run needs, from its settings alone."""

from emulation.setup.scenario import Scenario
from mimo_base.errors import InputError
from mimo_base.system import free_memory_bytes
from radio_env.world import World

GIB = 2**30
CONTROLLER_ACTOR_BYTES = 200 * 2**20
BTS_ACTOR_BYTES = 70 * 2**20
_MOST_CLUSTER_USERS = 30_000  # reports number a cluster's users in 16 bits, with room for unequal clusters


def _counts(scenario: Scenario, world: World | None) -> tuple[int, int, int]:
    """Clusters, BTSs and users."""
    if world:
        return world.cluster_count, len(world.layout.bts), world.user_count
    network = scenario.network
    clusters = max(round(network.bts / network.cluster_size), 1) if network.is_random else network.clusters
    bts = (network.bts if network.is_random else clusters * network.cluster_size) * network.sectors
    return bts if network.standalone else clusters, bts, round(bts * network.users_per_cell)


def drop_bytes(scenario: Scenario, world: World | None, delay_slots: int = 0) -> float:
    """An estimate, on the high side, of the memory for all clusters in one drop."""
    (clusters, bts, users), (subbands, rx, tx) = _counts(scenario, world), scenario.radio.shape
    size, seen = bts / clusters, min(bts, 1.3 * scenario.network.horizon_sites + 2 * bts / clusters)
    listed = users / clusters * (2 if scenario.network.association == "location" else 5)
    gains = users / clusters * seen * (16 + 8 * max(tx, 8 / size))
    copies = 6 + 3 * delay_slots + (24 if scenario.csi.predict else 0)
    tones = subbands * scenario.radio.grid.tones
    csi = tones * listed * size * rx * tx * 8 * copies
    if scenario.uses_pilots:  # the covariances, and the pilots on their way to every BTS within the horizon
        groups = min(users / clusters, scenario.pilots.ports / rx)
        csi += listed * size * tx * tx * 16 * 6 + tones * groups * seen * rx * tx * 8 * 2
    if scenario.is_linear:  # statistics and directions for every pair, and in the uplink its slots under way
        reach = min(bts, 4 * size + 100) if scenario.network.user_centric else size
        near_users = users * seen / bts
        csi += (near_users * size + min(near_users, 4 * listed) * reach) * tx * tx * 16 * 5
        csi += tones * near_users * reach * rx * tx * 16 * (4 + delay_slots) + users * bts * 16 / clusters
    precoders = subbands * (size * tx) ** 2 * 8 * (4 + delay_slots + seen / size)
    scratch = users / clusters * (seen * 120 + rx * size * tx * 64) + (size * tx) ** 2 * 160
    return clusters * (gains + csi + precoders + 100_000) + scratch + (world.channel_bytes if world else 0)


def refuse_if_over(needed: float, limit: float, where: str, cure: str) -> None:
    if needed > limit:
        raise InputError(
            f"this run needs about {needed / GIB:,.1f} GiB of memory, "
            f"and the limit {where} is {limit / GIB:,.1f} GiB; {cure}"
        )


def check_memory(scenario: Scenario, world: World | None, dump: bool, here: bool, delay_slots: int = 0) -> None:
    (clusters, bts, users), (_, rx, tx) = _counts(scenario, world), scenario.radio.shape
    driver = 0.3 * GIB + users * (64 + 24 * scenario.run.drops) + (users * bts * rx * tx * 16 if dump else 0)
    wave = min(scenario.placement.wave_drops or 1, scenario.run.drops)
    needed = driver + drop_bytes(scenario, world, delay_slots) * (wave if here else 1 / clusters)
    band_key = "phy.sampled_prgs" if scenario.radio.has_prgs else "radio.subbands"
    keys = f"network.clusters, network.users_per_cell, {band_key}, the antennas or run.drops"
    refuse_if_over(
        needed, free_memory_bytes(), "on this machine", f"lower {keys}" + ", or leave out --dump-slot" * dump
    )
    if users / clusters > _MOST_CLUSTER_USERS:
        raise InputError(
            f"network.users_per_cell: a cluster may hold {_MOST_CLUSTER_USERS} users, not {users // clusters}"
        )
