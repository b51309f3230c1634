"""The steps that every source goes through, from its config to its finished estimate."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from gridemis import limits
from gridemis.errors import InputError
from gridemis.inventory import disaggregation
from gridemis.inventory.estimate import Estimate
from gridemis.inventory.parameters import Parameter
from gridemis.inventory.pollutants import naming
from gridemis.inventory.pollutants.identity import warn_of_large_parts
from gridemis.inventory.source import Source, SourceContext
from gridemis.inventory.toxics import with_toxics
from gridemis.messages import message
from gridemis.read.tables.reader import refuse_rows, warn_of_rows

# From this much a year, a source is treated as a point (Bai, section 4-5).
POINT_SOURCE_T = 100.0
# The name of the parameter that holds a source's activity error.
ACTIVITY = "activity_error"


def check_size(tonnes: np.ndarray, where: str) -> None:
    """Refuse tonnes that are too large to be true, or that are not numbers."""
    if not (tonnes <= limits.TONNES).all():
        raise InputError(f"{where}: gives over {limits.TONNES:.0e} t. Check for a mistyped number.")


def _kinds(rows: pd.DataFrame, source: Source) -> np.ndarray:
    """Return point, line or area for each row: by its geometry, or else by the source's kind:."""
    dimension = shapely.get_dimensions(rows["shape"].to_numpy())
    at_point = rows["lon"].notna().to_numpy() & (dimension < 1)
    if source.kind == "point" and (bare := rows["lon"].isna() & (rows["file"] != "")).any():
        problem = "kind: point needs lon and lat. Add them, or remove kind:."
        raise InputError(*refuse_rows(rows, bare, problem))
    kinds = [at_point, dimension == 1, dimension == 2]
    return np.select(kinds, ["point", "line", "area"], source.kind or "area").astype(object)


def _warn_of_large_emitters(estimate: Estimate) -> None:
    """Warn of emitters that are large enough to be point sources, but have no coordinates."""
    rows = estimate.rows
    row = estimate.lines["row"].to_numpy()
    unlocated = rows["lon"].isna().to_numpy()[row]
    facility = rows["facility"].to_numpy() if "facility" in rows else np.full(len(rows), "")
    # The rows of one facility are one emitter. Any other row is an emitter by itself.
    emitter = np.where(facility == "", np.arange(len(rows)), -1 - pd.factorize(facility)[0])
    keys = [emitter[row][unlocated], estimate.pollutants()[unlocated]]
    tonnes = pd.Series(estimate.tonnes()[unlocated]).groupby(keys).transform("sum").to_numpy()
    is_large = rows.index.isin(row[unlocated][tonnes >= POINT_SOURCE_T])
    warn_of_rows(rows, is_large, message("inventory.large_emitter", tonnes=POINT_SOURCE_T))


def _activity_error(source: Source, context: SourceContext) -> dict[str, Parameter]:
    if not (error := source.activity_error):
        return {}
    at = f"{context.where}: {ACTIVITY}"
    if not error.kind or abs((1 if error.plain is None else error.plain) - 1) > 1e-9:
        raise InputError(
            f"{at}: multiplies the activity, so it must be a distribution whose plain value is 1. "
            "Centre it on 1, or add value: 1."
        )
    return {
        ACTIVITY: Parameter(f"{context.name}:{ACTIVITY}", 1.0, "× activity").overridden(error, at)
    }


def _is_one_fire(rows: pd.DataFrame, source: Source, context: SourceContext) -> bool:
    """Tell whether a source's result is that of a single fire: an event, or all at one point."""
    if context.event_hours is not None:
        return True
    is_points = source.kind != "area" and (rows["kind"] == "point").all()
    return bool(is_points) and len(rows[["lon", "lat"]].dropna().drop_duplicates()) == 1


def estimate_source(source: Source, context: SourceContext) -> Estimate:
    """Run a source's method, check the result, and convert its pollutants to their usual basis.

    The rows gain four columns:

    kind: point, line or area.
    origin: a number that is the same for rows which share one activity error.
    share: the row's share of the row in the user's table. It is 1 until the row is split.
    fell_back: whether the via table had no amount for the row.
    """
    estimate = source.estimate(context)
    if estimate.lines.empty:
        raise InputError(f"{context.where}: has no pollutant or no usable row. Check its factors.")
    estimate = naming.on_standard_basis(estimate, context.where)
    wanted = source.toxics_of_voc()
    if context.toxics:
        estimate = with_toxics(estimate, context.toxics, wanted, context.name, context.where)
    elif wanted:
        raise InputError(
            f"{context.where}: extra_pollutants: takes toxics from the VOC by a profile. Name one, "
            "as in speciation: {toxics: 8762}, or give your own shares there: {benzene: 1%}."
        )
    check_size(estimate.tonnes(), context.where)
    rows = estimate.rows
    rows = rows.assign(
        kind=_kinds(rows, source),
        origin=rows.get("origin", np.arange(len(rows))),
        share=1.0,
        fell_back=False,
    )
    inputs = estimate.inputs
    if _is_one_fire(rows, source, context):
        inputs = {name: parameter.of_one_fire() for name, parameter in inputs.items()}
    estimate = replace(estimate, rows=rows, inputs=inputs | _activity_error(source, context))
    if source.has_emitters and not source.kind:
        _warn_of_large_emitters(estimate)
    warn_of_large_parts(context.name, estimate.tonnes_by_pollutant().to_dict())
    return estimate


def split_among_places(
    estimate: Estimate, source: Source, context: SourceContext, depth: int
) -> Estimate:
    """Split rows among the places of the via table, and shapes among the regions of a level.

    ``depth`` is the position of that level, from 0 for the largest regions.
    """
    if source.via:
        estimate = disaggregation.by_table(estimate, source.via, source.via_labels, context)
    return disaggregation.by_shape(estimate, context.places, depth) if context.places else estimate
