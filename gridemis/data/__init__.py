"""The packaged tables and the example.

`table` reads one by its name, and `rows` does so faster for code that goes row by row. Every figure
stands beside its source; README.md here lists them.
"""

import csv
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

FOLDER = Path(__file__).parent


def table(name: str, **options: Any) -> pd.DataFrame:
    """Read a packaged CSV file, with these options of pandas. Lines with # give its source."""
    return pd.read_csv(
        FOLDER / name, comment="#", encoding="utf-8", keep_default_na=False, **options
    )


@cache
def rows(name: str) -> tuple[SimpleNamespace, ...]:
    """Return the rows of a packaged CSV file. Each has its cells, as text, under their headers."""
    lines = (FOLDER / name).read_text(encoding="utf-8").splitlines()
    records = csv.DictReader((line for line in lines if not line.startswith("#")), restval="")
    return tuple(SimpleNamespace(**record) for record in records)
