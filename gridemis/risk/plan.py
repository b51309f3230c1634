"""What a run can assess, with the coefficients of each metric; and what it cannot, and why."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import counted, listing
from gridemis.inventory.estimate import Estimate
from gridemis.inventory.parameters import Parameter
from gridemis.inventory.pollutants.identity import WHOLES, named_among, standard_name
from gridemis.inventory.toxics import tonnes_beside
from gridemis.inventory.uncertainty.sampling import UncertaintySpec
from gridemis.messages import Message, joined, message
from gridemis.risk.criteria_pollutants import CRITERIA
from gridemis.risk.exposure import dose
from gridemis.risk.exposure.food_chain import Media
from gridemis.risk.metrics import ACUTE, CANCER, CHRONIC, CHRONIC_METRICS, MAIN_METRICS
from gridemis.risk.responses.unit_responses import Coefficients
from gridemis.risk.spec import GROUPS
from gridemis.risk.toxicity.catalogue import nearest_known
from gridemis.risk.toxicity.substances import MG_PER_UG, TAKEN_AS, TOXICITY, Substance
from gridemis.risk.toxicity.unspeciated import TOTALS, unspeciated

GROUP_METRICS = tuple(f"{metric}_{group}" for metric in CHRONIC_METRICS for group in GROUPS)
# A hazard index above this may do harm: Lee et al. (2012), part 4 (2) and (3).
HAZARD_TARGET = 1.0

_TOXICITY_VALUE = {CANCER: "unit_risk", CHRONIC: "rfc", ACUTE: "acute"}
# No toxicity value is expected of mixtures, or of gases that are judged by other means.
_NOT_TOXICS = {
    *CRITERIA,
    *(whole for wholes in WHOLES.values() for whole in wholes),
    *"NO BC OC CO2 CH4 N2O O3".split(),
}
# These gases count in the acute hazard. Their long-term effects are judged by the standards.
_ACUTE_GASES = {"CO", *TAKEN_AS, *TAKEN_AS.values()}
# The coefficients of a metric that depends on the air alone, and not on deposition.
_AIR_ONLY = np.array([[1.0], [0.0], [0.0]])
_ANY_RISK = "any risk"
_AIR_TOXICS = message("risk.air_toxics")


def inhalation_weight(substance: Substance, metric: str) -> float:
    """Return a metric for 1 µg/m³ in the air, or NaN if the substance lacks its toxicity value.

        cancer risk = C × unit risk      C is the annual mean, and the unit risk is per µg/m³
        HQ = C × 0.001 / RfC             C is the annual mean, and the RfC is in mg/m³
        AHQ = C × 0.001 / criterion      C is the highest hour, and the criterion is in mg/m³

    The first two assume a lifetime of breathing that air. The first is linear, so it holds only
    for risks far below 1. The hazard indices are the sums of HQ and of AHQ over the substances.

    Lee et al. (2012), part 4: (1), method 2, for cancer, and (3) for AHQ. Its (2) gives HQ for
    doses, as ADD / RfD; this is the same ratio for concentrations.
    """
    value = substance.get(_TOXICITY_VALUE[metric])
    return value if metric == CANCER else MG_PER_UG / value


def _is_acute_gas(name: str, substance: Substance) -> bool:
    """Whether a pollutant is CO, NO2 or SO2, or a family of those, with no chronic value."""
    has_chronic_value = bool((TOXICITY.keys() - {"acute"}) & substance.values.keys())
    return standard_name(name) in _ACUTE_GASES and not has_chronic_value


def _tonnes_text(tonnes: float) -> str:
    """A mass with three figures, or with all its whole tonnes."""
    return f"{tonnes:,.0f}" if tonnes >= 100 else f"{tonnes:.3g}"


class _Gap(NamedTuple):
    """A row of not_assessed.csv. Its ``kind`` is pollutant, source, metric or pathway."""

    kind: str
    name: str
    not_assessed: Message | str
    reason: Message | str


@dataclass(frozen=True)
class AssessmentPlan:
    """What a run will assess. It is known before anything is dispersed.

    substances: what is known of each pollutant.
    concentrations: the (pollutant, averaging time) of every concentration that the run will have.
    chronic_sources: for each pollutant, the sources whose annual means go on for a lifetime.
    acute_sources: for each pollutant, the sources that have an acute highest hour.
    pollutants_by_source: what each source emits, whether it is dispersed or not.
    deposited: the pollutants whose deposition the dispersion model gives.
    exposure_factors: body weight and intake rates, by population group.
    environment: the parameters of the fugacity model.
    missed_cells: for each imported pollutant, the number of cells that its file has no data for.
    weather_gaps: each source with emissions in hours that have no wind, with the reason.
    """

    substances: Mapping[str, Substance]
    concentrations: Sequence[tuple[str, str]]
    chronic_sources: Mapping[str, Sequence[str]]
    acute_sources: Mapping[str, Sequence[str]]
    pollutants_by_source: Mapping[str, Sequence[str]]
    deposited: Sequence[str]
    exposure_factors: Mapping[str, Mapping[str, Parameter]]
    environment: Mapping[str, Parameter]
    missed_cells: Mapping[str, int]
    weather_gaps: Sequence[tuple[str, Message]] = ()

    @cached_property
    def toxics(self) -> dict[str, Substance]:
        """The air toxics: the substances that have a toxicity value, or that ought to have one."""
        return {
            name: substance
            for name, substance in self.substances.items()
            if (substance.is_toxic or standard_name(name) not in _NOT_TOXICS)
            and not _is_acute_gas(name, substance)
        }

    @cached_property
    def acute_gases(self) -> dict[str, Substance]:
        """The pollutants that are no air toxics, but count in this run's acute hazard."""
        return {
            name: self.substances[name]
            for name in self.acute_sources
            if _is_acute_gas(name, self.substances[name])
        }

    @cached_property
    def media(self) -> dict[str, Media]:
        """The concentrations in soil, water and food, for each toxic that has a chronic source."""
        environment = {name: parameter.value for name, parameter in self.environment.items()}
        return {
            name: Media(substance, environment, name in self.deposited)
            for name, substance in self.toxics.items()
            if name in self.chronic_sources and substance.is_toxic
        }

    def doses(self, uncertainty: UncertaintySpec | None) -> Iterator[tuple[str, str, dose.Dose]]:
        """Yield each group and pollutant, with its dose by each pathway that can be assessed."""
        for group, factors in self.exposure_factors.items():
            values = dose.factor_values(factors, uncertainty)
            for pollutant, media in self.media.items():
                for pathway_dose in dose.doses(media, values, is_adult=group != "child"):
                    yield group, pollutant, pathway_dose

    def coefficients(self, uncertainty: UncertaintySpec | None = None) -> dict[str, Coefficients]:
        """Return the coefficients of each metric of risk. One that is not assessed has none.

        With ``uncertainty``, the groups' metrics have a column for each draw of their factors.
        """
        by_metric: dict[str, dict[str, np.ndarray]] = {
            metric: {} for metric in (*MAIN_METRICS, *GROUP_METRICS)
        }
        for metric in MAIN_METRICS:
            pollutants = self.acute_sources if metric == ACUTE else self.chronic_sources
            for pollutant in pollutants:
                weight = inhalation_weight(self.substances[pollutant], metric)
                if np.isfinite(weight):
                    by_metric[metric][pollutant] = _AIR_ONLY * weight
        for pollutant, outputs in by_metric[CHRONIC].items():
            for organ in self.substances[pollutant].organs or ["organ_unknown"]:
                suffix = re.sub(r"[^0-9a-z一-鿿]+", "_", organ)
                by_metric.setdefault(f"{CHRONIC}_{suffix}", {})[pollutant] = outputs
        for group, pollutant, unit_dose in self.doses(uncertainty):
            risks = {CANCER: unit_dose.cancer_risk, CHRONIC: unit_dose.hazard_quotient}
            for metric, risk in risks.items():
                if np.isfinite(risk).all():
                    sums = by_metric[f"{metric}_{group}"]
                    sums[pollutant] = sums.get(pollutant, 0) + unit_dose.medium[:, None] * risk
        return dict(by_metric)

    def _substance_gaps(self) -> Iterator[_Gap]:
        for name, substance in self.toxics.items():
            metrics: list[str] = []
            if name in self.chronic_sources:
                metrics += CHRONIC_METRICS
            if name in self.acute_sources:
                metrics.append(ACUTE)
            if not substance.is_toxic:
                reasons = [message("risk.no_toxicity_value")]
                if not substance.cas and (nearest := nearest_known(name)):
                    reasons.append(message("risk.did_you_mean", name=nearest))
                yield _Gap("pollutant", name, _ANY_RISK, joined(reasons, " "))
                continue
            if not metrics:
                yield _Gap("pollutant", name, _ANY_RISK, message("risk.no_concentration"))
            for metric in metrics:
                if (quantity := _TOXICITY_VALUE[metric]) not in substance.values:
                    needed = message("risk.needed", quantity=quantity, key="exposure.toxicity")
                    yield _Gap("pollutant", name, metric, message("risk.supply", needed=needed))

    def _emits_toxics(self, source: str) -> bool:
        emitted = self.toxics.keys() & self.pollutants_by_source[source]
        return any(self.toxics[name].is_toxic for name in emitted)

    def _gaps_without_toxics(self) -> Iterator[_Gap]:
        """The sources that have no air toxics. Their acute hazard is that of the gases alone."""
        for source in self.pollutants_by_source:
            if self._emits_toxics(source):
                continue
            gases = [name for name in self.acute_gases if source in self.acute_sources[name]]
            if not gases:
                yield _Gap("source", source, _ANY_RISK, message("risk.no_toxic_factors"))
                continue
            counted_gases = message("risk.only_gases_count", names=listing(gases))
            reason = joined([message("risk.no_toxic_factors"), counted_gases], " ")
            yield _Gap("source", source, _AIR_TOXICS, reason)

    def _unspeciated_gaps(self, estimates: Mapping[str, Estimate]) -> Iterator[_Gap]:
        """Each source's organic gases of unknown make-up. Beside toxics, they are a warning too."""
        assessed = [name for name, substance in self.toxics.items() if substance.is_toxic]
        for source, estimate in estimates.items():
            if rest := unspeciated(tonnes_beside(estimate, TOTALS), assessed):
                amount = message(
                    "risk.unspeciated",
                    unknown=_tonnes_text(rest.unknown_t),
                    total=_tonnes_text(rest.total_t),
                    pollutant=rest.pollutant,
                )
                if self._emits_toxics(source):
                    diagnostics.warn(diagnostics.about(source, amount))
                reason = joined([amount, message("risk.give_substances")], " ")
                yield _Gap("source", source, rest.pollutant, reason)

    def _source_gaps(self, has_acute: bool) -> Iterator[_Gap]:
        """The sources that a metric leaves out, although the metric has a value."""
        for source, pollutants in self.pollutants_by_source.items():
            is_chronic = any(source in self.chronic_sources.get(name, ()) for name in pollutants)
            is_acute = any(source in self.acute_sources.get(name, ()) for name in pollutants)
            if self._emits_toxics(source) and is_acute and not is_chronic:
                for metric in CHRONIC_METRICS:
                    yield _Gap("source", source, metric, message("risk.event_left_out"))
            if self._emits_toxics(source) and is_chronic and not is_acute and has_acute:
                yield _Gap("source", source, ACUTE, message("risk.no_peak"))
            emitted = set(map(standard_name, pollutants))
            has_dust = {"TSP", "PM10"} & emitted
            if named_among("PM2.5", self.chronic_sources) and has_dust and "PM2.5" not in emitted:
                yield _Gap("source", source, "PM2.5", message("risk.no_pm25_factor"))

    def _pathway_gaps(self) -> Iterator[_Gap]:
        """One row for each pollutant and missing input, with all the pathways that need it."""
        pathways_by_need: dict[tuple[str, Message], list[str]] = {}
        for factors in self.exposure_factors.values():
            values = dose.factor_values(factors, None)
            for pollutant, media in self.media.items():
                for pathway, needed in dose.missing_inputs(media, values).items():
                    pathways_by_need.setdefault((pollutant, needed), []).append(pathway)
        for (pollutant, needed), pathways in pathways_by_need.items():
            names = listing(map(dose.pathway_name, dict.fromkeys(pathways)), len(dose.PATHWAYS))
            what = message("risk.pathways", names=names)
            yield _Gap("pathway", pollutant, what, message("risk.supply", needed=needed))

    def _gaps(self, estimates: Mapping[str, Estimate]) -> Iterator[_Gap]:
        has_acute = bool(self.coefficients()[ACUTE])
        for source, reason in self.weather_gaps:
            yield _Gap("source", source, message("dispersion.hours_without_wind"), reason)
        yield from self._substance_gaps()
        yield from self._gaps_without_toxics()
        yield from self._unspeciated_gaps(estimates)
        for name, count in self.missed_cells.items():
            if count:
                cells = message("risk.cells", cells=counted(count, "cell"))
                yield _Gap("pollutant", name, cells, message("risk.no_data_in_file"))
        yield from self._source_gaps(has_acute)
        if self.media and not has_acute:
            yield _Gap("metric", ACUTE, ACUTE, message("risk.acute_needs_highest_hour"))
        yield from self._pathway_gaps()

    def not_assessed(self, estimates: Mapping[str, Estimate] | None = None) -> pd.DataFrame:
        """Return not_assessed.csv, and warn of each pollutant and source that is wholly left out.

        None of its rows means zero risk. ``estimates`` are those of the run's sources.
        """
        gaps = list(self._gaps(estimates or {}))
        left_out = [gap for gap in gaps if gap.not_assessed == _ANY_RISK]
        if names := [gap.name for gap in left_out if gap.kind == "pollutant"]:
            diagnostics.warn(message("risk.pollutants_not_assessed", names=listing(names)))
        if names := [gap.name for gap in left_out if gap.kind == "source"]:
            diagnostics.warn(message("risk.sources_not_assessed", names=listing(names)))
        if names := [gap.name for gap in gaps if gap.not_assessed == _AIR_TOXICS]:
            diagnostics.warn(message("risk.sources_with_gases_alone", names=listing(names)))
        for name in self.acute_gases:
            if gas := TAKEN_AS.get(standard_name(name)):
                diagnostics.warn(message("risk.acute_family_taken_as", family=name, gas=gas))
        return pd.DataFrame(gaps, columns=list(_Gap._fields))
