"""Checks cellstat against GDAL, PROJ and exactextract, in the working folder.

against_gdal.py rasters|boundaries|systems CELLSTAT REFERENCE_DATA
"""

import functools
import subprocess
import sys
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyproj
import rasterio
import shapely
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from rasterio.transform import Affine, from_bounds

TOPIC, CELLSTAT, DATA = sys.argv[1], sys.argv[2], Path(sys.argv[3]).resolve()
COMMUNES = geopandas.read_file(DATA / "senegal/communes.shp", encoding="cp1252")
TILES = {"tiled": True, "blockxsize": 128, "blockysize": 48}
LAYOUTS = {
    "plain": {},
    "strips_lzw": {"compress": "lzw", "blockysize": 7, "dtype": "int16", "predictor": 2},
    "one_strip": {"compress": "deflate", "blockysize": 1000, "dtype": "uint16", "nodata": 65535},
    "tiles_deflate": {"compress": "deflate", "predictor": 3, **TILES},
    "tiles_lzw": {"compress": "lzw", "dtype": "int32", "predictor": 2, **TILES},
    "large_tiles": {"compress": "zstd", "tiled": True, "blockxsize": 512, "blockysize": 512, "dtype": "float64"},
    "packbits": {"compress": "packbits", "dtype": "uint8", "nodata": 255},
    "big": {"bigtiff": "yes", "endianness": "big", "nodata": np.nan, **TILES},
    "lowest_float": {"nodata": float(np.finfo("float32").min)},
    "sparse": {"sparse_ok": True, **TILES},
    "cloud": {"driver": "COG", "blocksize": 128},
    "one_bit": {"dtype": "uint8", "nbits": 1, "nodata": None, "compress": "deflate", **TILES},
    "palette": {"dtype": "uint8", "nodata": 255, "photometric": "palette", "bigtiff": "yes", "endianness": "big"},
    "white_is_zero": {"dtype": "uint8", "nodata": 255, "photometric": "miniswhite"},
    "bands_by_pixel": {"count": 3, "interleave": "pixel", "dtype": "uint8", "nodata": 255},
    "bands_apart": {"count": 3, "interleave": "band", "compress": "lzw", **TILES},
    "pixel_is_point": {},
    "rotated": {},
    "utm": {"crs": "EPSG:32628", **TILES},
    "mercator": {"crs": "EPSG:3857"},
    "mollweide": {"crs": "ESRI:54009", "compress": "lzw"},
    "albers": {"crs": "ESRI:102022"},
    "own_lambert": {"crs": "+proj=lcc +lat_1=13 +lat_2=16 +lat_0=14 +lon_0=-14 +x_0=9000 +datum=WGS84 +units=ft"},
    "own_azimuthal": {"crs": "+proj=laea +lat_0=5 +lon_0=20 +datum=WGS84"},
    "sparse_nan": {"sparse_ok": True, "nodata": np.nan, **TILES},
    "half_floats": {"nbits": 16, "nodata": -999},
    "scaled": {"dtype": "int16", "count": 2},
    "masked": {"nodata": None, **TILES},
    "masked_beside": {"nodata": None},
    "notes_beside": {"profile": "baseline", "crs": "EPSG:32628"},
    "world_file": {"profile": "baseline", "tfw": "yes", "nodata": None},
}


def refresh(config):
    Path("cellstat.toml").write_text(config)
    subprocess.run([CELLSTAT, "refresh"], check=True)
    return pd.read_parquet("out/area_covariates.parquet")


def areas(path, more=""):
    return f"[areas]\npath = '{path}'\ncolumns = {{ area = 'OBJECTID_1', name = 'CRCA', region = 'REG' }}\n{more}\n"


