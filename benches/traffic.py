"""Times the whole traffic refresh.

peers        one Senegal-sized month against DuckDB, Polars, Spark and the decode-only floor
awkward      the same against DuckDB, with shuffled rows, text identifiers and a daylight-saving zone
nightly      one new day on a twelve-month lake, against a full build
scale        ten times the rows, the files and the towers, one at a time, under a memory limit
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import harness
import lake
from harness import Targets, Timing

HERE = Path(__file__).parent
COMPARE = """
import sys, duckdb
ours, theirs = (duckdb.sql(f"SELECT * FROM '{file}' ORDER BY tower::VARCHAR").fetchnumpy() for file in sys.argv[1:])
import numpy as np
compared = 0
assert set(ours) == set(theirs) and len(ours) == 47, set(ours) ^ set(theirs)
for name in set(ours) - {"tower"}:
    a, b = (np.ma.filled(np.ma.asarray(table[name]).astype(float), np.nan) for table in (ours, theirs))
    np.testing.assert_allclose(a, b, rtol=1e-9, atol=1e-9, err_msg=name)
    compared += bool(np.nan_to_num(b).any())
print(compared)
"""


def columns_that_agree(folder: Path, engine: str) -> int:
    """Fails if any differs. Those without values do not count: variances and growth need two months."""
    results = [folder / "out/tower_covariates.parquet", folder / f"{engine}.parquet"]
    return int(subprocess.check_output([sys.executable, "-c", COMPARE, *results]))


def refresh(args: argparse.Namespace, folder: Path, *flags: str) -> Timing:
    return harness.measure([args.cellstat, "refresh", *flags], folder)


def rebuild(args: argparse.Namespace, folder: Path, *flags: str) -> Timing:
    shutil.rmtree(folder / "state", ignore_errors=True)
    return refresh(args, folder, *flags)


def last_run(folder: Path) -> Any:
    return json.loads((folder / "out/run.json").read_text())


def against(args: argparse.Namespace, shape: lake.Shape, engines: list[str]) -> dict[str, Timing]:
    folder = lake.project(args.work, shape)
    contenders: dict[str, Callable[[], Timing]] = {"cellstat": partial(rebuild, args, folder)}
    for engine in engines:
        contenders[engine] = partial(harness.measure, [sys.executable, HERE / "peers.py", engine, folder, shape.zone])
    timings = harness.in_turn(contenders, args.runs)
    for engine in [engine for engine in engines if engine != "floor"]:
        print(f"{columns_that_agree(folder, engine)} columns have values, and agree with {engine} to 1e-9")
    print(f"{last_run(folder)['rows_read']:,} rows")
    return timings


def peers(args: argparse.Namespace, targets: Targets) -> None:
    timings = against(args, lake.Shape(days=args.days), ["floor", "duckdb", *args.also])
    ours = timings["cellstat"]
    targets.at_least("times DuckDB's speed", timings["duckdb"].seconds / ours.seconds, 5)
    targets.at_most("times the floor's time", ours.seconds / timings["floor"].seconds, 2)
    targets.at_most("times DuckDB's memory", ours.peak_gb / timings["duckdb"].peak_gb, 1)
    folder = lake.project(args.work, lake.Shape(days=59, events_per_hour=2000))
    rebuild(args, folder)
    harness.measure([sys.executable, HERE / "peers.py", "duckdb", folder, "UTC"])
    targets.at_least("columns that agree with DuckDB on two small months", columns_that_agree(folder, "duckdb"), 46)


def awkward(args: argparse.Namespace, targets: Targets) -> None:
    timings = against(args, lake.Shape(days=args.days, awkward=True), ["duckdb"])
    targets.at_least("times DuckDB's speed", timings["duckdb"].seconds / timings["cellstat"].seconds, 3)


def nightly(args: argparse.Namespace, targets: Targets) -> None:
    folder = lake.project(args.work, lake.Shape(days=args.year))
    newest = [max((folder / "lake" / source).glob("date=*")) for source in ("voice", "sms")]
    hidden = [day.with_name("." + day.name) for day in newest]
    result = folder / "out/tower_covariates.csv"
    expected: set[bytes] = set()

    def full_build() -> Timing:
        timing = rebuild(args, folder)
        expected.add(result.read_bytes())
        return timing

    def one_day() -> Timing:
        try:
            list(map(os.rename, newest, hidden))
            refresh(args, folder)
        finally:
            list(map(os.rename, hidden, newest))
        timing = refresh(args, folder)
        assert last_run(folder)["files_read"] == 48 and {result.read_bytes()} == expected
        return timing

    def median_of(night: Callable[[], Timing]) -> Callable[[], Timing]:
        """A night is too short to even out the machine's changes of speed, as a full build does."""
        return lambda: sorted((night() for _ in range(5)), key=lambda timing: timing.seconds)[2]

    nothing_new = partial(refresh, args, folder)
    contenders = {"full build": full_build, "one new day": median_of(one_day), "nothing new": median_of(nothing_new)}
    full, night, _ = harness.in_turn(contenders, args.runs).values()
    targets.at_most("one new day over a full build", night.seconds / full.seconds, 0.03)
    targets.at_most("files read with nothing new", last_run(folder)["files_read"], 0)


def scale(args: argparse.Namespace, targets: Targets) -> None:
    usual = lake.Shape(days=args.days)
    tiny = replace(usual, events_per_hour=200)
    cases = {
        "rows": (usual, replace(usual, days=args.year), "rows_read"),
        "files": (replace(tiny, days=args.days * 7), replace(tiny, days=args.days * 68), "files_read"),
        "towers": (replace(usual, towers=10_000), replace(usual, towers=100_000), None),
    }
    for name, (small, large, size) in cases.items():
        folders = {shape.name: lake.project(args.work, shape) for shape in (small, large)}
        runs: dict[str, Callable[[], Timing]] = {
            label: partial(rebuild, args, folder, "--memory-limit", "2GB") for label, folder in folders.items()
        }
        before, after = harness.in_turn(runs, args.runs).values()
        sizes = [last_run(folder)[size] for folder in folders.values()] if size else [small.towers, large.towers]
        print(f"{name}: {sizes[0]:,} to {sizes[1]:,}")
        targets.at_most(
            f"growth of time over growth of {name}", after.seconds / before.seconds * sizes[0] / sizes[1], 1
        )
        targets.at_most("peak GB", after.peak_gb, 2)


def main() -> None:
    parts = {part.__name__: part for part in (peers, awkward, nightly, scale)}
    options = harness.parser(__doc__)
    options.add_argument("part", nargs="?", choices=list(parts), default="peers")
    options.add_argument("--days", type=int, default=31, help="days in the usual lake")
    options.add_argument("--year", type=int, default=365, help="days in the long lake")
    options.add_argument("--also", nargs="*", choices=["polars", "spark"], default=["polars", "spark"])
    args = options.parse_args()
    targets = Targets()
    parts[args.part](args, targets)
    targets.finish()


if __name__ == "__main__":
    main()
