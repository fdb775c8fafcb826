"""The keys of `network` and `radio` that have no effect in a given world."""

from collections.abc import Iterator

from mimo_base.notices import Idle
from radio_env.world import World

_STACK = ("radio.port_elements", "radio.tilt_deg")
_PANEL = ("radio.panel_rows", "radio.tx_polarisation", "radio.rx_polarisation")
_SQUARE = ("network.bts", "network.area_m")
_CARS = ("network.car_share", "radio.car_speed_kmh")
_INDOORS = ("network.indoor_share", "network.high_loss_share")


def idle_keys(world: World) -> Iterator[Idle]:
    yield from _beside_a_file(world) if world.file else _of_the_models(world)
    yield from _of_the_network(world)
    if world.radio.fading != "local_scattering":
        yield Idle(("radio.angle_spread_deg",), 'on this fading; set radio.fading = "local_scattering"')
    if world.radio.uplink:
        reason = "in the uplink; see pilots.power_dbm and pilots.noise_figure_db"
        yield Idle(("radio.power_dbm", "radio.noise_figure_db", "radio.power_limit"), reason)


def _beside_a_file(world: World) -> Iterator[Idle]:
    layout = ("network.clusters", "network.wraparound", "network.sectors", "network.horizon_sites", "network.radius_m")
    models = ("radio.propagation", "radio.tr38901_version", *_STACK, *_PANEL, *_INDOORS)
    yield Idle(
        (*layout, "network.layout", *_SQUARE, *models, *_CARS, "radio.vertical_spacing"),
        "with radio.channels, whose file holds the whole network; leave it out",
    )
    if world.replayed:
        yield Idle(("radio.fading", "radio.angle_spread_deg"), "with radio.channels, whose file holds the fading")
    if world.replayed and not world.replayed.snapshot:
        yield Idle(("radio.speed_kmh",), "when the channel file says how the channel moves; leave it out")


def _of_the_models(world: World) -> Iterator[Idle]:
    network, radio = world.network, world.radio
    if radio.propagation == "power_law":
        yield Idle((*_STACK, *_INDOORS), 'under the power law, which knows no heights; set radio.propagation = "uma"')
    if radio.propagation == "cell_free":
        yield Idle(_INDOORS, 'under this path loss, which knows no walls; set radio.propagation = "umi"')
    if network.is_random:
        yield Idle(("network.clusters",), "on a random layout; see network.bts and network.cluster_size")
        if network.by_signal and radio.absolute:
            yield Idle(("network.radius_m",), "on a random layout; see network.area_m")
    else:
        yield Idle(_SQUARE, 'on this layout; set network.layout = "random"')
    yield Idle(("radio.traced_from",), "without radio.channels; leave it out")
    if not network.indoor_share:
        yield Idle(("network.high_loss_share",), "when no user is indoors; set network.indoor_share")
    if not network.car_share:
        yield Idle(("radio.car_speed_kmh",), "when no user is in a car; set network.car_share")
    if network.indoor_share == 1:
        yield Idle(_CARS, "when every user is indoors; lower network.indoor_share")
    if network.sectors == 1:
        yield Idle(_STACK, "on omnidirectional sites; set network.sectors")
    if radio.port_elements == 1:
        yield Idle(("radio.tilt_deg",), "on a single element, since the tilt is electrical; raise radio.port_elements")
    stacked = radio.absolute and network.sectors > 1 and radio.port_elements > 1
    if not stacked and not (radio.clustered and radio.panel_rows > 1):
        yield Idle(("radio.vertical_spacing",), "when no element stands above another; leave it out")
    if not radio.clustered:
        yield Idle(_PANEL, 'when every antenna pair fades by itself; set radio.fading = "tr38901"')
        if not (radio.by_tr38901 and network.indoor_share and network.high_loss_share):
            yield Idle(("radio.tr38901_version",), 'without clusters or coated glass; set radio.fading = "tr38901"')


def _of_the_network(world: World) -> Iterator[Idle]:
    network = world.network
    windows = ("network.coordination_distance", "network.signal_window_db")
    association = () if world.file else ("network.association",)  # a channel file sets it
    if network.user_centric:
        yield Idle((*association, *windows), "on serving sets, where a user's home is that of its strongest BTS")
    if world.cluster_count == 1:
        # The surround's sites compete for users under association by signal, and not by location.
        rivals = () if world.surround else association
        yield Idle((*rivals, *windows), "in a network of one cluster; add clusters")
    if network.standalone:
        yield Idle(association, "with network.standalone, where users take their strongest BTS")
        yield Idle(("network.regroup",), "with network.standalone, where each BTS is a cluster")
    if network.by_signal:
        yield Idle(("network.coordination_distance",), "under association by signal; use network.signal_window_db")
    else:
        yield Idle(("network.signal_window_db",), 'under association by location; set network.association = "signal"')
    if network.sites is not None:
        yield Idle(("network.clusters", "network.wraparound", "network.layout"), "with network.sites; leave it out")
    if world.layout.clusters_given:
        yield Idle(("network.cluster_size",), "when the file names the clusters; leave it out")
    if world.layout.fixed_users is not None:
        yield Idle(("network.users_per_cell",), "when the users come from a file; leave it out")
    by_default = world.within(type(network).model_fields["horizon_sites"].default)
    if list(map(len, by_default)) == list(map(len, world.near)):
        yield Idle(("network.horizon_sites",), "here, since the same clusters are within the default; leave it out")
