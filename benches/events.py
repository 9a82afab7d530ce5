"""Times raw events at an operator's scale, and hourly counts between many cells.

month    a full refresh of 56 million events on 19,992 cells, against DuckDB's 18 columns and its floor
night    the 30th night of the next month, against that floor
series   what [series] adds to the month, against DuckDB making the same tables
cluster  the month on two one-core executors, against two local threads
tenfold  ten times the subscribers under a memory limit, against the month without one, both in compact files
cells    hourly counts between 9,996 cells and between 1,666 towers, against DuckDB

The data and DuckDB's side come from events_lake.py, events_peer.py, lake.py and peers.py, on made-up towers. With
--data, all parts but `tenfold` take the real towers, and the scripts in `tools` beside that folder.
"""

import argparse
import csv
import os
import random
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import cluster
import harness
import lake
import traffic
from harness import Targets, Timing

# The peer measures its radius on a plane and counts cells by event, so those two columns are not ours.
COMPARE = """
import sys, duckdb, numpy as np
ours, theirs = (duckdb.sql(f"SELECT * FROM '{file}' ORDER BY tower").fetchnumpy() for file in sys.argv[1:])
assert len(theirs) == 19 and (ours["tower"] == theirs["tower"]).all(), list(theirs)
for name in set(theirs) - {"tower", "cells_used", "flat_radius"}:
    empty = 0 if name in ("residents", "og_calls", "og_sms", "calls_isolation") else np.nan
    a, b = (np.ma.filled(np.ma.asarray(table[name]).astype(float), empty) for table in (ours, theirs))
    np.testing.assert_allclose(a, b, rtol=1e-9, atol=1e-9, err_msg=name)
    assert np.nan_to_num(b).any(), name
"""
SAME_SERIES = """
import duckdb
for table in ("daily_presence", "daily_flows", "monthly_residents"):
    ours, theirs = (duckdb.sql(f"FROM '{side}/{table}.parquet'").fetchall() for side in ("open", "duckdb"))
    assert ours and ours == theirs, table
"""


def tool(args: argparse.Namespace, name: str) -> list[str | Path]:
    return [sys.executable, args.data.parent / "tools" / name]


def own(name: str) -> list[str | Path]:
    return [sys.executable, traffic.HERE / name]


def events(args: argparse.Namespace, subscribers: int, start: str = "2013-01-01", compact: bool = False) -> Path:
    """The project of one month, written once."""
    is_outside = args.data and not compact
    prefix = "events" if is_outside else "compact-events" if compact else "made-up-events"
    folder: Path = args.work / f"{prefix}-{subscribers}-{start}-31"
    if not (folder / "cellstat.toml").exists():
        print(f"writing {folder}", flush=True)
        if is_outside:
            make = [*tool(args, "make_events.py"), args.data / "senegal/towers.csv", folder, "--events-per-day=3"]
        else:
            make = [*own("events_lake.py"), folder, *["--compact"] * compact]
        subprocess.run([*make, "--days=31", f"--start={start}", f"--subscribers={subscribers}"], check=True)
    return folder


def peer(args: argparse.Namespace, folder: Path, *job: str | Path) -> Timing:
    script = [*tool(args, "events_duckdb.py"), "."] if args.data else own("events_peer.py")
    return harness.measure([*script, *job], folder)


def column(file: Path, name: str) -> list[float]:
    return [float(row[name] or 0) for row in csv.DictReader(file.read_text().splitlines())]


