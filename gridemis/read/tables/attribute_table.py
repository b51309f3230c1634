"""A vector layer read as a table: one row for each feature, with its geometry."""

from functools import partial

import numpy as np
import shapely

from gridemis import limits
from gridemis.read.crs import LONLAT, crs_name
from gridemis.read.files import InputFile
from gridemis.read.geometry import reproject
from gridemis.read.gis.vector import Layer, LayerSpec
from gridemis.read.tables.delimited import Cells
from gridemis.read.tables.spec import TableSpec
from gridemis.read.text import as_text, each_distinct


def attribute_cells(file: InputFile, spec: TableSpec) -> Cells:
    """The attributes as text, and the geometry as WKT in lon/lat. ``sheet`` chooses the layer.

    A feature with no geometry stays, since its attributes may still hold emissions and a place.
    """
    layer = Layer(
        file, LayerSpec(file=spec.file, layer=spec.sheet, crs=spec.crs, encoding=spec.encoding)
    )
    limits.enforce(file.name, layer.size, limits.TABLE_ROWS, "rows", "Split it.")
    names = [name for name in layer.columns if name.casefold() not in ("geometry", "wkt", "geom")]
    text_of = partial(as_text, decimal=spec.decimal or ".")
    # The header comes first, as row 0.
    blocks = [np.array([[*names, "geometry"]], dtype=object)]
    numbers = [np.zeros(1, int)]
    for batch in layer.batches(names):
        wkt = shapely.to_wkt(reproject(batch.shapes, layer.crs, LONLAT), rounding_precision=-1)
        columns = [*(batch.values[name] for name in names), wkt]
        blocks.append(np.column_stack([each_distinct(column, text_of) for column in columns]))
        numbers.append(batch.numbers)
    facts = {"crs": crs_name(layer.crs), "encoding": layer.encoding or "utf-8"}
    return Cells(file.name, list(np.concatenate(blocks).T), facts, numbers=np.concatenate(numbers))