def write_raster(name, layout):
    profile = {"driver": "GTiff", "dtype": "float32", "count": 1, "nodata": -9999, "crs": "EPSG:4326", **layout}
    transform = from_bounds(*COMMUNES.to_crs(profile["crs"]).total_bounds, 520, 220) * Affine.translation(-90.3, -140.1)
    if name == "rotated":
        transform *= Affine.rotation(5)
    values = np.random.default_rng(1).uniform(0, 2 if "nbits" in layout else 200, (profile["count"], 500, 700))
    if profile["nodata"] is not None:
        values[:, 190:260, 240:400] = profile["nodata"]
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=name == "masked"),
        rasterio.open(f"{name}.tif", "w", width=700, height=500, transform=transform, **profile) as file,
    ):
        if name in ("scaled", "notes_beside"):
            file.scales, file.offsets = [3, 0.25][-file.count :], [1, 7][-file.count :]
        if name.startswith("masked"):
            file.write_mask(values[0] > 50)
        if name == "pixel_is_point":
            file.update_tags(AREA_OR_POINT="Point")
        if name == "palette":
            file.write_colormap(1, {value: (255 - value, 0, 0) for value in range(256)})
        file.write(values.astype(profile["dtype"]))
    if name == "world_file":
        Path("world_file.tif.aux.xml").unlink(missing_ok=True)
    return f"[[raster]]\npath = '{name}.tif'\nband = {profile['count']}\n"


@functools.cache
def in_pixels(crs, transform):
    shapes = geopandas.read_parquet("out/areas.geo.parquet").segmentize(0.002).to_crs(crs)
    shapes = shapes.affine_transform((Affine.scale(1, -1) * ~transform).to_shapely())
    # exactextract wants some system, but does not use it.
    return geopandas.GeoDataFrame(geometry=list(shapes), crs=3857)


def by_exactextract(path, per_km2=False):
    """Sums and means by commune, of the values as GDAL shows them. The communes are drawn in pixel coordinates."""
    with rasterio.open(path) as file:
        values = file.read(file.count, masked=True).astype("float64") * file.scales[-1] + file.offsets[-1]
        transform, crs = file.transform, file.crs or "EPSG:4326"
    if per_km2:
        values *= pixel_km2(values.shape, transform, crs)
    source = NumPyRasterSource(values.filled(np.nan), 0, -values.shape[0], values.shape[1], 0)
    found = exact_extract(source, in_pixels(str(crs), transform), ["sum", "mean", "count"], output="pandas")
    return found["sum"].where(found["count"] > 0), found["mean"]


def pixel_km2(shape, transform, crs):
    rows, columns = np.indices(shape)
    equal_area = pyproj.Transformer.from_crs(crs, "EPSG:6933", always_xy=True).transform
    a, b, c, d = (
        np.array(equal_area(*(transform * (columns + x, rows + y)))) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))
    )
    return np.abs((c - a)[0] * (d - b)[1] - (c - a)[1] * (d - b)[0]) / 2e6


def rasters():
    files = {name: f"{name}.tif" for name in LAYOUTS} | {"afripop2020": DATA / "rasters/afripop2020.tif"}
    densities = ("afripop2020", "utm", "mercator")
    config = areas(DATA / "senegal/communes.shp") + "".join(write_raster(*layout) for layout in LAYOUTS.items())
    config += f"[[raster]]\npath = '{files['afripop2020']}'\n"
    config += "".join(f"[[raster]]\npath = '{files[it]}'\nname = '{it}_people'\nkind = 'density'\n" for it in densities)
    ours = refresh(config)
    for name, path in files.items():
        sums, means = by_exactextract(path)
        # A straight edge of 2 km parts from its true course by centimetres, and exactextract's fractions are floats.
        np.testing.assert_allclose(ours[f"{name}_sum"], sums, rtol=1e-4, atol=0.01, err_msg=name)
        np.testing.assert_allclose(ours[f"{name}_mean"], means, rtol=1e-4, atol=0.01, err_msg=name)
    for name in densities:
        people = by_exactextract(files[name], True)[0]
        np.testing.assert_allclose(ours[f"{name}_people_sum"], people, rtol=1e-4, err_msg=name)


