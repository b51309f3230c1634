"""What an engine disperses: a stack, a volume or an area, and what removes mass from its plume."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

# The corners of a polygon, without the first one repeated at the end.
Ring = tuple[tuple[float, float], ...]

# What ISCST3 applies to SO2 in a town: a half-life of four hours, in 1/s.
URBAN_SO2_DECAY_S = 4.81e-5
# The density of air in ISCST3's settling velocity. A particle must be denser.
AIR_DENSITY_G_CM3 = 0.0012


@dataclass(frozen=True)
class Release:
    """The shape and height of a source, without its position or rate.

    kind: a point (a stack), a volume or an area.
    height_m: the height above the ground, before any rise.
    gas_k: a stack's temperature. 0 is the air's, and one below 0 is that much warmer than the air.
    velocity_m_s, diameter_m: a stack's exit speed and inside diameter.
    sigma_y_m, sigma_z_m: the initial size of a volume. An area has only σz.
    outlines: an area's polygons, in metres east and north of its position.
    elevation_m: the ground's height above the sea, or None if it is not known.
    """

    kind: Literal["point", "volume", "area"]
    height_m: float
    gas_k: float = 0.0
    velocity_m_s: float = 0.0
    diameter_m: float = 0.0
    sigma_y_m: float = 0.0
    sigma_z_m: float = 0.0
    outlines: tuple[Ring, ...] = ()
    elevation_m: float | None = None

    def edges(self) -> np.ndarray:
        """Corners × (metres east, metres north, the row of the next corner counter-clockwise)."""
        edges = np.zeros((0, 3))
        for ring in self.outlines:
            next_corner = np.roll(np.arange(len(ring)), -1 if ring_area(ring) > 0 else 1)
            edges = np.vstack([edges, np.c_[ring, next_corner + len(edges)]])
        return edges

    @property
    def area_m2(self) -> float:
        """The area within the outlines, which is 0 for a point or a volume."""
        return sum(abs(ring_area(ring)) for ring in self.outlines)


def ring_area(ring: Ring) -> float:
    """A ring's area by the shoelace formula. It is negative if the corners run clockwise."""
    x, y = np.array(ring).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def as_ring(corners: np.ndarray) -> Ring:
    """An array of corners in metres as a ring, rounded so that equal shapes compare equal."""
    return tuple((float(x), float(y)) for x, y in np.round(corners, 6))


@dataclass(frozen=True)
class Particles:
    """The size classes of a particulate pollutant. Each field has one entry for each class.

    diameter_um, density_g_cm3: the particles' diameter and density.
    fraction: the class's share of the mass.
    by_rain, by_snow: the scavenging coefficient, in 1/s for each mm/h of precipitation.
    """

    diameter_um: tuple[float, ...]
    fraction: tuple[float, ...]
    density_g_cm3: tuple[float, ...]
    by_rain: tuple[float, ...]
    by_snow: tuple[float, ...]


@dataclass(frozen=True)
class RemovalProcesses:
    """What takes a pollutant out of the air.

    decay_s: the first-order decay coefficient, in 1/s.
    particles: the size classes, or None for a gas, which does not deposit.
    dry_depletion, wet_depletion: whether what deposits is also taken from the plume.
    daytime_decay_s: a further decay coefficient in 1/s, which acts only while the sun is up.
    """

    decay_s: float = 0.0
    particles: Particles | None = None
    dry_depletion: bool = False
    wet_depletion: bool = False
    daytime_decay_s: float = 0.0

    @property
    def by_night(self) -> "RemovalProcesses":
        """These processes without the decay by day."""
        return replace(self, daytime_decay_s=0.0)

    @property
    def outputs(self) -> int:
        """How many results there are: the concentration and, for particles, two deposits."""
        return 3 if self.particles else 1


INERT = RemovalProcesses()
