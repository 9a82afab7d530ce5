"""For mapping.py: generates its rasters, and computes its weights the usual way in Python.

mapping_peer.py SENEGAL generate FILE mask|counts WIDTH HEIGHT
mapping_peer.py SENEGAL settlement RASTER WEIGHTS
mapping_peer.py SENEGAL best_server RASTER WEIGHTS PIXELS

It runs in the project's folder and takes the communes in degrees from its output. Two reprojections differ by
centimetres along an edge, which would move slivers of pixels to the next commune.
"""

import csv
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pyproj
import rasterio
from exactextract import exact_extract
from numpy.typing import NDArray
from rasterio.transform import Affine, from_bounds
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window
from scipy.spatial import KDTree

Array = NDArray[Any]

SENEGAL = Path(sys.argv[1])
COMMUNES = geopandas.read_parquet("out/areas.geo.parquet").astype({"area": int}).set_index("area").geometry
TOWERS = np.genfromtxt(SENEGAL / "towers.csv", delimiter=",", names=True)


def generate(path: str, kind: str, width: str, height: str) -> None:
    """Counts are positive everywhere. Of a mask about 6% is settled: a little everywhere, and more in clusters."""
    random, (columns, rows) = np.random.default_rng(1), (int(width), int(height))
    profile = {"count": 1, "dtype": "uint8" if kind == "mask" else "float32", "crs": "EPSG:4326"}
    profile |= {"tiled": True, "compress": "deflate", "zlevel": 1, "bigtiff": "if_safer", "num_threads": "all_cpus"}
    transform = from_bounds(*COMMUNES.total_bounds, columns, rows)
    noise = random.integers(0, 256, (256, columns), dtype=np.uint8)
    with rasterio.open(path, "w", "GTiff", columns, rows, transform=transform, **profile) as file:
        for top in range(0, rows, 256):
            clusters = np.where(random.random((8, columns // 32 + 1)) < 0.1, 128, 2).astype(np.uint8)
            level = clusters.repeat(32, 0).repeat(32, 1)[:, :columns]
            values = (noise < level).view(np.uint8) if kind == "mask" else (noise + np.float32(1)) * level / 256
            file.write(values[: rows - top], 1, window=Window(0, top, columns, min(256, rows - top)))


def spots(lon: Array, lat: Array) -> Array:
    """Kilometres from the Earth's centre."""
    lon, lat, squared = np.radians(lon), np.radians(lat), 0.00669437999014
    radius = 6378.137 / np.sqrt(1 - squared * np.sin(lat) ** 2)
    ring = radius * np.cos(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), radius * (1 - squared) * np.sin(lat)])


def settled(raster: str, areas: Iterable[int], most_split: int = 1) -> Iterator[tuple[int, Array, Array]]:
    """Each area's settled pixels, and their values times the part of each that it covers."""
    with rasterio.open(raster) as file, ExitStack() as stack:
        # Under --scale, pixels grow past the 125 m at which `settlement` cuts them up.
        km = np.sqrt(file.res[0] * file.res[1] * np.cos(np.radians(file.lnglat()[1]))) * 111
        if (split := min(most_split, 2 ** int(np.ceil(np.log2(km / 0.125))))) > 1:
            finer = {"width": file.width * split, "height": file.height * split}
            file = stack.enter_context(WarpedVRT(file, transform=file.transform * Affine.scale(1 / split), **finer))
        for area in areas:
            feature = {"type": "Feature", "geometry": COMMUNES[area].__geo_interface__}
            cells = exact_extract(file, [feature], ["values", "coverage", "center_x", "center_y"])[0]["properties"]
            amounts = np.asarray(cells["values"], float) * cells["coverage"]
            kept = amounts > 0
            yield area, spots(cells["center_x"][kept], cells["center_y"][kept]), amounts[kept]


def write(path: str, served: Iterable[tuple[int, Array, Array]]) -> None:
    with open(path, "w") as file:
        out = csv.writer(file)
        out.writerow(["area", "tower", "weight"])
        for area, towers, values in served:
            sums = np.bincount(towers, values)
            out.writerows((area, int(TOWERS["site_id"][it]), sums[it] / sums.sum()) for it in np.flatnonzero(sums))


def settlement(raster: str, out: str) -> None:
    tree = KDTree(spots(TOWERS["lon"], TOWERS["lat"]))
    pixels = settled(raster, COMMUNES.index, 16)
    write(out, ((area, tree.query(where, workers=-1)[1], values) for area, where, values in pixels))


def environments() -> tuple[Array, Array]:
    """Whether each tower is urban, and whether it is rural."""
    homes = np.genfromtxt(SENEGAL / "expected_tower_area.csv", delimiter=",", names=True)["area"].astype(int)
    km2 = COMMUNES.map(lambda shape: abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shape)[0]) / 1e6)
    density = np.bincount(homes, minlength=COMMUNES.index.max() + 1)[COMMUNES.index] / km2
    return density[homes].to_numpy() > 1, density[homes].to_numpy() <= density.median()


def signal_dbm(km: Array, urban: Array, rural: Array) -> Array:
    """Extended Hata at 45 dBm, from 30 m to 1 m."""
    log, mhz = np.log10, np.where(urban, 2100, 900)
    start = np.where(urban, 46.3 + 33.9 * log(2000) + 10 * log(1.05), 69.6 + 26.2 * log(900)) - 13.82 * log(30)
    start -= 1.1 * log(mhz) - 0.7 - 1.56 * log(mhz) + 0.8
    start -= np.select(
        [urban, rural], [0, 4.78 * log(900) ** 2 - 18.33 * log(900) + 40.94], 2 * log(900 / 28) ** 2 + 5.4
    )
    slope, bend = 44.9 - 6.55 * log(30), (0.14 + 1.87e-4 * mhz + 1.07e-3 * 30) * log(np.maximum(km, 20) / 20) ** 0.8
    far = start + slope * log(km) * np.abs(log(km)) ** bend
    near = 32.4 + 20 * log(mhz) + 10 * log(0.04**2 + 0.029**2)
    loss = np.select([km <= 0.04, km < 0.1], [0, near + log(km / 0.04) / log(2.5) * (start - slope - near)], far)
    return np.asarray(45 - np.maximum(loss, 32.4 + 20 * log(mhz) + 10 * log(km**2 + 0.029**2)))


def best_server(raster: str, out: str, pixels: str) -> None:
    """Tries every tower at every pixel of random communes, until the number of pixels is used up."""
    towers, (urban, rural), left = spots(TOWERS["lon"], TOWERS["lat"]), environments(), int(pixels)
    served = []
    for area, where, values in settled(raster, np.random.default_rng(2).permutation(COMMUNES.index)):
        if 0 < len(where) <= min(left, int(pixels) // 5):
            left -= len(where)
            pieces = np.array_split(where, len(where) // 200 + 1)
            signals = (signal_dbm(np.linalg.norm(it[:, None] - towers, axis=2), urban, rural) for it in pieces)
            best = np.concatenate([np.where(dbm.max(1) >= -110, dbm.argmax(1), -1) for dbm in signals])
            served.append((area, best[best >= 0], values[best >= 0]))
    write(out, served)


if __name__ == "__main__":
    globals()[sys.argv[2]](*sys.argv[3:])
