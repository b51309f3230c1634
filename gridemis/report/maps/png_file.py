"""A PNG file of pixels, as the W3C's specification of the format defines it.

Pillow tries five filters on every row and then calls zlib, which takes as long as it does to draw
a map. One filter and ISA-L make a file of much the same size in a tenth of the time.
"""

import struct

import numpy as np
from isal import isal_zlib

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_BITS = 8
_RGBA = 6
# This filter stores each byte as its difference from the one above it.
_UP_FILTER = 2
_PER_METRE = 1
_METRES_PER_INCH = 0.0254


def _chunk(kind: bytes, content: bytes) -> bytes:
    checksum = isal_zlib.crc32(kind + content)
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", checksum)


def png_bytes(pixels: np.ndarray, dots_per_inch: float) -> bytes:
    """Return the file of rows × columns × red, green, blue and alpha, as bytes from the top."""
    height, width, _ = pixels.shape
    rows = pixels.reshape(height, -1)
    filtered = np.empty((height, 1 + rows.shape[1]), np.uint8)
    filtered[:, 0] = _UP_FILTER
    filtered[0, 1:] = rows[0]
    np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
    density = round(dots_per_inch / _METRES_PER_INCH)
    chunks = [
        _chunk(b"IHDR", struct.pack(">IIBBxxx", width, height, _BITS, _RGBA)),
        _chunk(b"tEXt", b"Software\0gridemis"),
        _chunk(b"pHYs", struct.pack(">IIB", density, density, _PER_METRE)),
        _chunk(b"IDAT", isal_zlib.compress(filtered.data, 2)),
        _chunk(b"IEND", b""),
    ]
    return _SIGNATURE + b"".join(chunks)
