"""Gridded sources: one cell's footprint, convolved with the map of the cells' emissions.

Every cell is an area source on flat ground. Cells of one shape, height and weather have the same
plume, so C(receptor) = Σ over cells of rate(cell) × footprint(receptor − cell). The sum is by FFT.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy import sparse

from gridemis.dispersion import local_coordinates
from gridemis.dispersion.builtin.distant_cells import DistantCells, is_distant
from gridemis.dispersion.builtin.formulations import plume_in
from gridemis.dispersion.builtin.plume import Plume, RelativeReceptors, compiled, day_chunks
from gridemis.dispersion.model_setup import ModelSetup
from gridemis.dispersion.release import Release, RemovalProcesses, as_ring
from gridemis.inventory.estimate import groups
from gridemis.meteorology.hourly import Weather
from gridemis.runtime import cache
from gridemis.runtime.parallel import in_parallel, local_threads
from gridemis.spatial.grids.grid import Grid

# Cells share a footprint while their sizes differ by less than this share, and the directions of
# their sides by less than this angle.
_SIZE_STEP = 0.02
_TURN_STEP_DEG = 4.0
# A cell's mean comes from so many points along each side: in the emitting cell, in those beside it,
# in the next ones, and in all further out.
_POINTS_A_SIDE = (3, 3, 2, 1)
# An FFT's round-off is far below this share of the product of its inputs' norms.
_NOISE = 1e-13


@compiled
def _add_above_noise(
    cells: np.ndarray,
    first_row: int,
    first_column: int,
    values: np.ndarray,
    margin: int,
    width: int,
    noise: float,
    factor: float,
) -> None:
    """Add factor × values to a box of the cells, without the values' margin and round-off."""
    for row in range(len(values)):
        sums = cells[first_row + row, first_column:]
        added = values[row, margin:]
        for column in range(width):
            sums[column] += factor * added[column] * (added[column] > noise)


class Spectrum(NamedTuple):
    """A map's Fourier coefficients, with the map's Euclidean norm."""

    coefficients: np.ndarray
    norm: float


class Patch:
    """The box of the grid that some emitting cells reach, on which the convolution is done.

    shape: its numbers of rows and columns.
    box: its slices of the grid's rows and columns.
    """

    def __init__(self, grid: Grid, cells: np.ndarray, reach: np.ndarray) -> None:
        self._columns = grid.columns
        self._reach = reach
        positions = np.array(np.divmod(cells, grid.columns))
        self._start = np.maximum(positions.min(axis=1) - reach, 0)
        stop = np.minimum(positions.max(axis=1) + reach + 1, [grid.rows, grid.columns])
        self.shape = tuple(stop - self._start)
        self.box = tuple(map(slice, self._start, stop))
        # What wraps round lands in the margin, which is cut off.
        self._fft_size = [scipy.fft.next_fast_len(int(n), real=True) for n in self.shape + reach]

    def renumbered(self, cells: sparse.csr_array) -> sparse.csr_array:
        """A matrix over the grid's cells, as one over the patch's cells."""
        row, column = np.divmod(cells.indices, self._columns)
        index = (row - self._start[0]) * self.shape[1] + column - self._start[1]
        shape = (cells.shape[0], np.prod(self.shape))
        return sparse.csr_array((cells.data, index, cells.indptr), shape)

    def spectrum(self, values: np.ndarray) -> Spectrum:
        """The spectrum of a map or a footprint, padded to the size of this patch's FFT."""
        with scipy.fft.set_workers(local_threads()):
            rows = scipy.fft.rfft(values, self._fft_size[1], axis=1)
            coefficients = scipy.fft.fft(rows, self._fft_size[0], axis=0, overwrite_x=True)
        return Spectrum(coefficients, float(np.sqrt(np.einsum("ij,ij", values, values))))

    def add_convolved(
        self, emissions: Spectrum, footprint: Spectrum, factor: float, cells: np.ndarray
    ) -> None:
        """Add factor × the convolution to ``cells``, which is the grid's rows × columns."""
        row_margin, column_margin = self._reach
        rows, columns = self.shape
        product = emissions.coefficients * footprint.coefficients
        with scipy.fft.set_workers(local_threads()):
            by_row = scipy.fft.ifft(product, axis=0, overwrite_x=True)
            values = scipy.fft.irfft(by_row[row_margin:][:rows], self._fft_size[1], axis=1)
        noise = _NOISE * emissions.norm * footprint.norm
        _add_above_noise(cells, *self._start, values, column_margin, columns, noise, factor)


