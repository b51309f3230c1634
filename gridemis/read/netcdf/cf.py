"""The variables of a netCDF file that follows the CF conventions, and what their dimensions are.

Surrogates, grids and concentrations all read netCDF through this module and its three
companions: ``cf_plane`` (where the cells are), ``cf_level`` and ``cf_time``. Section numbers are
those of the CF conventions.
"""

import re
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from gridemis.errors import InputError
from gridemis.read.netcdf.opening import attributes
from gridemis.read.parse.units import unit_named

Role = Literal["x", "y", "level", "time"]

# No coordinate and no packing is this large. Arithmetic on a larger one may overflow.
_LARGEST = 1e30
_AXES: dict[str, Role] = {"x": "x", "y": "y", "z": "level", "t": "time"}
_UNITS: dict[Role, str] = {
    "x": r"degrees?[_ ]?(e|east|longitude)",
    "y": r"degrees?[_ ]?(n|north|latitude)",
    "time": r"\w+ since .*",
    "level": r"level|layer|(sigma|eta)_level",
}
_STANDARD_NAMES: dict[Role, str] = {
    "x": r"(grid_)?longitude|projection_x_coordinate",
    "y": r"(grid_)?latitude|projection_y_coordinate",
    "time": r"time|forecast_period|forecast_reference_time",
    "level": r"atmosphere_\w+_coordinate|air_pressure|altitude|height\w*|model_level_number",
}
# Names count only where no attribute tells.
_NAMES: dict[Role, str] = {
    "x": r"x|lon|long|longitude|easting",
    "y": r"y|lat|latitude|northing",
    "time": r"t|(time|tstep|date|hour|month).*|\w+_time",
    "level": r"z|lay|layer|[ip]?lev|(\w+_)?level|height|altitude|pressure|sigma|eta|bottom_top",
}


def text_of(holder: Any, attribute: str) -> str:
    """Return an attribute of a variable or a file as text, which is empty if it is absent."""
    if holder is None or attribute not in holder.ncattrs():
        return ""
    return str(holder.getncattr(attribute)).strip(" \0\t\r\n")


def has_units_of(variable: Any, unit_name: str) -> bool:
    """Tell whether a variable's units can be converted to the named unit."""
    unit = unit_named(text_of(variable, "units"))
    return unit is not None and unit.converts_to(unit_name)


def _matching(patterns: dict[Role, str], text: str) -> Role | None:
    for role, pattern in patterns.items():
        if re.fullmatch(pattern, text, re.IGNORECASE):
            return role
    return None


def stated_role(variable: Any) -> Role | None:
    """Return what a coordinate's attributes say that it is (chapter 4)."""
    role = (
        _matching(_STANDARD_NAMES, text_of(variable, "standard_name"))
        or _matching(_UNITS, text_of(variable, "units"))
        or _AXES.get(text_of(variable, "axis").lower())
    )
    if role is None and text_of(variable, "positive").lower() in ("up", "down"):
        return "level"
    return role


def is_numeric(variable: Any) -> bool:
    """Tell whether a variable holds plain numbers."""
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "iuf"


def coordinate_of(dimension: Any) -> Any:
    """Return the variable that gives the positions along a dimension, or None.

    It has the dimension's name, or else it lies along that dimension alone and is known as a
    coordinate by its attributes or its name.
    """
    variables = dimension.group().variables
    for name in (dimension.name, *variables):
        variable = variables.get(name)
        if variable is None or variable.dimensions != (dimension.name,):
            continue
        is_coordinate = name == dimension.name or stated_role(variable) or _matching(_NAMES, name)
        if is_coordinate and is_numeric(variable):
            return variable
    return None


def role_of(dimension: Any) -> Role | None:
    """Return what a dimension is, by its coordinate's attributes or else by its name."""
    coordinate = coordinate_of(dimension)
    if coordinate is None:
        return _matching(_NAMES, dimension.name)
    if role := stated_role(coordinate):
        return role
    if has_units_of(coordinate, "hPa"):
        return "level"
    return _matching(_NAMES, dimension.name) or _matching(_NAMES, coordinate.name)


def _variables(group: Any) -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        yield (name if group.parent is None else f"{group.path}/{name}"), variable
    for subgroup in group.groups.values():
        yield from _variables(subgroup)


def maps_in(dataset: Any) -> dict[str, Any]:
    """Return the variables that may be maps, by name. One in a group is ``/group/name``."""
    variables = dict(_variables(dataset))
    bounds = {text_of(variable, "bounds") for variable in variables.values()}
    return {
        name: variable
        for name, variable in variables.items()
        if variable.ndim > 1
        and is_numeric(variable)
        and variable.name not in bounds
        and not re.fullmatch(r"(?i)tflag|lon|lat|longitude|latitude|.*(bnds|bounds)", variable.name)
        and stated_role(variable) not in ("x", "y", "time")
    }


