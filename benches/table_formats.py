"""Times a refresh on a Delta table against the same files as plain Parquet, and the listing of a long log."""

import argparse
import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import harness
import lake
import traffic
from harness import Targets, Timing

CONVERT = """
import sys, deltalake, pyarrow as pa
folders = deltalake.Schema.from_arrow(pa.schema({"date": pa.string(), "hour": pa.string()}))
for table in sys.argv[1:]:
    deltalake.convert_to_deltalake(table, partition_by=folders, partition_strategy="hive")
"""
CHECKPOINT = "import sys, deltalake; deltalake.DeltaTable(sys.argv[1]).create_checkpoint()"
COMMITS = 1000


def as_delta(plain: Path) -> Path:
    """The project again, with a log beside links to the same files."""
    folder = plain.with_name(f"{plain.name}-delta")
    if not (folder / "cellstat.toml").exists():
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(plain / "lake", folder / "lake", copy_function=os.link)
        subprocess.run([sys.executable, "-c", CONVERT, folder / "lake/voice", folder / "lake/sms"], check=True)
        for name in "towers.csv", "areas.geojson", "cellstat.toml":
            shutil.copy(plain / name, folder)
    return folder


def long_log(work: Path, small: Path, files: int, checkpoint: bool) -> Path:
    """A table of so many files, added over 1,000 commits. Each is a link to one small file."""
    folder = work / f"delta-log-{files}{'-checkpoint' if checkpoint else ''}"
    if (folder / "cellstat.toml").exists():
        return folder
    shutil.rmtree(folder, ignore_errors=True)
    table, example = folder / "voice", next((small / "lake/voice").rglob("*.parquet"))
    (table / "_delta_log").mkdir(parents=True)
    start = (small / "lake/voice/_delta_log" / f"{0:020}.json").read_text().splitlines()
    actions = [json.loads(line) for line in start]
    model = next(action["add"] for action in actions if "add" in action) | {"size": example.stat().st_size}
    for commit in range(COMMITS):
        lines = [action for action in actions if commit == 0 and ("protocol" in action or "metaData" in action)]
        # File systems limit the links to one file.
        original = shutil.copy(example, table / f"original-{commit}")
        for number in range(files // COMMITS):
            os.link(original, table / f"part-{commit}-{number}.parquet")
            lines.append({"add": model | {"path": f"part-{commit}-{number}.parquet"}})
        (table / "_delta_log" / f"{commit:020}.json").write_text("\n".join(map(json.dumps, lines)))
    if checkpoint:
        subprocess.run([sys.executable, "-c", CHECKPOINT, table], check=True)
    source = (
        '[[traffic]]\npath = "voice"\nkind = "call"\ncolumns = { time = "DH", from = "TO", to = "TI", events = "E" }'
    )
    towers = f'[towers]\npath = "{small}/towers.csv"\ncolumns = {{ tower = "site_id" }}'
    (folder / "cellstat.toml").write_text(f"{towers}\n{source}\n")
    return folder


def listing(args: argparse.Namespace, folder: Path) -> Timing:
    """A night on which nothing is new. Its time is that of the step `listing`, which also loads the state."""
    whole = traffic.refresh(args, folder)
    run = traffic.last_run(folder)
    assert run["files_read"] == 0
    return Timing(run["timings"]["listing"], whole.cpu_seconds, whole.peak_gb)


def main() -> None:
    options = harness.parser(__doc__)
    options.add_argument("--days", type=int, default=31, help="days in the lake")
    options.add_argument("--files", type=int, default=100_000, help="files in the long log")
    args, targets = options.parse_args(), Targets()

    plain = lake.project(args.work, lake.Shape(days=args.days))
    folders = {"plain Parquet": plain, "Delta table": as_delta(plain)}
    runs = {name: partial(traffic.rebuild, args, folder) for name, folder in folders.items()}
    parquet, delta = harness.in_turn({**runs}, args.runs).values()
    results = [folder / "out/tower_covariates.parquet" for folder in folders.values()]
    subprocess.run([sys.executable, "-c", traffic.COMPARE, *results], check=True)
    targets.at_most("Delta over plain Parquet", delta.seconds / parquet.seconds, 1.15)

    small = as_delta(lake.project(args.work, lake.Shape(days=1, events_per_hour=20)))
    for name, checkpoint in ("1,000 commits", False), ("a checkpoint", True):
        folder = long_log(args.work, small, args.files, checkpoint)
        traffic.refresh(args, folder)
        (timing,) = harness.in_turn({f"listing from {name}": partial(listing, args, folder)}, args.runs).values()
        targets.at_most(f"seconds to list {args.files:,} files from {name}", timing.seconds, 10)
    targets.finish()


if __name__ == "__main__":
    main()
