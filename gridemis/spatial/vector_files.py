"""Vector files as a surrogate: blocks of features are read here, and measured as tasks."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse

from gridemis.read.batch import Block, Tally
from gridemis.read.layer import Layer
from gridemis.runtime.parallel import in_parallel
from gridemis.spatial.grid import Grid
from gridemis.spatial.small import Tiles, small_in
from gridemis.spatial.spec import Weighing
from gridemis.spatial.vector import Features, Overlay, Part, share_covered
from gridemis.spatial.weighing import Scales, columns_for


def _measured(
    overlay: Overlay | None, crs: CRS, how: Weighing, block: Block
) -> tuple[list[Part], Tally, Scales]:
    tally, scales = Tally(), Scales(block.file, how)
    outlines, is_small = small_in(block, crs, tally)
    batch = block.decoded(tally, ~is_small)
    used = block.wanted & (is_small | ~shapely.is_missing(batch.shapes))
    tally.used, factors = int(used.sum()), np.zeros(len(used))
    factors[used] = scales.factors(batch.part(used))
    quick, slow = (factors > 0) & is_small, (factors > 0) & ~is_small
    features = Features(
        batch.shapes[slow], crs, factors[slow], outlines.part(quick) if quick.any() else None,
        factors[quick],
    )  # fmt: skip
    return overlay.parts(features) if overlay else [], tally, scales


def _parts(layer: Layer, how: Weighing, overlay: Overlay | None, tally: Tally) -> Iterator[Part]:
    scales, work = Scales(layer.name, how), partial(_measured, overlay, layer.crs, how)
    blocks = layer.blocks(columns_for(how))
    for parts, seen, weighed in in_parallel(
        f"Reading {layer.name}", work, blocks, layer.block_count
    ):
        tally.add(seen)
        scales.add(weighed)
        yield from parts
    layer.record(tally)
    scales.report()


def check_features(layer: Layer, how: Weighing) -> None:
    list(_parts(layer, how, None, Tally()))


def layer_amounts(
    layers: Sequence[Layer], how: Weighing, zones: np.ndarray, grid: Grid
) -> tuple[sparse.csr_array, np.ndarray]:
    """The amounts, and the share of each zone that the files' extents cover."""
    overlay = Overlay(zones, grid, bool(how.total), Tiles.of(zones, grid) if len(zones) else None)
    tallies = [(layer, Tally()) for layer in layers]
    parts = (part for layer, tally in tallies for part in _parts(layer, how, overlay, tally))
    amounts = overlay.total(layers[0].name, parts)
    extents = [(tally.bounds, layer.crs) for layer, tally in tallies]
    return amounts, share_covered(extents, zones, grid)
