"""Overlay: the exact size of each shape in each cell of a grid.

Shapes come in, in the grid's CRS. Sparse matrices of areas, lengths or counts go out. No cell is
ever built as a polygon: the methods walk along the shapes' edges.

Start with `coverage.measure`, and then read `coverage_kernel`, which explains the geometry.
`overlap_kernel` measures small polygons within zones, and `pixel_kernel` sums rasters within zones.
Both have their zones cut into pieces by `cutting`.
"""
