"""Writes systems.tsv and datums.tsv beside this file, from the EPSG dataset that the installed pyproj holds."""

import math
import re
import sqlite3
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyproj

DATABASE = sqlite3.connect(Path(pyproj.datadir.get_data_dir()) / "proj.db")
DATABASE.row_factory = sqlite3.Row
ARC_SECOND = math.radians(1 / 3600)
TRANSLATION, POSITION_VECTOR, COORDINATE_FRAME, AROUND_A_POINT = 9603, 9606, 9607, 9636
# What the datum's row gives, and what goes without saying.
IMPLIED = re.compile(r"(datum|ellps|a|b|rf|pm|towgs84|nadgrids|type|vunits)=.*|no_defs|wktext|units=m|[xy]_0=0")
# ESRI's codes for maps of the world and of continents.
ESRI_RANGES = "code BETWEEN 53000 AND 54999 OR code BETWEEN 102000 AND 102033"

SYSTEMS = f"""
    SELECT * FROM (
        SELECT auth_name, code, datum_code FROM geodetic_crs WHERE type LIKE 'geographic%'
        UNION ALL
        SELECT p.auth_name, p.code, g.datum_code FROM projected_crs p
        JOIN geodetic_crs g ON (g.auth_name, g.code) = (p.geodetic_crs_auth_name, p.geodetic_crs_code))
    WHERE auth_name = 'EPSG' OR auth_name = 'ESRI' AND ({ESRI_RANGES})
    ORDER BY code"""
SHIFTS = """
    SELECT h.*, source.datum_code AS source, target.datum_code AS target,
        west_lon, south_lat, east_lon, north_lat,
        t.conv_factor AS metres, r.conv_factor AS radians, s.conv_factor AS unity
    FROM helmert_transformation_table h
    JOIN geodetic_crs source ON (source.auth_name, source.code) = (h.source_crs_auth_name, h.source_crs_code)
    JOIN geodetic_crs target ON (target.auth_name, target.code) = (h.target_crs_auth_name, h.target_crs_code)
    JOIN usage ON (object_table_name, object_auth_name, object_code) = ('helmert_transformation', h.auth_name, h.code)
    JOIN extent ON (extent.auth_name, extent.code) = (extent_auth_name, extent_code)
    JOIN unit_of_measure t ON (t.auth_name, t.code) = ('EPSG', translation_uom_code)
    LEFT JOIN unit_of_measure r ON (r.auth_name, r.code) = ('EPSG', rotation_uom_code)
    LEFT JOIN unit_of_measure s ON (s.auth_name, s.code) = ('EPSG', scale_difference_uom_code)
    WHERE h.auth_name = 'EPSG' AND NOT h.deprecated AND method_code IN (9603, 9606, 9607, 9636)
        AND h.code NOT IN (SELECT superseded_code FROM supersession
            WHERE superseded_table_name = 'helmert_transformation' AND replacement_table_name = superseded_table_name)
    ORDER BY h.code"""


def written(numbers, separator):
    return separator.join(f"{round(number, 5) + 0:.10g}" for number in numbers)


def towgs84(row):
    """Metres, arc seconds and parts per million, turning the position about the Earth's centre."""
    shift = np.array([row["tx"], row["ty"], row["tz"]]) * row["metres"]
    if row["method_code"] == TRANSLATION:
        return list(shift)
    sign = 1 if row["method_code"] == POSITION_VECTOR else -1
    turn = np.array([row["rx"], row["ry"], row["rz"]]) * row["radians"] * sign
    scale = row["scale_difference"] * row["unity"]
    if row["method_code"] == AROUND_A_POINT:
        pivot = np.array([row["px"], row["py"], row["pz"]])
        shift += pivot - (1 + scale) * (pivot + np.cross(turn, pivot))
    return [*shift, *turn / ARC_SECOND, scale * 1e6]


def reversed_to_wgs84(row):
    amounts = ("tx", "ty", "tz", "rx", "ry", "rz", "scale_difference")
    return row | {"source": row["target"], "target": 6326} | {name: -(row[name] or 0) for name in amounts}


