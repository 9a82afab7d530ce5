"""Prints where PROJ puts five points in the area of use of the systems of systems.tsv, and each system in five forms.

A line has the points, each as x, y, longitude and latitude, and then the forms, all between tabs. Of the systems that
differ only in the numbers of their projection it takes the first, unless CELLSTAT_ALL_SYSTEMS is set.
"""

import functools
import math
import os
import re
import warnings
from pathlib import Path

import pyproj

SYSTEMS = Path(__file__).parents[2] / "src/crs/systems.tsv"
PLACES = [(0.5, 0.5), (0.2, 0.2), (0.2, 0.8), (0.8, 0.2), (0.8, 0.8)]
BY_NAME = {it.name: f"EPSG:{it.code}" for it in pyproj.database.query_crs_info("EPSG", "GEOGRAPHIC_2D_CRS")}


@functools.cache
def to_wgs84(geographic):
    return pyproj.Transformer.from_crs(geographic, 4326, always_xy=True)


def points(crs):
    base = crs.geodetic_crs
    projection, shift = pyproj.Transformer.from_crs(base, crs, always_xy=True), to_wgs84(base.to_wkt())
    meridian = math.degrees(base.prime_meridian.longitude * base.prime_meridian.unit_conversion_factor)
    unit = math.degrees(base.axis_info[0].unit_conversion_factor)
    west, south, east, north = crs.area_of_use.bounds
    east += 360 * (east < west)
    for across, up in PLACES:
        lon, lat = (west + across * (east - west) - meridian + 180) % 360 - 180, south + up * (north - south)
        position = shift.transform(lon / unit, lat / unit)
        # PROJ does not shift "Monte Mario (Rome)", say, although it shifts the same datum counted from Greenwich.
        if meridian and abs(position[1] - lat) < 1e-9 and (twin := BY_NAME.get(base.name.split(" (")[0])):
            position = to_wgs84(twin).transform(lon + meridian, lat)
        point = *projection.transform(lon / unit, lat / unit), *position
        if all(map(math.isfinite, point)):
            yield " ".join(map(repr, point))


def forms(crs):
    for version in ("WKT1_GDAL", "WKT1_ESRI", "WKT2_2019"):
        try:
            yield crs.to_wkt(version)
        except pyproj.exceptions.CRSError:
            pass
    yield crs.to_json()


warnings.simplefilter("ignore")
seen = set()
for line in SYSTEMS.read_text().splitlines()[2:]:
    code, datum, terms = line.split("\t")
    kind = datum, re.sub(r"=[-.\de]+\b", "", terms)
    if kind in seen and "CELLSTAT_ALL_SYSTEMS" not in os.environ:
        continue
    seen.add(kind)
    name = f"{'ESRI' if 50000 < int(code) < 200000 else 'EPSG'}:{code}"
    crs = pyproj.CRS(name)
    try:
        print(";".join(points(crs)), name, *forms(crs), sep="\t")
    except pyproj.exceptions.ProjError:
        pass
