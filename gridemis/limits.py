"""The largest input that is accepted. Each is checked before the memory is taken."""

from gridemis.errors import InputError

# Grids: the cells, and the cells times the fields or layers that are held at once.
GRID_CELLS = 100_000_000
GRID_VALUES = 1_000_000_000

# Tables, layers and rasters.
TABLE_ROWS = 10_000_000
TABLE_CELLS = 200_000_000
TABLE_COLUMNS = 16_384
TABLE_BYTES = 2 * 2**30
SHEET_ROWS = 2**20
SHEET_CELLS = 50_000_000
LAYER_FEATURES = 200_000_000
RASTER_PIXELS = 10**12
RASTER_BLOCK_PIXELS = 2**30
NETCDF_DIMENSION = 10_000_000
# The arcs in one curved geometry. Each becomes up to 180 straight segments.
ARCS = 100_000

# Archives. One that unpacks to more than the free bytes may grow only by the ratio.
UNZIPPED_BYTES = 16 * 2**30
ZIP_RATIO = 200
ZIP_RATIO_FREE_BYTES = 256 * 2**20

# The config file, with its aliases unfolded.
CONFIG_BYTES = 2**20
CONFIG_DEPTH = 30
CONFIG_VALUES = 100_000

# The inventory: its emissions, the Monte Carlo draws, and the rows or factors times the draws.
TONNES = 10**15
DRAWS = 1_000_000
ROW_DRAWS = 200_000_000
# The rows of tanks or of loading in one source. Each is worked out by itself, for every draw.
LIQUID_ROWS = 20_000
# The substances in one liquid or in one profile of toxics, and the crops of one source.
LIQUID_SUBSTANCES = 200
TOXICS = 1_000
CROPS = 1_000

# Dispersion and risk. RELEASES counts the discrete sources: points, volumes and areas.
RECEPTORS = 2_000_000
RISK_VALUES = 100_000_000
RELEASES = 2_000
WORST_EVENTS = 100
PROPOSED_MONITORS = 200
EXISTING_MONITORS = 20_000

# The input and output files of ISCST3 and AERMOD.
DECK_SOURCES = 99_999
DECK_HOURLY_LINES = 20_000_000
POSTFILE_VALUES = 20_000_000
# Each file that those programs or BPIPPRM write: a listing, a PLOTFILE or a POSTFILE.
PROGRAM_FILE_BYTES = 2 * 2**30


def enforce(where: str, size: float, limit: int, what: str, fix: str) -> None:
    """Refuse a size beyond its limit. ``what`` names the things counted; ``fix`` is the advice."""
    if size > limit:
        # A product of damaged counts may be too large for a float.
        shown = f"{size:,.0f}" if size <= 10**30 else "over 1e30"
        raise InputError(f"{where}: {shown} {what} is past the limit of {limit:,}. {fix}")
