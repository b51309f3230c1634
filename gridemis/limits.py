"""The largest input that is accepted. Each is checked before the memory is taken."""

from gridemis.errors import InputError

GRID_CELLS = 100_000_000
GRID_VALUES = 1_000_000_000
TABLE_ROWS = 10_000_000
TABLE_CELLS = 200_000_000
TABLE_COLUMNS = 16_384
TABLE_BYTES = 2 * 2**30
SHEET_CELLS = 50_000_000
LAYER_FEATURES = 200_000_000
RASTER_PIXELS = 10**12
RASTER_BLOCK_PIXELS = 2**30
UNZIPPED_BYTES = 16 * 2**30
ZIP_RATIO = 200
ZIP_RATIO_FREE_BYTES = 256 * 2**20
CONFIG_BYTES = 2**20
CONFIG_DEPTH = 30
CONFIG_VALUES = 100_000
TONNES = 10**15
DRAWS = 1_000_000
ROW_DRAWS = 200_000_000
RECEPTORS = 2_000_000
RISK_VALUES = 100_000_000
RELEASES = 2_000
WORST_EVENTS = 100
DECK_SOURCES = 99_999
DECK_HOURLY_LINES = 20_000_000
POSTFILE_VALUES = 20_000_000


def enforce(where: str, size: float, limit: int, what: str, fix: str) -> None:
    if size > limit:
        raise InputError(f"{where}: {size:,.0f} {what} is past the limit of {limit:,}. {fix}")
