"""The studies of `clustermimo cell-free`. Each drop has its own seed, and so BTSs in new places, as in the book."""

from emulation.setup.job import build_job
from emulation.setup.scenario import Scenario
from mimo_base.errors import InputError
from scenarios.studies.cell_free import fronthaul, latency, rates
from scenarios.studies.cell_free.points import Point
from scenarios.studies.paper.runner import Series


def of_cell_free(names: list[str], scenario: Scenario) -> Series:
    if not scenario.network.user_centric:
        raise InputError('network.serving: these studies compare the schemes of "user_centric"; start from cell_free')
    if not scenario.traffic.full:
        raise InputError("traffic: these studies compare rates under full buffers; leave the table out")
    makers = {"rates": rates.study, "fronthaul": fronthaul.study, "latency": latency.study}
    kernels = [Point(direction, "p_mmse", keys={"csi.bits": 8}).on(scenario) for direction in ("downlink", "uplink")]
    return Series(
        "cell-free", {name: makers[name](scenario) for name in names}, kernels, build_job(scenario).identity()
    )