def boundaries():
    towers = f"[towers]\npath = '{DATA}/senegal/towers.csv'\ncolumns = {{ tower = 'site_id' }}\n"
    towers += f"[[tower_table]]\npath = '{DATA}/senegal/published_tower_covariates.csv'\n"
    expected = refresh(towers + areas(DATA / "senegal/communes.shp"))
    for opened in (
        geopandas.read_parquet("out/area_covariates.geo.parquet"),
        geopandas.read_file("out/area_covariates.geojson"),
    ):
        assert opened.crs.equals("OGC:CRS84", ignore_axis_order=True) and opened.is_valid.all()
        assert list(opened["name"]) == list(COMMUNES["CRCA"])
        pd.testing.assert_frame_equal(pd.DataFrame(opened[expected.columns]), expected, check_dtype=False)
        np.testing.assert_allclose(opened.to_crs(COMMUNES.crs).area, COMMUNES.area, rtol=1e-6)
    COMMUNES.head(3).to_file("two.gpkg", layer="sample")
    COMMUNES.to_file("two.gpkg", layer="communes")
    COMMUNES.to_crs("ESRI:102022").to_file("albers.gpkg")
    COMMUNES.to_parquet("utm.parquet")
    COMMUNES.to_crs(4326).to_parquet("degrees.parquet", write_covering_bbox=True)
    COMMUNES.to_file("utm.geojson")
    COMMUNES.set_geometry(COMMUNES.to_crs(3857).force_3d()).to_file("mercator.shp")
    with zipfile.ZipFile("zipped.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for part in Path().glob("mercator.*"):
            archive.write(part, f"folder/{part}")
    COMMUNES.to_crs("+proj=laea +lat_0=14 +lon_0=-14 +datum=WGS84").to_parquet("own.parquet")
    COMMUNES.to_file("lines.geojsonl", driver="GeoJSONSeq")
    COMMUNES.to_file("plain.kml", driver="KML")
    COMMUNES.set_geometry(COMMUNES.buffer(0)).to_file("packed.kmz", driver="LIBKML")
    paths = ["two.gpkg", "albers.gpkg", "utm.parquet", "degrees.parquet", "own.parquet", "utm.geojson", "zipped.zip"]
    for path in [*paths, "lines.geojsonl", "plain.kml", "packed.kmz"]:
        found = refresh(towers + areas(path, "layer = 'communes'" if path == "two.gpkg" else ""))
        pd.testing.assert_frame_equal(found, expected, rtol=1e-4, obj=path)
        assert list(geopandas.read_parquet("out/areas.geo.parquet")["name"]) == list(COMMUNES["CRCA"]), path


def systems():
    """A square in the middle of each system's country, with the system as each format states it."""
    codes = [9377, 3405, 20137, 21037, 26191, 26332, 22992, 24379, 24047, 3106, 23830, 3123, 2136, 2048, 8441, 29701]
    codes += [24892, 22185, 5361, 6372, 27572, 27700, 28992, 31370, 2056, 2100, 5514, 28407, 3375, 5235, 4210, 4267]
    for code in codes:
        west, south, east, north = pyproj.CRS(code).area_of_use.bounds
        centre = shapely.Point((west + east) / 2, (south + north) / 2) if code != 4267 else shapely.Point(-90, 15)
        square = geopandas.GeoDataFrame({"area": ["a"]}, geometry=[centre.buffer(0.01, cap_style="square")], crs=4326)
        for path in (f"{code}.shp", f"{code}.gpkg"):
            square.to_crs(code).to_file(path)
            Path("cellstat.toml").write_text(f"[areas]\npath = '{path}'")
            printed = subprocess.check_output([CELLSTAT, "sql", "--format", "csv", "-c", "SELECT lon, lat FROM areas"])
            found = map(float, printed.splitlines()[1].split(b","))
            metres = pyproj.Geod(ellps="WGS84").inv(centre.x, centre.y, *found)[2]
            assert metres < 5, f"{path} is {metres:.0f} m off"


{"rasters": rasters, "boundaries": boundaries, "systems": systems}[TOPIC]()