def _summed_in_chunk(plume: Plume | DistantCells, rates: np.ndarray, chunk: slice) -> np.ndarray:
    """`Plume.summed` for the cycles that emit in the chunk. A day's detections emit in few."""
    return plume.summed(rates[rates[:, chunk].any(axis=1)], chunk)


def _summed(plume: Plume | DistantCells, rates: np.ndarray, chunks: list[slice]) -> np.ndarray:
    """Outputs × cycles × receptors: the sum of rate × value over all the hours."""
    parts = in_parallel("Footprints", partial(_summed_in_chunk, plume, rates), chunks)
    sums = None
    for chunk, part in zip(chunks, parts, strict=True):
        if sums is None:
            sums = np.zeros((len(part), len(rates), part.shape[2]))
        sums[:, rates[:, chunk].any(axis=1)] += part
    assert sums is not None
    return sums


class _MeanFootprint(NamedTuple):
    """The annual footprint of the components that share one cycle of hourly rates.

    shares: the patch's cells × those components.
    kernels: outputs × rows × columns, for a tonne a year.
    """

    components: np.ndarray
    patch: Patch
    shares: sparse.csc_array
    kernels: np.ndarray


@dataclass(frozen=True)
class Footprint:
    """The plume of the cells that have one height, one station and one shape on the ground.

    steps_m: (to the next column, to the next row) × (metres east, metres north).
    components: the rows of the setup's components that emit in these cells.
    cells: those components × the grid's cells.
    """

    setup: ModelSetup
    removal: RemovalProcesses
    height_m: float
    sigma_z_m: float
    station: int
    steps_m: np.ndarray
    components: np.ndarray
    cells: sparse.csr_array

    @property
    def weather(self) -> Weather:
        """The weather of the cells' station."""
        return self.setup.weathers[self.station]

    @cached_property
    def reach(self) -> np.ndarray:
        """How many rows and columns the plume is followed."""
        grid = self.setup.grid
        cells = self.setup.spec.reach * np.hypot(*np.linalg.inv(self.steps_m))[::-1]
        return np.minimum(cells.astype(int), [grid.rows - 1, grid.columns - 1])

    def plume_at(self, offsets: np.ndarray, heights_m: np.ndarray | float = 0.0) -> Plume:
        """One cell's plume at some offsets from its centre, which are (columns, rows)."""
        outline = as_ring(np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ self.steps_m / 2)
        release = Release("area", self.height_m, sigma_z_m=self.sigma_z_m, outlines=(outline,))
        receptors = RelativeReceptors.on_flat_ground(offsets @ self.steps_m)
        receptors = replace(receptors, height_m=receptors.height_m + heights_m)
        return plume_in(self.setup.spec, release, self.removal, self.weather, receptors)

    def cell_nodes(self, offsets: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """The points that give the values of the cells at some whole (columns, rows) from a source.

        Returns their weights as cells × points, and their offsets. A cell beyond the reach has
        none. Where cells are averaged, the nearest have a Gauss-Legendre rule along each side.
        """
        in_reach = np.hypot(*(offsets @ self.steps_m).T) <= self.setup.spec.reach
        counts = _POINTS_A_SIDE if self.setup.averages_cells else (1,)
        count = np.take(counts, np.abs(offsets).max(axis=1, initial=0), mode="clip")
        entries = []
        for points_a_side in set(counts):
            cells = np.flatnonzero(in_reach & (count == points_a_side))
            rule = list(zip(*np.polynomial.legendre.leggauss(points_a_side), strict=True))
            for (x, x_weight), (y, y_weight) in itertools.product(rule, rule):
                share = np.full(len(cells), x_weight * y_weight / 4)
                entries.append((cells, share, offsets[cells] + [x / 2, y / 2]))
        cells, shares, points = map(np.concatenate, zip(*entries, strict=True))
        shape = (len(offsets), len(points))
        return sparse.csr_array((shares, (cells, np.arange(len(points)))), shape), points

    @cached_property
    def _nodes(self) -> tuple[sparse.csr_array, np.ndarray]:
        """The `cell_nodes` of the box round one cell."""
        rows, columns = np.meshgrid(*(np.arange(-n, n + 1) for n in self.reach), indexing="ij")
        return self.cell_nodes(np.c_[columns.ravel(), rows.ravel()])

    def as_map(self, values: np.ndarray) -> np.ndarray:
        """The plume's values laid out in rows × columns, with the emitting cell in the middle."""
        weights, _ = self._nodes
        by_cell = weights @ values.reshape(-1, values.shape[-1]).T
        return np.ascontiguousarray(by_cell.T).reshape(*values.shape[:-1], *(2 * self.reach + 1))

    @cached_property
    def cycles(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct cycles, and which of them each component has."""
        cycle = self.setup.components["cycle"].to_numpy()[self.components]
        return np.unique(cycle, return_inverse=True)

    def annual_values(self, plume: Plume | DistantCells, receptor_count: int) -> np.ndarray:
        """Outputs × `cycles` × the receptors of a `plume_at`: its means for a tonne a year."""
        rates = self.setup.rates[self.cycles[0]] * self.weather.valid
        chunks = day_chunks(rates.shape[1], receptor_count // 8)
        sums = cache.cached(
            "footprints", [plume.key(), rates], partial(_summed, plume, rates, chunks)
        )
        # A plume that decays by day has its outputs once for each rate.
        weights = np.resize(self.weather.mean_weights(self.removal.outputs), plume.outputs)
        return sums * weights[:, None, None]

    @cached_property
    def _is_distant(self) -> np.ndarray:
        """Which of the `_nodes` get their means from `DistantCells`, which needs AERMOD's plume."""
        offsets_m = self._nodes[1] @ self.steps_m
        return is_distant(offsets_m, self.steps_m) & (self.setup.spec.formulation == "aermod")

    @cached_property
    def _near_plume(self) -> Plume:
        """The plume at the nodes that are not distant.

        It is kept, so that the station's other footprints can reuse its hourly profiles.
        """
        return self.plume_at(self._nodes[1][~self._is_distant])

    def _annual_at_nodes(self) -> np.ndarray:
        """The `annual_values` at all the `_nodes`."""
        _, points = self._nodes
        near = self.annual_values(self._near_plume, int(np.count_nonzero(~self._is_distant)))
        if not self._is_distant.any():
            return near
        values = np.empty((*near.shape[:-1], len(points)))
        values[..., ~self._is_distant] = near
        offsets_m = points[self._is_distant] @ self.steps_m
        distant = DistantCells(self._near_plume, self.steps_m, offsets_m)
        # These sums hold no hourly values, so their chunks are as long as those of one receptor.
        values[..., self._is_distant] = self.annual_values(distant, 1)
        return values

    @cached_property
    def _means(self) -> list[_MeanFootprint]:
        cycles, cycle = self.cycles
        kernels = self._annual_at_nodes()
        means = []
        for index in range(len(cycles)):
            components = self.components[cycle == index]
            cells = self.cells[cycle == index]
            patch = Patch(self.setup.grid, cells.indices, self.reach)
            maps = self.as_map(kernels[:, index])
            means.append(_MeanFootprint(components, patch, patch.renumbered(cells).T, maps))
        return means

    def add_means(self, emission_vector: np.ndarray, outputs: slice, maps: np.ndarray) -> None:
        """Add some of these cells' annual outputs to ``maps``: those outputs × rows × columns."""
        if not emission_vector[self.components].any():
            return
        for components, patch, shares, kernels in self._means:
            tonnes = emission_vector[components]
            if tonnes.any():
                emissions = patch.spectrum((shares @ tonnes).reshape(patch.shape))
                for output_map, kernel in zip(maps, kernels[outputs], strict=True):
                    patch.add_convolved(emissions, patch.spectrum(kernel), 1.0, output_map)

    def add_reached(self, weights: np.ndarray, output: int, by_component: np.ndarray) -> None:
        """Add what a tonne of each component gives to Σ weights × one annual output.

        This is the transpose of `add_means`, so the weights are convolved with the footprint
        turned by 180°.
        """
        for components, patch, shares, kernels in self._means:
            turned = patch.spectrum(kernels[output, ::-1, ::-1])
            by_cell = np.zeros(weights.shape)
            patch.add_convolved(patch.spectrum(weights[patch.box]), turned, 1.0, by_cell)
            by_component[components] += by_cell[patch.box].ravel() @ shares

    def hourly(self, emission_vectors: np.ndarray) -> "HourlyConvolution":
        """Prepare to disperse some emission vectors hour by hour."""
        cycles, cycle = self.cycles
        emits = emission_vectors[:, self.components].any(axis=0)
        patch = Patch(self.setup.grid, self.cells[emits].indices, self.reach)
        cells = patch.renumbered(self.cells[emits])
        entries = (cycle[emits], np.arange(emits.sum()))
        shape = (len(cycles), emits.sum())
        maps = [
            sparse.csr_array((vector[self.components[emits]], entries), shape) @ cells
            for vector in emission_vectors
        ]
        return HourlyConvolution(self, patch, maps, self.plume_at(self._nodes[1]))


@dataclass(frozen=True)
class HourlyConvolution:
    """A footprint's concentrations in single hours.

    maps: for each emission vector, the tonnes a year in cycles × the patch's cells.
    """

    footprint: Footprint
    patch: Patch
    maps: list[sparse.csr_array]
    plume: Plume

    def concentrations(
        self, chunk: slice
    ) -> Iterator[tuple[int, int, Callable[[np.ndarray], None]]]:
        """Yield each vector and hour of the chunk that emit, with a function to add its µg/m³."""
        footprint = self.footprint
        patch = self.patch
        rates = footprint.setup.rates[footprint.cycles[0], chunk] * footprint.weather.valid[chunk]
        totals_g_s = np.array([tonnes.sum(axis=1) for tonnes in self.maps]) @ rates
        hours = np.flatnonzero(totals_g_s.any(axis=0))
        mixes: dict[int, np.ndarray] = {}
        spectra: dict[int, Spectrum] = {}
        for hour, values in zip(hours, self.plume.values(chunk.start + hours)[0], strict=True):
            kernel = patch.spectrum(footprint.as_map(values))
            for vector in np.flatnonzero(totals_g_s[:, hour]).tolist():
                # From hour to hour, a map mostly changes in size alone, so its spectrum is kept.
                total_g_s = totals_g_s[vector, hour]
                mix = rates[:, hour] / total_g_s
                if vector not in mixes or not np.allclose(mix, mixes[vector], rtol=1e-12, atol=0):
                    mixes[vector] = mix
                    spectra[vector] = patch.spectrum((mix @ self.maps[vector]).reshape(patch.shape))
                add_to = partial(patch.add_convolved, spectra[vector], kernel, total_g_s)
                yield vector, int(hour), add_to


def _shape_classes(steps_m: np.ndarray) -> pd.DataFrame:
    """A row for each cell. Cells with equal rows have nearly the same shape on the ground."""
    log_sizes = np.log(np.hypot(steps_m[..., 0], steps_m[..., 1]))
    bearings = np.arctan2(steps_m[..., 0], steps_m[..., 1])
    turns_deg = np.degrees(np.angle(np.exp(1j * (bearings - bearings[0]))))
    shapes = np.c_[log_sizes / _SIZE_STEP, turns_deg / _TURN_STEP_DEG]
    return pd.DataFrame(np.floor(shapes - shapes.min(axis=0)))


def footprints(setup: ModelSetup, removal: RemovalProcesses) -> list[Footprint]:
    """A footprint for each distinct shape, station and height among the emitting cells."""
    grid = setup.grid
    emitting = np.unique(setup.cells.indices)
    if not len(emitting):
        return []
    row, column = np.divmod(emitting, grid.columns)
    steps_m = local_coordinates.cell_steps_m(grid, grid.x[column], grid.y[row])
    classes = _shape_classes(steps_m)
    classes["station"] = setup.nearest_station(
        setup.receptors.lon[emitting], setup.receptors.lat[emitting]
    )
    result = []
    for (*_, station), members in groups(classes, *classes.columns):
        in_class = np.zeros(grid.size)
        in_class[emitting[members]] = 1
        cells = (setup.cells @ sparse.diags_array(in_class)).tocsr()
        cells.eliminate_zeros()
        components = np.flatnonzero(np.diff(cells.indptr))
        mean_steps_m = steps_m[members].mean(axis=0)
        heights = groups(setup.components.iloc[components], "height", "sigma_z")
        for (height_m, sigma_z_m), positions in heights:
            chosen = components[positions]
            result.append(
                Footprint(
                    setup,
                    removal,
                    height_m,
                    sigma_z_m,
                    station,
                    mean_steps_m,
                    chosen,
                    cells[chosen],
                )
            )
    return result
