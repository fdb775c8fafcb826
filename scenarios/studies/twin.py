"""The baseline of a comparison: the same BTSs, users and channels, with every BTS working alone as well as it can."""

from emulation.setup.scenario import Scenario
from emulation.setup.settings import BackhaulSettings, Outage
from mimo_base.errors import InputError
from radio_env.world import settled

_LISTENING_WINDOW_DB = 10.0


def has_csi_errors(scenario: Scenario) -> bool:
    """A standalone BTS's CSI is fresh, so only noise, computing and the time between reports spoil it."""
    waits = bool(scenario.phy.tdd or scenario.control.compute_ms)
    return scenario.has_noisy_csi or scenario.csi.period > 1 or (waits and scenario.radio.moving)


def sites_alone(twin: Scenario, scenario: Scenario) -> Scenario:
    """The twin with one controller at each site, whose sectors send jointly. It has no backhaul either.

    One BTS cannot tell swf from opt, so its tuning has no say between those two.
    """
    power = "swf" if scenario.control.power == "swf" and twin.control.power == "opt" else twin.control.power
    network: dict[str, object] = {"standalone": False, "regroup": 1, "association": "signal", "serving": "cluster"}
    precoder = "wmmse" if twin.network.user_centric else twin.control.precoder
    return twin.changed(network=network, control={"power": power, "precoder": precoder})


def standalone_twin(scenario: Scenario) -> Scenario:
    """It keeps what the scenario says of the radio, the users, the traffic and the scheduler's aim.

    Its precoding is that of `seven_cell_standalone`, from which a comparison tunes it. It has no backhaul, so only the
    outages of BTSs reach it, and no site depends on another's clock. With pilots, a BTS also spares the other
    cells' users whom it hears.
    """
    _, radio = settled(scenario.network, scenario.radio)  # a file of channels gives the antennas
    if (tx := radio.tx_antennas) < (rx := radio.rx_antennas):
        raise InputError(
            f"radio.rx_antennas: a BTS with {tx} antenna{'s' * (tx > 1)} cannot serve a user with {rx} alone. "
            f"Set it to {tx} or less, or use `clustermimo run`, which needs no standalone BTSs"
        )
    defaults = Scenario()
    control = scenario.control.for_one_site(rx, robust=has_csi_errors(scenario))
    outages: tuple[Outage, ...] = tuple(outage for outage in scenario.outages if outage.bts is not None)
    twin = scenario.model_copy(update={"control": control, "backhaul": BackhaulSettings(), "outages": outages})
    network, csi = defaults.network, defaults.csi
    listens = (scenario.uses_pilots or scenario.control.listens) and not radio.uplink
    return twin.changed(
        network={
            "standalone": True,
            "serving": "cluster",
            "regroup": None,
            "signal_window_db": _LISTENING_WINDOW_DB if listens else 0.0,
            "association": network.association,
            "coordination_distance": network.coordination_distance,
        },
        control={"listening": float(listens)},
        pilots={"assignment": "greedy"} if scenario.network.user_centric else {},
        sync=dict.fromkeys(("phase_deg", "frequency_ppb", "timing_ns"), 0.0),
        placement={"bts_per_actor": None, "bts_location": None},
        csi={key: getattr(csi, key) for key in ("bits", "precoder_bits", "threshold_db", "hold_slots", "watch_list")},
    )
