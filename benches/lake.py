"""Writes the benchmarks' traffic lakes, and a cellstat project for each.

A lake has one Parquet file per source and hour, with the columns DH (hour), TO (sender), TI (receiver),
E (events) and, for voice, D (seconds). Nearer and busier towers talk more.

    lake.py FOLDER --shape '{"days": 2}'
"""

import argparse
import datetime as dt
import json
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path

START = dt.datetime(2013, 1, 1)
AREAS = '[areas]\npath = "areas.geojson"\nhub = { column = "region", value = "hub" }'


@dataclass(frozen=True)
class Shape:
    """The defaults give a Senegal-sized month."""

    days: int = 31
    towers: int = 1666
    events_per_hour: int = 100_000
    #: Rows in random order, text identifiers, and times that a daylight-saving zone has to convert.
    awkward: bool = False

    @property
    def name(self) -> str:
        return f"lake-{self.days}d-{self.towers}t-{self.events_per_hour}e{'-awkward' if self.awkward else ''}"

    @property
    def zone(self) -> str:
        return "America/Sao_Paulo" if self.awkward else "UTC"


def project(work: Path, shape: Shape) -> Path:
    """The folder with `lake/`, `towers.csv` and `cellstat.toml`. Made once, in a process of its own."""
    folder = work / shape.name
    if not (folder / "cellstat.toml").exists():
        print(f"writing {folder}", flush=True)
        subprocess.run([sys.executable, __file__, folder, "--shape", json.dumps(asdict(shape))], check=True)
    return folder


def configuration(shape: Shape) -> str:
    columns = 'time = "DH", from = "TO", to = "TI", events = "E"'
    return f"""timezone = "{shape.zone}"

[towers]
path = "towers.csv"
columns = {{ tower = "site_id" }}

{AREAS}

[[traffic]]
path = "lake/voice"
kind = "call"
columns = {{ {columns}, duration = "D" }}

[[traffic]]
path = "lake/sms"
kind = "sms"
columns = {{ {columns} }}
"""


def write_country(folder: Path, shape: Shape) -> None:
    """432 square areas on 6 by 4.5 degrees. The hub is the south-western corner, with a third of the towers."""
    import numpy as np

    random = np.random.default_rng(1)
    in_hub = np.arange(shape.towers) < shape.towers // 3
    lon = -17.5 + np.where(in_hub, 0.5, 6.0) * random.uniform(0.001, 0.999, shape.towers)
    lat = 12.0 + np.where(in_hub, 0.5, 4.5) * random.uniform(0.001, 0.999, shape.towers)
    lon, lat = np.round(lon, 5) + 2e-6, np.round(lat, 5) + 2e-6
    ids = identifiers(shape)
    rows = (f"{tower},{x:.6f},{y:.6f}\n" for tower, x, y in zip(ids, lon, lat, strict=True))
    (folder / "towers.csv").write_text("site_id,lon,lat\n" + "".join(rows))
    hub = (f"{tower}\n" for tower, x, y in zip(ids, lon, lat, strict=True) if x < -17.0 and y < 12.5)
    (folder / "hub_towers.csv").write_text("site_id\n" + "".join(hub))
    features = []
    for column in range(24):
        for row in range(18):
            x, y = -17.5 + column / 4, 12.0 + row / 4
            ring = [[x, y], [x + 0.25, y], [x + 0.25, y + 0.25], [x, y + 0.25], [x, y]]
            properties = {"area": f"{column:02}{row:02}", "region": "hub" if max(column, row) < 2 else "rest"}
            geometry = {"type": "Polygon", "coordinates": [ring]}
            features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    (folder / "areas.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def identifiers(shape: Shape) -> list[int] | list[str]:
    if shape.awkward:
        return [f"608-01-{1000 + tower // 50}-{40000 + tower}" for tower in range(shape.towers)]
    return list(range(1, shape.towers + 1))


def hourly_file(source: Path, time: dt.datetime) -> Path:
    folder = source / f"date={time:%Y-%m-%d}" / f"hour={time:%H}"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / "part-0.parquet"


def write_source(folder: Path, shape: Shape, source: str) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    random = np.random.default_rng(len(source))
    count = shape.towers
    ids = pa.array(identifiers(shape), pa.string() if shape.awkward else pa.int32())
    size = random.lognormal(0, 0.7, count)
    by_size = random.choice(count, 1 << 22, p=size / size.sum())
    for hour in range(24 * shape.days):
        time = START + dt.timedelta(hours=hour)
        rhythm = 1 + 0.85 * np.sin(2 * np.pi * (time.hour - 9.5) / 24)
        sender = np.repeat(np.arange(count), random.poisson(size / size.sum() * shape.events_per_hour * rhythm))
        # An event stays at its tower, goes to one nearby in the list, or goes to any by its size.
        reach = random.random(len(sender))
        nearby = (sender + random.integers(-60, 61, len(sender))) % count
        far = by_size[random.integers(0, len(by_size), len(sender))]
        receiver = np.where(reach < 0.12, sender, np.where(reach < 0.27, nearby, far))
        pair, events = np.unique(sender * count + receiver, return_counts=True)
        if shape.awkward:
            order = random.permutation(len(pair))
            pair, events = pair[order], events[order]
        times = np.full(len(pair), np.datetime64(time, "us"))
        columns = {
            "DH": pa.array(times, pa.timestamp("us", "UTC" if shape.awkward else None)),
            "TO": ids.take(pair // count),
            "TI": ids.take(pair % count),
            "E": pa.array(events, pa.int32()),
        }
        if source == "voice":
            columns["D"] = pa.array(1 + (events * random.exponential(70, len(pair))).astype(np.int32))
        pq.write_table(pa.table(columns), hourly_file(folder / "lake" / source, time), compression="snappy")


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("folder", type=Path)
    options.add_argument("--shape", type=json.loads, default={}, help="the fields of Shape, as JSON")
    args = options.parse_args()
    shape = Shape(**args.shape)
    args.folder.mkdir(parents=True, exist_ok=True)
    write_country(args.folder, shape)
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(write_source, [args.folder] * 2, [shape] * 2, ["voice", "sms"]))
    (args.folder / "cellstat.toml").write_text(configuration(shape))


if __name__ == "__main__":
    main()
