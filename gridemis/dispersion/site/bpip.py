"""BPIPPRM, US EPA's program that gives AERMOD the size of the buildings beside each stack."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.dispersion.external.program import run_on_files
from gridemis.errors import InputError
from gridemis.messages import message

# The keywords of a stack's downwash. Each has a value for flows towards 10°, 20°, ... 360°.
KEYWORDS = ("BUILDHGT", "BUILDWID", "BUILDLEN", "XBADJ", "YBADJ")
_DIRECTIONS = 36
_INPUT = "bpip.inp"
# EPA's own build takes its three files from the command. The source code names none, so other
# builds use Fortran's default names, or those that the code has in a comment.
_OTHER_NAMES = {
    _INPUT: ("fort.10", "BPIP.INP"),
    "bpip.out": ("fort.12", "BPIP.OUT"),
    "bpip.sum": ("fort.14", "BPIP.SUM"),
}
_CARD = re.compile(rf"(?m)^[ \t]*SO ({'|'.join(KEYWORDS)}) +(\S+)(.*)$")
# Wide numbers touch each other, and some builds leave out the 0 before the point.
_NUMBER = re.compile(r"-?\d*\.\d\d")
# A wider one is damaged. It is left out, so that its stack is refused for lack of a value.
_WIDEST_NUMBER = 12


class Tier(NamedTuple):
    """A flat-roofed part of a building: its height, and corners × (x, y), all in metres."""

    height_m: float
    corners: np.ndarray


class Block(NamedTuple):
    """A building as BPIPPRM takes it: a name, the elevation of its base, and its tiers."""

    name: str
    elevation_m: float
    tiers: list[Tier]


def input_text(blocks: Sequence[Block], stacks: pd.DataFrame) -> str:
    """BPIPPRM's input. ``stacks`` has the columns id, elevation, height, x and y, in metres."""
    lines = ["'Written by gridemis, in the coordinates of its decks'", "'P'", "'METERS' 1.0"]
    lines += ["'UTMN' 0.0", str(len(blocks))]
    for block in blocks:
        lines.append(f"'{block.name}' {len(block.tiers)} {block.elevation_m:.2f}")
        for tier in block.tiers:
            lines.append(f"{len(tier.corners)} {tier.height_m:.2f}")
            lines += [f"{x:.2f} {y:.2f}" for x, y in tier.corners]
    lines.append(str(len(stacks)))
    lines += [
        f"'{stack.id}' {stack.elevation:.2f} {stack.height:.2f} {stack.x:.2f} {stack.y:.2f}"
        for stack in stacks.itertuples()
    ]
    return "\n".join(lines) + "\n"


def read_sizes(text: str) -> dict[str, dict[str, list[float]]]:
    """The values in BPIPPRM's output, by stack and keyword, in metres."""
    sizes: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for keyword, stack, values in _CARD.findall(text):
        numbers = (text for text in _NUMBER.findall(values) if len(text) <= _WIDEST_NUMBER)
        sizes[stack][keyword] += [float(text) + 0.0 for text in numbers]
    return sizes


@dataclass(frozen=True)
class Downwash:
    """The stacks that have buildings near them, and BPIPPRM's run for those.

    stacks, buildings: the rows of buildings/stacks.csv and buildings/buildings.csv.
    text: BPIPPRM's input.
    program: the full path of BPIPPRM, or None if the config names none.
    """

    stacks: pd.DataFrame
    buildings: pd.DataFrame
    text: str
    program: Path | None

    def run(self) -> dict[str, bytes]:
        """Return BPIPPRM's input and, if there is a program, its outputs. It runs only once."""
        return self._files

    @cached_property
    def _files(self) -> dict[str, bytes]:
        content = self.text.encode("ascii")
        files = {_INPUT: content}
        if self.program is None:
            return files
        inputs = dict.fromkeys([_INPUT, *_OTHER_NAMES[_INPUT]], content)
        finished = run_on_files(self.program, list(_OTHER_NAMES), inputs)
        for name, other_names in _OTHER_NAMES.items():
            for written in {name, *other_names} & set(finished.packed):
                files[name] = finished.read(written)
        listing = files.get("bpip.out", b"").decode("latin-1")
        sizes = read_sizes(listing)
        counts = {len(sizes[stack][keyword]) for stack in self.stacks["id"] for keyword in KEYWORDS}
        if finished.failed or counts != {_DIRECTIONS}:
            cause = finished.complaint or f"it gave no {_DIRECTIONS} values of each size"
            raise InputError(
                f"{self.program.name}: BPIPPRM did not finish ({cause}). Check that it is "
                "BPIPPRM, and not the older BPIP. To see its input, leave out bpip:."
            )
        version = re.search(r"Dated: *([^)\n]+)\)", listing)
        note = message(
            "permit.bpip_ran",
            version=version[1].strip() if version else "?",
            stacks=len(self.stacks),
            buildings=len(self.buildings),
        )
        diagnostics.note("", "buildings", note)
        return files

    @cached_property
    def sizes(self) -> dict[str, dict[str, list[float]]]:
        """BPIPPRM's values by keyword, for the id of each stack that a wake reaches."""
        sizes = read_sizes(self.run().get("bpip.out", b"").decode("latin-1"))
        return {stack: values for stack, values in sizes.items() if any(values["BUILDHGT"])}
