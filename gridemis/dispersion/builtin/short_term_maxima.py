"""The highest hour and day at each receptor, from the sum of all sources in each hour.

Maxima of separate sources cannot be added, so each hour's sum is formed first. As in ISCST3, a
day's mean is the sum from midnight to midnight over the number of valid hours, or over 18 if
there are fewer.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridemis.dispersion.averaging.daily_percentiles import HighestDays, judged_years
from gridemis.dispersion.builtin.convolution import Footprint
from gridemis.dispersion.builtin.gridded_at_points import GriddedAtPoints
from gridemis.dispersion.builtin.plume import Plume, add_values, compiled, day_chunks, days_of
from gridemis.dispersion.emission_patterns import distinct_rows
from gridemis.dispersion.model_setup import G_S_PER_T_H, ModelSetup
from gridemis.inventory.estimate import groups
from gridemis.runtime.parallel import in_parallel

# So many receptors' sums stay in the processor's cache.
_BLOCK = 2048
# A task covers about so many days, so that its maxima take far less time to send than to find.
_DAYS_IN_A_TASK = 8


@dataclass(frozen=True)
class DiscretePlume:
    """The plume of one discrete source.

    components: its rows of the setup's components.
    station: the index of the station whose weather it has.
    receptors: the indices of the receptors in its reach.
    rates: its g/s in each hour, for a tonne a year.
    """

    components: np.ndarray
    station: int
    receptors: np.ndarray
    plume: Plume
    rates: np.ndarray

    def values(self, chunk: slice) -> tuple[np.ndarray, np.ndarray]:
        """The hours of the chunk in which the source emits, and its values in them for 1 g/s."""
        hours = np.flatnonzero(self.rates[chunk])
        return hours, self.plume.values(chunk.start + hours)

    def summed(self) -> np.ndarray:
        """Outputs × its receptors: the sum over all the hours, for a tonne a year."""
        total = np.zeros((self.plume.outputs, len(self.receptors)))
        for chunk in day_chunks(len(self.rates), len(self.receptors)):
            total += self.plume.summed(self.rates[None], chunk)[:, 0]
        return total


def _highest_run(values: np.ndarray, hours: float) -> np.ndarray:
    """Days × receptors: the most that a run of so many hours adds up to within each day.

    ``values`` is hours × receptors. A last hour that the run does not fill counts in part.
    """
    days = values.reshape(-1, 24, values.shape[1])
    length = min(math.ceil(hours), 24)
    sums = np.concatenate([np.zeros_like(days[:, :1]), days.cumsum(axis=1)], axis=1)
    runs = sums[:, length:] - sums[:, :-length]
    return (runs - max(length - hours, 0) * days[:, length - 1 :]).max(axis=1)


@compiled
def _update_maxima(
    responses: np.ndarray,
    emits: np.ndarray,
    mixes: np.ndarray,
    divisors: np.ndarray,
    maxima: np.ndarray,
    series: np.ndarray,
    day_means: np.ndarray,
) -> None:
    """Raise ``maxima``, which is mixes × (24 hours, 1 hour) × receptors, to those of some days.

    responses: responses × hours × receptors, in µg/m³.
    emits: responses × hours, and false where a response is zero.
    mixes: mixes × responses, the weights of each sum.
    divisors: responses × days, the hours by which a day's sum is divided.
    series: each mix's place in ``day_means``, or −1 if its days are not wanted.
    day_means: days × series × receptors, which is filled in.
    """
    count, hours, receptors = responses.shape
    sums = np.empty((2, _BLOCK), np.float32)
    for start in range(0, receptors, _BLOCK):
        size = min(_BLOCK, receptors - start)
        day_mean = sums[0]
        hour_sum = sums[1]
        for mix in range(len(mixes)):
            highest_day = maxima[mix, 0, start : start + size]
            highest_hour = maxima[mix, 1, start : start + size]
            for day in range(hours // 24):
                day_mean[:] = 0
                for hour in range(24 * day, 24 * day + 24):
                    hour_sum[:] = 0
                    for response in range(count):
                        weight = mixes[mix, response]
                        if emits[response, hour] and weight != 0:
                            values = responses[response, hour, start:]
                            day_weight = weight / divisors[response, day]
                            for i in range(size):
                                hour_sum[i] += weight * values[i]
                                day_mean[i] += day_weight * values[i]
                    for i in range(size):
                        highest_hour[i] = max(highest_hour[i], hour_sum[i])
                for i in range(size):
                    highest_day[i] = max(highest_day[i], day_mean[i])
                if series[mix] >= 0:
                    kept = day_means[day, series[mix], start : start + size]
                    for i in range(size):
                        kept[i] = day_mean[i]


def _steady_patterns(
    setup: ModelSetup, emission_vectors: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Split the vectors, without their worst-case events, into patterns of one source each.

    Returns patterns × components, and vectors × patterns in one block for each group of patterns.
    A source's gridded and discrete components are separate groups.
    """
    steady = setup.components.assign(is_discrete=setup.is_discrete)[~setup.is_worst_case]
    count = emission_vectors.shape[1]
    patterns = [np.zeros((0, count))]
    tonnes = []
    for _, members in groups(steady, "source", "is_discrete"):
        shares, factors = distinct_rows(emission_vectors[:, steady.index[members]])
        block = np.zeros((len(shares), count))
        block[:, steady.index[members]] = shares
        patterns.append(block)
        tonnes.append(factors)
    return np.vstack(patterns), tonnes