def month(args: argparse.Namespace, targets: Targets) -> None:
    folder = events(args, args.subscribers)
    expected = folder / "duckdb.parquet"
    contenders: dict[str, Any] = {
        "cellstat": partial(traffic.rebuild, args, folder),
        "DuckDB, 18 columns": partial(peer, args, folder, "some", expected),
        "floor": partial(peer, args, folder, "floor"),
    }
    ours, theirs, _ = harness.in_turn(contenders, args.runs).values()
    in_areas = sum(column(folder / "out/area_covariates.csv", "residents"))
    # Without the threshold, every cell can be compared. The state is the same, so no file is read.
    settings = (folder / "cellstat.toml").read_text()
    (folder / "open.toml").write_text(f'output = "open"\n{settings}\n[privacy]\nmin_subscribers = 1\n')
    harness.measure([args.cellstat, "--config", "open.toml", "refresh"], folder)
    subprocess.run([sys.executable, "-c", COMPARE, folder / "open/tower_covariates.parquet", expected], check=True)
    with_home = sum(column(folder / "open/tower_covariates.csv", "residents"))
    at_cells_in_areas = sum(column(folder / "open/area_covariates.csv", "residents"))
    print(f"16 columns agree to 1e-9; residents: {with_home:,.0f}, in areas {at_cells_in_areas:,.0f}")
    targets.at_most("share of DuckDB's time", ours.seconds / theirs.seconds, 0.5)
    targets.at_most("residents that the threshold takes from the areas", round(at_cells_in_areas - in_areas), 0)


def night(args: argparse.Namespace, targets: Targets) -> None:
    december, january = events(args, args.subscribers, start="2012-12-01"), events(args, args.subscribers)
    with tempfile.TemporaryDirectory(dir=args.work) as name:
        folder = Path(name)
        *before, newest = [*sorted((december / "lake").iterdir()), *sorted((january / "lake").iterdir())[:30]]
        for file in ["cells.csv", "cellstat.toml"] + ([] if args.data else ["areas.geojson"]):
            shutil.copy(january / file, folder)
        for day in before:
            shutil.copytree(day, folder / "lake" / day.name, copy_function=os.link)
        traffic.refresh(args, folder)
        shutil.copytree(folder / "state", folder / "yesterday")
        shutil.copytree(newest, folder / "lake" / newest.name, copy_function=os.link)

        def one_day() -> Timing:
            shutil.rmtree(folder / "state")
            shutil.copytree(folder / "yesterday", folder / "state")
            return traffic.refresh(args, folder)

        contenders: dict[str, Any] = {"the 30th night": one_day, "floor": partial(peer, args, january, "floor")}
        ours, floor = harness.in_turn(contenders, args.runs).values()
        targets.at_most("files read", traffic.last_run(folder)["files_read"], 24)
        targets.at_most("share of the floor's time", ours.seconds / floor.seconds, 1)
        nightly = (folder / "out/tower_covariates.csv").read_bytes()
        traffic.rebuild(args, folder)
        targets.at_most("tables unlike a rebuild's", nightly != (folder / "out/tower_covariates.csv").read_bytes(), 0)


def series(args: argparse.Namespace, targets: Targets) -> None:
    folder = events(args, args.subscribers)
    settings = (folder / "cellstat.toml").read_text()
    (folder / "series.toml").write_text(f"{settings}\n[series]\n")
    (folder / "open.toml").write_text(f'output = "open"\n{settings}\n[series]\n[privacy]\nmin_subscribers = 1\n')
    harness.measure([args.cellstat, "sql", "-c", "COPY (SELECT tower, area FROM towers) TO 'areas.csv'"], folder)
    script = [*tool(args, "series_duckdb.py"), "."] if args.data else [*own("events_peer.py"), "series"]
    contenders: dict[str, Any] = {
        "without [series]": partial(traffic.rebuild, args, folder),
        "with [series]": partial(traffic.rebuild, args, folder, "--config", "series.toml"),
        "DuckDB": partial(harness.measure, [*script, "areas.csv", "duckdb"], folder),
    }
    without, with_series, theirs = harness.in_turn(contenders, args.runs).values()
    harness.measure([args.cellstat, "--config", "open.toml", "refresh"], folder)
    subprocess.run([sys.executable, "-c", SAME_SERIES], cwd=folder, check=True)
    added = with_series.seconds - without.seconds
    targets.at_most("share that the series adds, with equal tables", added / without.seconds, 0.25)
    targets.at_most("that time over DuckDB's", added / theirs.seconds, 1)


