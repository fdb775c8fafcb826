"""Compile or load the kernels that a scenario needs, so that the timed run and the actors find them ready."""

from emulation.engines.collector import collecting_rarely
from emulation.rounds.shard import Shard
from emulation.setup.job import build_job
from emulation.setup.scenario import Scenario
from emulation.setup.settings import LinkSettings
from mimo_mac.settings import BUILT_IN

_done: set[str] = set()


def warm_up(scenario: Scenario) -> None:
    """Run a few slots of a tiny network with the same antennas and built-in algorithms."""
    control = {role: name for role in BUILT_IN if (name := getattr(scenario.control, role)) in BUILT_IN[role]}
    if scenario.is_linear:
        control = {"precoder": scenario.control.precoder if scenario.control.is_local else "p_mmse"}
    elif scenario.control.name_of("precoder") in ("wmmse", "team"):
        if control.get("help") != "none":
            control["help"] = "joint" if scenario.control.joint_rounds else "soft"
        control |= {"plan_streams": scenario.control.plan_streams}
    control |= {"fallback": scenario.control.fallback, "robust": scenario.control.robust}
    rx = scenario.radio.rx_antennas
    summed_rays = scenario.radio.clustered or scenario.radio.replays
    rays = {"propagation": "uma", "fading": "tr38901"} if summed_rays else {"fading": scenario.radio.fading}
    csi = {"bits": min(scenario.csi.bits, scenario.csi.precoder_bits or 32), "predict": scenario.csi.predict}
    tiny = Scenario.model_validate(
        {
            "run": {"drops": 1, "slots": 4, "warmup_slots": 0},
            "network": {
                "cluster_size": 1,
                "users_per_cell": 3,
                "coordination_distance": 1,
                "serving": scenario.network.serving,
            },
            "radio": {
                "rx_antennas": rx,
                "tx_antennas": 3 * rx,
                "speed_kmh": scenario.radio.speed_kmh,
                "direction": scenario.radio.direction,
            }
            | rays,
            "control": control,
            "backhaul": dict.fromkeys(("intra", "inter"), LinkSettings().unlimited()),
            "phy": {"rate": scenario.phy.rate, "max_layers": scenario.phy.max_layers},
            "csi": csi | ({"estimation": "pilots"} if scenario.network.user_centric else {}),
        }
    )
    if (key := tiny.model_dump_json()) not in _done:
        with collecting_rarely():  # loading numba and compiling make many objects that stay
            for _ in Shard.whole(build_job(tiny)).wave([0]):
                pass
        _done.add(key)


def warm_up_all(scenarios: list[Scenario]) -> None:
    for scenario in scenarios:
        warm_up(scenario)