def shifts_by_datum(modern):
    """The most accurate first. A datum that is tied to WGS 84 itself needs no tie to a modern stand-in for it."""
    rows = [dict(row) for row in DATABASE.execute(SHIFTS)]
    # Israel's grids lie on datums that the dataset defines only by the way to them.
    tied = {row["source"] for row in rows} | {6326}
    loose = [row for row in rows if {row["source"], row["target"]} <= modern and row["target"] not in tied]
    rows += [reversed_to_wgs84(row) for row in loose if np.abs(towgs84(row)[:3]).max() > 5]
    apart = {row["source"] for row in rows if row["target"] == 6326 and np.abs(towgs84(row)[:3]).max() > 5}
    direct = {row["source"] for row in rows if row["target"] == 6326}
    found = defaultdict(list)
    for row in rows:
        source, target = row["source"], row["target"]
        stands_in = target in modern - apart and source not in direct | modern
        if (target == 6326 and source not in modern - apart) or stands_in:
            west, south, east, north = (row[side] for side in ("west_lon", "south_lat", "east_lon", "north_lat"))
            east += 360 * (east < west)
            text = f"{written([west, south, east, north], ' ')} {written(towgs84(row), ',')}"
            found[source].append((row["accuracy"] or 0, (east - west) * (north - south), text))
    return {datum: [text for *_, text in sorted(shifts)] for datum, shifts in found.items()}


def names(code, name):
    query = "SELECT alt_name FROM alias_name WHERE table_name = 'geodetic_datum' AND code = ? AND source = 'ESRI'"
    return "|".join([name] + [row[0] for row in DATABASE.execute(query, [code])])


def main():
    warnings.simplefilter("ignore")
    systems, datums = [], {}
    for authority, code, datum in DATABASE.execute(SYSTEMS).fetchall():
        crs = pyproj.CRS(f"{authority}:{code}")
        try:
            terms = [term.removeprefix("+") for term in crs.to_proj4().split()]
        except pyproj.exceptions.CRSError:
            continue
        if terms[0] == "proj=merc" and "nadgrids=@null" in terms:
            terms.append("R=6378137")
        # Two withdrawn systems have their scale in the wrong unit.
        if any(term.startswith("k=") and float(term[2:]) < 0.01 for term in terms):
            continue
        if [axis.direction for axis in crs.axis_info] == ["south", "west"] and "axis=swu" not in terms:
            terms.append("axis=swu")
        if crs.is_geographic and crs.axis_info[0].unit_name == "grad":
            terms.append("grads")
        systems.append(f"{code}\t{datum}\t{' '.join(term for term in terms if not IMPLIED.fullmatch(term))}")
        datums.setdefault(datum, crs.geodetic_crs)
    modern = {datum for datum, crs in datums.items() if crs.ellipsoid.semi_major_metre == 6378137}
    shifts = shifts_by_datum(modern)
    by_name = {crs.datum.name: datum for datum, crs in datums.items()}
    lines = []
    for datum, crs in sorted(datums.items()):
        ellipsoid, meridian = crs.ellipsoid, crs.prime_meridian
        figure = f"a={ellipsoid.semi_major_metre:.4f} b={ellipsoid.semi_minor_metre:.4f}"
        at_greenwich = datum
        if meridian.longitude:
            figure += f" pm={math.degrees(meridian.longitude * meridian.unit_conversion_factor):.9f}"
            at_greenwich = by_name.get(crs.datum.name.split(" (")[0])
        own = shifts.get(datum) or shifts.get(at_greenwich, [])
        lines.append(f"{datum}\t{names(datum, crs.datum.name)}\t{figure}\t{';'.join(own)}")
    version = pyproj.database.get_database_metadata("EPSG.VERSION")
    credit = f"# Written by write_tables.py from the EPSG Dataset {version}, owned by IOGP, as PROJ distributes it.\n"
    for name, heading, rows in [
        ("systems", "code, datum, PROJ terms", systems),
        ("datums", "code, names, ellipsoid, shifts to WGS 84 (each after its west, south, east and north)", lines),
    ]:
        Path(__file__).with_name(f"{name}.tsv").write_text(f"{credit}# {heading}\n" + "\n".join(rows) + "\n")


main()