def on_cluster(args: argparse.Namespace, targets: Targets) -> None:
    folder, results = events(args, args.subscribers), set()

    def refresh(*flags: str) -> Timing:
        timing = traffic.rebuild(args, folder, "--threads", "2", *flags)
        results.add((folder / "out/tower_covariates.csv").read_bytes())
        return timing

    with tempfile.TemporaryDirectory(dir=args.work) as name, cluster.local_cluster(args.cellstat, Path(name), {}) as at:
        contenders: dict[str, Any] = {"two local threads": refresh, "two executors": partial(refresh, "--cluster", at)}
        local, remote = harness.in_turn(contenders, args.runs).values()
        scanned, written = zip(*map(cluster.work_done, Path(name).glob("executor-*.log")), strict=True)
    targets.at_most("different results", len(results), 1)
    targets.at_most("cluster time over local time", remote.seconds / local.seconds, 1.3)
    targets.at_most("bytes shuffled a row", sum(written) / sum(scanned), 32)


def tenfold(args: argparse.Namespace, targets: Targets) -> None:
    once, ten_times = (events(args, times * args.subscribers, compact=True) for times in (1, 10))
    contenders: dict[str, Any] = {
        "the month": partial(traffic.rebuild, args, once),
        "ten times, in 2GB": partial(traffic.rebuild, args, ten_times, "--memory-limit=2GB"),
    }
    small, large = harness.in_turn(contenders, args.runs).values()
    targets.at_most("times the month's time", large.seconds / small.seconds, 13)
    targets.at_most("peak GB", large.peak_gb, 2)


def counts(args: argparse.Namespace, cells_per_tower: int, events_per_hour: int) -> Path:
    """A month of hourly counts between cells a few hundred metres around the real towers."""
    folder: Path = args.work / f"counts-{cells_per_tower}-{events_per_hour}"
    if (folder / "cellstat.toml").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    draw, towers = random.Random(1), csv.DictReader((args.data / "senegal/towers.csv").read_text().splitlines())
    cells = [
        [round(float(tower[axis]) + draw.gauss(0, 0.002), 6) for axis in ("lon", "lat")]
        for tower in towers
        for _ in range(cells_per_tower)
    ]
    rows = [f"{number},{lon},{lat},{int(lon < -17.1)}\n" for number, (lon, lat) in enumerate(cells, 1)]
    (folder / "towers.csv").write_text("site_id,lon,lat,west\n" + "".join(rows))
    (folder / "hub.csv").write_text("site_id,lon,lat,west\n" + "".join(row for row in rows if row.endswith(",1\n")))
    make = [*tool(args, "make_traffic.py"), "towers.csv", "lake", f"--events-per-hour={events_per_hour}"]
    subprocess.run(make, cwd=folder, check=True)
    hexagons = '[areas]\nh3 = 5\nhub = { column = "west", value = 1 }'
    (folder / "cellstat.toml").write_text(lake.configuration(lake.Shape()).replace(lake.AREAS, hexagons))
    return folder


def cells(args: argparse.Namespace, targets: Targets) -> None:
    for cells_per_tower, events_per_hour, speed in [(6, 50_000, 4), (1, 100_000, 6)]:
        if args.data:
            folder = counts(args, cells_per_tower, events_per_hour)
            duckdb = [*tool(args, "traffic_duckdb.py"), "lake", "towers.csv", "hub.csv", "duckdb.parquet"]
        else:
            folder = lake.project(args.work, lake.Shape(towers=1666 * cells_per_tower, events_per_hour=events_per_hour))
            duckdb = [*own("peers.py"), "duckdb", folder, "UTC"]
        contenders: dict[str, Any] = {
            "cellstat": partial(traffic.rebuild, args, folder),
            "DuckDB": partial(harness.measure, duckdb, folder),
        }
        ours, theirs = harness.in_turn(contenders, args.runs).values()
        equal = traffic.columns_that_agree(folder, "duckdb")
        label = f"times DuckDB's speed on {1666 * cells_per_tower:,} cells, with {equal} equal columns"
        targets.at_least(label, theirs.seconds / ours.seconds, speed)


def main() -> None:
    parts = {part.__name__.removeprefix("on_"): part for part in (month, night, series, on_cluster, tenfold, cells)}
    options = harness.parser(__doc__)
    options.add_argument("part", nargs="?", choices=list(parts), default="month")
    options.add_argument("--subscribers", type=int, default=600_000)
    args = options.parse_args()
    targets = Targets()
    parts[args.part](args, targets)
    targets.finish()


if __name__ == "__main__":
    main()