def _numbers(variable: Any, attribute: str, where: str) -> np.ndarray:
    numbers = np.ravel(attributes(variable).get(attribute, []))
    if numbers.dtype.kind in "iuf":
        return numbers
    try:
        return np.array(" ".join(numbers).replace(",", " ").split(), float)
    except ValueError:
        raise InputError(
            f"{where}: the {attribute} of {variable.name} is no number. Correct it in the file."
        ) from None


def _as_stored(numbers: np.ndarray, variable: Any, stored: np.ndarray) -> np.ndarray:
    """Give an attribute's numbers the precision and the sign convention of the stored values."""
    if stored.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return numbers.astype(stored.dtype)
    if stored.dtype.kind == "u" and variable.dtype.kind == "i":
        return np.where(numbers < 0, numbers + 2.0 ** (8 * stored.itemsize), numbers)
    return numbers


def _stored(variable: Any, index: Any, where: str) -> np.ndarray:
    variable.set_auto_maskandscale(False)
    try:
        stored = np.asarray(variable[index])
    except (RuntimeError, OSError) as error:
        raise InputError(
            f"{where}: {variable.name} is damaged or cut short ({error}). Copy the file again."
        ) from error
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    # netCDF-3 has no unsigned types, and these are its two ways to declare one.
    is_unsigned = text_of(variable, "_Unsigned").lower() == "true" or (
        stored.itemsize == 1 and _numbers(variable, "valid_range", where).tolist() == [0, 255]
    )
    if is_unsigned and stored.dtype.kind == "i":
        return stored.view(f"u{stored.itemsize}")
    return stored


def read_values(variable: Any, index: Any, where: str) -> tuple[np.ndarray, np.ndarray]:
    """Return part of a variable, unpacked, and which of its values are data (2.5.1 and 8.1)."""
    stored = _stored(variable, index, where)
    valid = np.asarray(np.isfinite(stored))
    fill = _numbers(variable, "_FillValue", where)
    if not fill.size and stored.itemsize > 1:
        import netCDF4

        fill = np.array([netCDF4.default_fillvals[variable.dtype.str[1:]]])
    for codes in (fill, _numbers(variable, "missing_value", where)):
        for code in _as_stored(codes, variable, stored).tolist():
            valid &= stored != code

    values = stored
    scale = next(iter(_numbers(variable, "scale_factor", where)), 1)
    offset = next(iter(_numbers(variable, "add_offset", where)), 0)
    if not (abs(float(scale)) < _LARGEST and abs(float(offset)) < _LARGEST):
        raise InputError(
            f"{where}: the scale_factor or add_offset of {variable.name} is no sound number. "
            "Correct it in the file."
        )
    if scale != 1 or offset != 0:
        values = stored.astype(float) * float(scale) + float(offset)

    valid_range = _numbers(variable, "valid_range", where)
    bounds = [
        (valid_range[:1], np.greater_equal),
        (valid_range[1:2], np.less_equal),
        (_numbers(variable, "valid_min", where), np.greater_equal),
        (_numbers(variable, "valid_max", where), np.less_equal),
    ]
    for limit, is_within in bounds:
        if not limit.size:
            continue
        # Beside packed integers, a limit with a floating-point type is one of unpacked values.
        if limit.dtype.kind == "f" and stored.dtype.kind != "f":
            valid &= is_within(values.astype(limit.dtype), limit[0])
        else:
            valid &= is_within(stored, _as_stored(limit, variable, stored)[0].item())
    return values, valid


def coordinate_values(variable: Any, where: str) -> np.ndarray:
    """Return all the values of a coordinate as floats, with NaN for those that are missing."""
    values, valid = read_values(variable, ..., where)
    # Only netCDF's huge fills count, since a coordinate's valid_range is often out of date.
    valid |= np.abs(values) < np.iinfo(np.int32).max
    valid &= np.abs(values) < _LARGEST
    if values.dtype == np.float32:
        # Through text, so that a single-precision 0.1 is 0.1.
        values = values.astype(str)
    return np.where(valid, values.astype(float), np.nan)


def bounds_of(coordinate: Any, where: str) -> np.ndarray | None:
    """Return the two edges of each of a coordinate's cells, if the file states them (7.1)."""
    bounds = coordinate.group().variables.get(text_of(coordinate, "bounds"))
    if bounds is None or bounds.shape != (*coordinate.shape, 2) or not is_numeric(bounds):
        return None
    edges = coordinate_values(bounds, where)
    return edges if np.isfinite(edges).all() else None