class ShortTermMaxima:
    """The search for the highest day and hour of some emission vectors.

    A *response* is the hourly concentration from one pattern in one station's weather. Each is
    dispersed once, and then weighted into every distinct sum, or *mix*. A worst-case event is
    tried at every hour that its profile allows, and is added to that hour or day alone.

    ranked: the indices of the vectors whose daily means are also ranked, for their percentiles.
    """

    def __init__(
        self,
        setup: ModelSetup,
        footprints: list[Footprint],
        at_points: GriddedAtPoints,
        plumes: list[DiscretePlume],
        emission_vectors: np.ndarray,
        ranked: Sequence[int] = (),
    ) -> None:
        self._setup = setup
        self._receptor_count = len(setup.receptors)
        self._divisors = [weather.divisors(24) for weather in setup.weathers]
        patterns, steady_tonnes = _steady_patterns(setup, emission_vectors)
        self._patterns = patterns
        events = setup.worst_events()
        event_tonnes = [emission_vectors[:, event].sum(axis=1, keepdims=True) for event in events]
        self._mixes, self._factors = distinct_rows(np.hstack([*steady_tonnes, *event_tonnes]))
        self._events = [[p for p in plumes if p.components[0] in event] for event in events]
        emitting = [f for f in footprints if patterns[:, f.components].any()]
        self._convolutions = [footprint.hourly(patterns) for footprint in emitting]
        self._from_cells = at_points.from_cells
        self._at_points = [
            by_point.hourly(patterns)
            for by_point in at_points.footprints
            if patterns[:, by_point.footprint.components].any()
        ]
        self._plumes = [plume for plume in plumes if patterns[:, plume.components].any()]
        sources: list[Footprint | DiscretePlume] = [*emitting, *self._plumes]
        keys = {
            (pattern, source.station)
            for source in sources
            for pattern in np.flatnonzero(patterns[:, source.components].any(axis=1)).tolist()
        }
        self._response_index = {key: index for index, key in enumerate(sorted(keys))}
        self._year_of_day = judged_years(setup.weathers)
        self._ranked = list(ranked) if (self._year_of_day >= 0).any() else []
        self._ranked_mixes = np.flatnonzero(self._factors[self._ranked].any(axis=0))
        self._trial_hours = {
            plume.components[0]: setup.trial_hours(plume.components[0])
            for event in self._events
            for plume in event
        }

    def _responses(self, chunk: slice) -> tuple[np.ndarray, np.ndarray]:
        """Responses × hours × receptors in µg/m³, and which of their hours emit."""
        grid = self._setup.grid
        shape = (len(self._response_index), chunk.stop - chunk.start)
        responses = np.zeros((*shape, self._receptor_count), np.float32)
        emits = np.zeros(shape, bool)
        for convolution in self._convolutions:
            for pattern, hour, add_to in convolution.concentrations(chunk):
                response = self._response_index[pattern, convolution.footprint.station]
                add_to(responses[response, hour, : grid.size].reshape(grid.rows, grid.columns))
                emits[response, hour] = True
        if self._from_cells.nnz:
            for response, hour in np.argwhere(emits):
                cells = responses[response, hour, : grid.size]
                responses[response, hour, grid.size :] = self._from_cells @ cells
        for at_points in self._at_points:
            for pattern, hours, values in at_points.concentrations(chunk):
                response = self._response_index[pattern, at_points.station]
                responses[response, hours, grid.size :] += values
        for discrete in self._plumes:
            hours, values = discrete.values(chunk)
            all_hours = np.zeros((shape[1], len(discrete.receptors)))
            all_hours[hours] = values[0]
            in_order = np.arange(len(discrete.receptors))
            shares = self._patterns[:, discrete.components].sum(axis=1)
            for pattern in np.flatnonzero(shares * len(hours)).tolist():
                response = self._response_index[pattern, discrete.station]
                rates = discrete.rates[chunk] * shares[pattern]
                add_values(responses[response], all_hours, rates, in_order, discrete.receptors)
                emits[response, hours] = True
        return responses, emits

    def _duration_h(self, event: list[DiscretePlume]) -> float:
        source = self._setup.components["discrete_source"][event[0].components[0]]
        return self._setup.discrete_sources[source].hours

    def _event_values(
        self, plumes: list[DiscretePlume], chunk: slice
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """An event's receptors, and for a tonne its highest mean of each day and of each hour."""
        components = self._setup.components
        receptors = max((discrete.receptors for discrete in plumes), key=len)
        hours = self._duration_h(plumes)
        total = np.zeros((chunk.stop - chunk.start, len(receptors)))
        for discrete in plumes:
            rate_g_s = components["share"][discrete.components].sum() * G_S_PER_T_H / hours
            columns = np.searchsorted(receptors, discrete.receptors)
            tried = np.flatnonzero(self._trial_hours[discrete.components[0]][chunk])
            values = discrete.plume.values(chunk.start + tried)[0]
            total[np.ix_(tried, columns)] += rate_g_s * values
        divisors = self._divisors[plumes[0].station][days_of(chunk), None]
        return receptors, _highest_run(total, hours) / divisors, total * min(hours, 1)

    def _chunk_maxima(self, chunk: slice) -> tuple[np.ndarray, np.ndarray]:
        """Within some days: mixes × (24 hours, 1 hour) × receptors, and the ranked mixes' days."""
        responses, emits = self._responses(chunk)
        patterns, stations = np.array(list(self._response_index), int).reshape(-1, 2).T
        mixes = np.ascontiguousarray(self._mixes[:, patterns], np.float32)
        divisors = np.array(self._divisors)[stations, days_of(chunk)]
        divisors = np.ascontiguousarray(divisors, np.float32)
        maxima = np.zeros((len(mixes), 2, self._receptor_count), np.float32)
        series = np.full(len(mixes), -1)
        series[self._ranked_mixes] = np.arange(len(self._ranked_mixes))
        shape = (divisors.shape[1], len(self._ranked_mixes), self._receptor_count)
        day_means = np.zeros(shape, np.float32)
        _update_maxima(responses, emits, mixes, divisors, maxima, series, day_means)
        event_weights = self._mixes.T[len(self._patterns) :]
        for plumes, weights in zip(self._events, event_weights, strict=True):
            receptors, *event = self._event_values(plumes, chunk)
            hourly = responses[..., receptors]
            daily = hourly.reshape(*divisors.shape, 24, len(receptors)).sum(axis=2)
            for period, steady in enumerate([daily / divisors[..., None], hourly]):
                for mix in np.flatnonzero(weights):
                    background = np.einsum("b,bhr->hr", mixes[mix], steady)
                    total = background + weights[mix] * event[period]
                    highest = maxima[mix, period]
                    highest[receptors] = np.maximum(highest[receptors], total.max(axis=0))
        return maxima, day_means

    def _task_maxima(self, chunks: list[slice]) -> tuple[np.ndarray, np.ndarray]:
        """The `_chunk_maxima` of several consecutive chunks, taken as one."""
        maxima, day_means = self._chunk_maxima(chunks[0])
        by_chunk = [day_means]
        for chunk in chunks[1:]:
            chunk_maxima, day_means = self._chunk_maxima(chunk)
            np.maximum(maxima, chunk_maxima, out=maxima)
            by_chunk.append(day_means)
        return maxima, np.concatenate(by_chunk)

    def _day_mean(self, day: int) -> np.ndarray:
        """The first vector's mean of one day at each receptor, without its worst-case events."""
        responses, _ = self._responses(slice(24 * day, 24 * day + 24))
        patterns, stations = np.array(list(self._response_index), int).reshape(-1, 2).T
        tonnes = (self._factors[0] @ self._mixes)[patterns]
        return tonnes / np.array(self._divisors)[stations, day] @ responses.sum(axis=1)

    def daily_means(self, days: np.ndarray) -> np.ndarray:
        """Those days × receptors: the first vector's 24-hour means in µg/m³."""
        return np.array(list(in_parallel("Days", self._day_mean, days.tolist())))

    def _percentiles(self, highest_days: HighestDays, maxima: np.ndarray) -> np.ndarray:
        """The ranked vectors × percentiles × years × receptors."""
        event_days = np.array([math.ceil(self._duration_h(event) / 24) for event in self._events])
        has_event = self._mixes[:, len(self._patterns) :] > 0
        by_mix = [
            highest_days.percentiles(series, maxima[mix, 0], int(event_days @ has_event[mix]))
            for series, mix in enumerate(self._ranked_mixes)
        ]
        return np.tensordot(self._factors[self._ranked][:, self._ranked_mixes], by_mix, 1)

    def solve(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The highs and the percentiles in µg/m³, as `Engine.highs_and_percentiles` gives them."""
        maxima = np.zeros((len(self._mixes), 2, self._receptor_count), np.float32)
        hours = self._setup.rates.shape[1] if len(self._mixes) else 0
        counts = [self._receptor_count, *(part.terms.shape[1] for part in self._at_points)]
        chunks = day_chunks(hours, max(counts) // 4)
        highest_days = None
        if count := len(self._ranked_mixes):
            highest_days = HighestDays(self._year_of_day, count, self._receptor_count)
        step = math.ceil(_DAYS_IN_A_TASK * 24 * len(chunks) / hours) if hours else 1
        tasks = [chunks[start : start + step] for start in range(0, len(chunks), step)]
        results = in_parallel("Highs", self._task_maxima, tasks)
        for task, (task_maxima, day_means) in zip(tasks, results, strict=True):
            np.maximum(maxima, task_maxima, out=maxima)
            if highest_days:
                highest_days.add(days_of(slice(task[0].start, task[-1].stop)), day_means)
        percentiles = self._percentiles(highest_days, maxima) if highest_days else None
        return np.tensordot(self._factors, maxima, 1), percentiles
