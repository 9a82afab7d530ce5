"""Has GDAL write the rasters of this folder. The pixel in row r and column c holds `pattern(r, c)`."""

from pathlib import Path

import numpy as np
import rasterio
from pyproj import Transformer
from rasterio.transform import from_origin

ROWS, COLUMNS = np.indices((32, 45))
PATTERN = (ROWS * 45 + COLUMNS) ** 2 % 199 + 1
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}
DEGREES = from_origin(0, 0.32, 0.01, 0.01)


def create(name, dtype="uint8", crs="EPSG:4326", transform=DEGREES, **options):
    options = {"count": 1, "compress": "deflate", **options}
    path = Path(__file__).with_name(f"{name}.tif")
    return rasterio.open(path, "w", "GTiff", 45, 32, crs=crs, transform=transform, dtype=dtype, **options)


for name, options in {
    "lzw_tiles": {"compress": "lzw", **TILES},
    "packbits": {"compress": "packbits", "blockysize": 5},
    "big_endian": {"dtype": "int16", "predictor": 2, "endianness": "big", "bigtiff": "yes"},
    "floats": {"dtype": "float32", "predictor": 3, "compress": "zstd", **TILES},
    "twelve_bits": {"dtype": "uint16", "nbits": 12},
}.items():
    with create(name, **options) as file:
        file.write(PATTERN, 1)

with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), create("scaled_and_masked") as file:
    file.write(PATTERN, 1)
    file.scales, file.offsets = [0.5], [-10]
    file.write_mask(COLUMNS % 3 > 0)

with create("alpha", count=2, alpha="yes") as file:
    file.write(np.stack([PATTERN, np.where(COLUMNS % 3 > 0, 255, 0)]))

with create("sparse", "float32", nodata=np.nan, sparse_ok=True, **TILES) as file:
    file.write(PATTERN[:16, :16], 1, window=((0, 16), (0, 16)))

for name, crs in {
    "albers": "+proj=aea +lat_1=20 +lat_2=-23 +lon_0=25 +datum=WGS84",
    "sinusoidal": "+proj=sinu +R=6371007.181",
    "arc_1960": "+proj=tmerc +lon_0=37 +k=0.9996 +x_0=500000 +ellps=clrk80 +towgs84=-160,-6,-302",
}.items():
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(36.8, -1.3)
    # The centre of the pixel in row 7 and column 11 is at that position.
    with create(name, crs=crs, transform=from_origin(x - 11.5 * 50, y + 7.5 * 50, 50, 50)) as file:
        file.write(PATTERN, 1)

for name, crs, half in [("mollweide", "ESRI:54009", 18040096), ("mercator", "EPSG:3857", 20037508.342789244)]:
    with create(name, crs=crs, transform=from_origin(-half, half / 2, 2 * half / 45, half / 32)) as file:
        file.write(np.select([COLUMNS < 5, COLUMNS >= 40], [3, 1], 100), 1)
