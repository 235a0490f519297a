"""Sizes past which input is refused before anything is allocated. All lie far above real data."""

VOXELS = 2**28
"""In one volume: 645 along each side."""
VERTICES = 2**24
"""On one surface: a hundred times FreeSurfer's finest."""
VOLUMES = 20_000
VALUES = 2**32
"""In a whole series: 16 GB as float32."""
TEXT_BYTES = 2**27
TABLE_ROWS = 200_000
JSON_NESTING = 50
CONDITIONS = 500
