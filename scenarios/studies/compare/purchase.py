"""`--plan`: which cluster size and split gain most on the scenario's links, and which links that choice needs."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from emulation.results.result import Result
from emulation.setup.job import Job
from emulation.setup.scenario import Scenario
from emulation.setup.settings import ORAN_LATENCY_MS, ORAN_SPLITS
from mimo_base.errors import InputError
from mimo_math.intervals import Ratio
from scenarios.loading import varied
from scenarios.output.figures import judged, mbps_per_site
from scenarios.output.plan_text import KEPT_GAIN, option_name
from scenarios.studies.compare.trials import Trials, bts_outages, gain

ETHERNET_GBPS = (0.1, 1, 10, 25, 50, 100, 200, 400)
FIBRE_KM = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000)
_FIBRE_MS_PER_KM = 0.005
_USUAL_IQ_BITS = 9
_MOST_ANTENNAS = 256  # of a cluster that is larger than the scenario's; the time grows with their cube
_CLEARLY = 1.01  # a costlier option must gain so much more
_BEYOND_LUCK = 1.03  # a smaller gain counts only if its interval proves it
_LEAST_SHARE_OF_LOAD = 0.25  # a link with less is not tried
_KINDS = {"intra": ("site_down", "site_up"), "shared": ("shared_down", "shared_up"), "inter": ("peer",)}


class Option(NamedTuple):
    sites: int  # in a cluster, about
    split: str | None  # None: the controller stands at its site


class Links(NamedTuple):
    gbps: dict[str, float]  # by table
    fronthaul_km: float = FIBRE_KM[0]
    inter_km: float = FIBRE_KM[0]


def is_planned(scenario: Scenario) -> bool:
    """Whether a comparison ends with a plan without being asked."""
    return scenario.network.sites is not None and scenario.phy.scs_khz is not None and not scenario.is_linear


class Purchase:
    def __init__(self, scenario: Scenario, job: Job, trials: Trials, standalone: Result, sites: Result | None) -> None:
        self._scenario = scenario
        self._job = job
        self._trials = trials
        self._own_size = max(round(len(job.world.layout.site_bts) / job.world.cluster_count), 1)
        self._figure = _figure(job, standalone)
        self._standalone = standalone
        sites_gain = sites and gain(sites, standalone, self._figure).ratio
        self._to_beat = sites if sites and sites_gain and sites_gain > 1 else standalone

    def run(self) -> dict[str, Any]:
        """Returns the `plan` of comparison.json."""
        rows = {option: self._on_its_links(option) for option in self._options()}
        best = _best(rows)
        pays = best is not None and _pays(Ratio(**rows[best]["over_baseline"]))
        own = Option(self._own_size, None if self._job.world.on_site else self._scenario.backhaul.split)
        return {
            "figure": self._figure,
            "baseline": "standalone" if self._to_beat is self._standalone else "sites",
            "baseline_gain": gain(self._to_beat, self._standalone, self._figure)._asdict(),
            "moving": self._job.timeline.moving,
            "options": list(rows.values()),
            "best": rows[best] if best and pays else None,
            "buy": self._sized(best if best and pays else own if own in rows else best),
        }

    def _options(self) -> Iterator[Option]:
        """The cheapest first. O-RAN radios are taken to stay, but a controller may always move to its site."""
        layout, backhaul, own = self._job.world.layout, self._scenario.backhaul, self._own_size
        site_count = len(layout.site_bts)
        larger = round(site_count / max(round(site_count / max(2 * own, 3)), 1))  # as it divides the sites
        antennas = larger * len(layout.bts) / site_count * self._job.scenario.radio.tx_antennas
        sizes = {own, larger} if antennas <= _MOST_ANTENNAS and not self._job.world.file else {own}
        splits = dict.fromkeys(ORAN_SPLITS if backhaul.is_oran else ("bits", backhaul.split, *ORAN_SPLITS))
        yield Option(1, None)
        for size in sorted(sizes):
            if size > 1 or not self._job.world.on_site:
                yield from (Option(size, split) for split in splits if split != "none")

    def _keys(self, option: Option) -> dict[str, Any]:
        scenario, layout = self._scenario, self._job.world.layout
        keys: dict[str, Any] = {"outages": bts_outages(scenario)}
        if option.split is None:
            if not self._job.world.on_site:
                keys |= {"backhaul.split": "bits", "backhaul.shared": None}
                keys |= {"network.regroup": 1} if layout.has_sectors else {"network.standalone": True}
            return keys
        if option.sites != self._own_size:
            keys |= {"network.regroup": option.sites, "network.standalone": False}
        if option.split in ORAN_SPLITS and not scenario.backhaul.is_oran:
            keys["backhaul.iq_bits"] = _USUAL_IQ_BITS
        return keys | {"backhaul.split": option.split}

    def _on_its_links(self, option: Option) -> dict[str, Any]:
        row = option._asdict()
        try:
            result = self._result(option, {}, "own_links")
        except InputError as error:
            return row | {"refused": str(error)}
        return row | {"refused": None} | self._gains(result)

    def _gains(self, result: Result) -> dict[str, Any]:
        return {
            "gain": gain(result, self._standalone, self._figure)._asdict(),
            "over_baseline": gain(result, self._to_beat, self._figure)._asdict(),
            "mbps_per_site": mbps_per_site(result.summary),
        }

    def _result(self, option: Option, keys: dict[str, Any], name: str) -> Result:
        scenario = varied(self._scenario, self._keys(option) | keys)
        label = f"Plan: {option_name(option._asdict())}, {name.replace('_', ' ')}"
        return self._trials.result(scenario, f"{option.sites}-{option.split or 'at_site'}/{name}", label)

    def _on(self, option: Option, links: Links) -> Result:
        keys: dict[str, Any] = {"backhaul.deadlines": None}
        lengths_km = {"intra": links.fronthaul_km, "shared": 0, "inter": links.inter_km}
        for table, gbps in links.gbps.items():
            link = {"capacity_mbps": 1000 * gbps, "latency_ms": round(lengths_km[table] * _FIBRE_MS_PER_KM, 6)}
            flawless = {"jitter_ms": 0, "loss": 0, "queue_kb": None}
            keys |= {f"backhaul.{table}.{key}": value for key, value in (link | flawless).items()}
        rates = "_".join(f"{table}_{gbps:g}G" for table, gbps in links.gbps.items())
        return self._result(option, keys, f"{rates}_{links.fronthaul_km:g}km_{links.inter_km:g}km")

    def _sized(self, option: Option | None) -> dict[str, Any] | None:
        """The slowest and longest links on which it keeps its gain. None if it gains nothing even on the best."""
        if option is None:
            return None
        has_shared = self._scenario.backhaul.shared and option.split
        links = Links({table: ETHERNET_GBPS[-1] for table in _KINDS if table != "shared" or has_shared})
        try:
            best = self._on(option, links)
        except InputError:
            return None
        best_gain = gain(best, self._standalone, self._figure)
        most = best_gain.ratio
        if not most or not _pays(gain(best, self._to_beat, self._figure)):
            return None

        def keeps(tried: Links) -> bool:
            try:
                ratio = gain(self._on(option, tried), self._standalone, self._figure).ratio
            except InputError:  # a round that must fit into a slot does not
                return False
            return ratio is not None and ratio - 1 >= KEPT_GAIN * (most - 1)

        loads = {table: load for table in links.gbps if (load := _load(best, table))}
        for table, load in loads.items():
            rates = [gbps for gbps in ETHERNET_GBPS[::-1] if 1000 * gbps >= _LEAST_SHARE_OF_LOAD * load["mean_mbps"]]
            links = _last([links._replace(gbps=links.gbps | {table: gbps}) for gbps in rates], keeps, links)
        limit_km = round(ORAN_LATENCY_MS / _FIBRE_MS_PER_KM) if option.split in ORAN_SPLITS else FIBRE_KM[-1]
        if "intra" in loads:
            together = [links._replace(fronthaul_km=km, inter_km=km) for km in FIBRE_KM if km <= limit_km]
            links = _last(together, keeps, links)
        if "inter" in loads:
            links = _last([links._replace(inter_km=km) for km in FIBRE_KM if km >= links.inter_km], keeps, links)
        result = self._on(option, links)
        return option._asdict() | {
            **self._gains(result),
            "best_gain": best_gain._asdict(),
            "over_best_links": gain(result, best, self._figure)._asdict(),
            "links": [_bought(table, links, _load(result, table) or load, limit_km) for table, load in loads.items()],
        }


def _figure(job: Job, standalone: Result) -> str:
    """What the scheduler aims at."""
    is_fair = job.scenario.control.scheduler != "msr" and standalone.summary["rates"]["user_geomean"]
    return "user_geomean" if is_fair and job.demand is None else judged(job.demand is not None)[0]


def _pays(over_baseline: Ratio) -> bool:
    return over_baseline.against(1) > 0 or (over_baseline.ratio or 0) > _BEYOND_LUCK


def _best(rows: dict[Option, dict[str, Any]]) -> Option | None:
    """Of those that use a link."""
    best, highest = None, 0.0
    for option, row in rows.items():
        if not row["refused"] and row["mbps_per_site"] and (row["gain"]["ratio"] or 0) > _CLEARLY * highest:
            best, highest = option, row["gain"]["ratio"]
    return best


def _last(ladder: Sequence[Links], keeps: Callable[[Links], bool], known: Links) -> Links:
    """By bisection, the last that keeps the gain. The ladder begins with links that are `known` to."""
    place = bisect_left(ladder, True, lo=1, key=lambda links: not keeps(links))
    return ladder[place - 1] if ladder else known


def _load(result: Result, table: str) -> dict[str, float] | None:
    """In the busier direction."""
    kinds = [own for name, own in result.summary["load"]["transport"].items() if name in _KINDS[table]]
    return {figure: max(own[figure] for own in kinds) for figure in ("mean_mbps", "peak_mbps")} if kinds else None


def _bought(table: str, links: Links, load: dict[str, float], fronthaul_limit_km: float) -> dict[str, Any]:
    km, limit_km = (links.inter_km, FIBRE_KM[-1]) if table == "inter" else (links.fronthaul_km, fronthaul_limit_km)
    length = {"fibre_km": km, "latency_ms": round(km * _FIBRE_MS_PER_KM, 6), "longest_tried": km == limit_km}
    return {"link": table, "capacity_gbps": links.gbps[table]} | length | load
