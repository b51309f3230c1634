"""Vector files as a surrogate. Their features are read in blocks, and measured in parallel."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse

from gridemis.read.gis.feature_batch import FeatureBlock, FeatureCounts
from gridemis.read.gis.vector import Layer
from gridemis.runtime.jit import is_small
from gridemis.runtime.parallel import in_parallel
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.overlay.small_polygons import Tiles, is_small_box, small_in
from gridemis.spatial.surrogates.feature_weights import FeatureWeights, columns_for
from gridemis.spatial.surrogates.repeats import feature_hashes, warn_of_repeats
from gridemis.spatial.surrogates.spec import WeightKeys
from gridemis.spatial.surrogates.vector import (
    Contribution,
    Features,
    Overlay,
    extent_of,
    share_within,
)

# GEOS overlays a feature in the time of about so many steps of plain Python.
_STEPS_PER_FEATURE = 10


class LayerAmounts(NamedTuple):
    """What vector files hold in some zones.

    amounts: by zone and cell.
    covered: the share of each zone that lies within the extent.
    extent: the files' bounding boxes in the grid's plane, as an array of one shape or None.
    scattered_features: the number of features if most are points, lines or buildings, or else 0.
    """

    amounts: sparse.csr_array
    covered: np.ndarray
    extent: np.ndarray
    scattered_features: int


class _MeasuredBlock(NamedTuple):
    """What one task returns for its block of features."""

    contributions: list[Contribution]
    counts: FeatureCounts
    weights: FeatureWeights
    hashes: np.ndarray


def _are_few(layers: Sequence[Layer]) -> bool:
    """Tell whether GEOS would be done with all the features before the fast path had started."""
    sizes = [layer.size for layer in layers]
    return all(sizes) and is_small(_STEPS_PER_FEATURE * sum(sizes))


def _measure_block(
    overlay: Overlay | None, crs: CRS, keys: WeightKeys, are_few: bool, block: FeatureBlock
) -> _MeasuredBlock:
    counts = FeatureCounts()
    weights = FeatureWeights(block.file, keys)
    outlines = None
    is_outline = np.zeros(len(block.wkb), bool)
    if not are_few:
        outlines, is_outline = small_in(block, crs, counts)
    batch = block.decoded(counts, ~is_outline)
    used = block.wanted & (is_outline | ~shapely.is_missing(batch.shapes))
    counts.used = int(used.sum())
    polygons = batch.shapes[shapely.get_dimensions(batch.shapes) == 2]
    counts.large_polygons = int((~is_small_box(shapely.bounds(polygons).T, crs)).sum())
    factors = np.zeros(len(used))
    factors[used] = weights.factors(batch.part(used))
    fast = (factors > 0) & is_outline
    general = (factors > 0) & ~is_outline
    features = Features(
        shapes=batch.shapes[general],
        crs=crs,
        factors=factors[general],
        outlines=outlines.part(fast) if outlines and fast.any() else None,
        outline_factors=factors[fast],
    )
    contributions = overlay.contributions(features) if overlay else []
    hashes = feature_hashes(block.wkb, factors, are_few)
    return _MeasuredBlock(contributions, counts, weights, hashes)


def _contributions(
    layers: Sequence[Layer], keys: WeightKeys, overlay: Overlay | None, tallies: list[FeatureCounts]
) -> Iterator[Contribution]:
    """Read all the layers, and add each one's counts to ``tallies``."""
    hashes_by_file = []
    are_few = _are_few(layers)
    for layer in layers:
        counts = FeatureCounts()
        weights = FeatureWeights(layer.name, keys)
        hashes = []
        work = partial(_measure_block, overlay, layer.crs, keys, are_few)
        blocks = layer.blocks(columns_for(keys))
        for measured in in_parallel(f"Reading {layer.name}", work, blocks, layer.block_count):
            counts.add(measured.counts)
            weights.add(measured.weights)
            hashes.append(measured.hashes)
            yield from measured.contributions
        layer.record(counts)
        weights.report()
        tallies.append(counts)
        hashes_by_file.append((layer.name, hashes))
    warn_of_repeats(hashes_by_file)


def check_features(layers: Sequence[Layer], keys: WeightKeys) -> None:
    """Read every feature for faults, without measuring any."""
    list(_contributions(layers, keys, None, []))


def layer_amounts(
    layers: Sequence[Layer], keys: WeightKeys, zones: np.ndarray, grid: Grid
) -> LayerAmounts:
    """Read all the layers, and measure them in the zones."""
    tiles = Tiles.of(zones, grid) if len(zones) and not _are_few(layers) else None
    overlay = Overlay(zones, grid, bool(keys.total), tiles)
    tallies: list[FeatureCounts] = []
    amounts = overlay.total(layers[0].name, _contributions(layers, keys, overlay, tallies))
    boxes = [(tally.bounds, layer.crs) for layer, tally in zip(layers, tallies, strict=True)]
    extent = extent_of(boxes, grid)
    used = sum(tally.used for tally in tallies)
    is_scattered = 2 * sum(tally.large_polygons for tally in tallies) < used
    return LayerAmounts(
        amounts, share_within(extent, zones), np.array([extent]), used if is_scattered else 0
    )
