"""Checks cellstat against GDAL, in the working folder: against_gdal.py rasters|boundaries CELLSTAT REFERENCE_DATA"""

import subprocess
import sys
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyproj
import rasterio
from rasterio.features import rasterize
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
}


def refresh(config):
    Path("cellstat.toml").write_text(config)
    subprocess.run([CELLSTAT, "refresh"], check=True)
    return pd.read_parquet("out/area_covariates.parquet")


def areas(path, more=""):
    return f"[areas]\npath = '{path}'\ncolumns = {{ area = 'OBJECTID_1', name = 'CRCA', region = 'REG' }}\n{more}\n"


def write_raster(name, layout):
    profile = {"driver": "GTiff", "dtype": "float32", "count": 1, "nodata": -9999, "crs": "EPSG:4326", **layout}
    transform = from_bounds(*COMMUNES.to_crs(profile["crs"]).total_bounds, 700, 500) * Affine.translation(20.3, -9.1)
    if name == "rotated":
        transform *= Affine.rotation(12)
    values = np.random.default_rng(1).uniform(0, 2 if "nbits" in layout else 200, (profile["count"], 500, 700))
    if profile["nodata"] is not None:
        values[:, 90:260, 240:400] = profile["nodata"]
    with rasterio.open(f"{name}.tif", "w", width=700, height=500, transform=transform, **profile) as file:
        if name == "pixel_is_point":
            file.update_tags(AREA_OR_POINT="Point")
        if name == "palette":
            file.write_colormap(1, {value: (255 - value, 0, 0) for value in range(256)})
        file.write(values.astype(profile["dtype"]))
    return f"[[raster]]\npath = '{name}.tif'\nband = {profile['count']}\n"


def by_rasterio(path, per_km2=False):
    """Sums and means by commune. Each is burnt in alone, since some overlap."""
    with rasterio.open(path) as file:
        values, transform, crs = file.read(file.count, masked=True).astype("float64"), file.transform, file.crs
    amounts = values * pixel_km2(values.shape, transform, crs) if per_km2 else values
    sums, means = [], []
    for shape in COMMUNES.segmentize(500).to_crs(crs):
        inside = rasterize([shape], values.shape, transform=transform, dtype="uint8").view(bool)
        known = values[inside].count()
        sums.append(amounts[inside].sum() if known else np.nan)
        means.append(values[inside].mean() if known else np.nan)
    return np.array(sums), np.array(means)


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
        sums, means = by_rasterio(path)
        np.testing.assert_allclose(ours[f"{name}_sum"], sums, rtol=1e-12, err_msg=name)
        np.testing.assert_allclose(ours[f"{name}_mean"], means, rtol=1e-12, err_msg=name)
    for name in densities:
        np.testing.assert_allclose(
            ours[f"{name}_people_sum"], by_rasterio(files[name], True)[0], rtol=1e-5, err_msg=name
        )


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
    for path in ("two.gpkg", "albers.gpkg", "utm.parquet", "degrees.parquet", "utm.geojson", "zipped.zip"):
        found = refresh(towers + areas(path, "layer = 'communes'" if path == "two.gpkg" else ""))
        pd.testing.assert_frame_equal(found, expected, rtol=1e-4, obj=path)
        assert list(geopandas.read_parquet("out/areas.geo.parquet")["name"]) == list(COMMUNES["CRCA"]), path


{"rasters": rasters, "boundaries": boundaries}[TOPIC]()
