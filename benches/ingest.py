"""Times `cellstat ingest` against DuckDB on one gzipped dump of events, and checks that the two lakes agree.

Both set aside the lines with a faulty time or code, and write the others to hourly Parquet, sorted by time, with zstd.
cellstat also fingerprints the dump and records what it wrote, so that it can be run again.
"""

import shutil
import sys
from pathlib import Path

import harness

CONFIG = """[[ingest]]
path = "../dump.csv.gz"
lake = "lake"
kinds = { call = [1], sms = [2] }
directions = { out = ["MO"], in = ["MT"] }
"""

# A day of events, in the order of their end, as a switch writes them. Two lines in 10,000 are faulty.
GENERATE = """
COPY (
    SELECT 221770000000 + hash(i, 1) % 1000000 AS subscriber, 221770000000 + hash(i, 2) % 1000000 AS counterpart,
        if(i % 10000 = 9000, 'unknown',
            (TIMESTAMP '2013-01-02' + to_seconds(i * 86400 // {rows} - (hash(i, 3) % 600)::INT))::TEXT) AS time,
        if(i % 10000 = 4000, 7, 1 + hash(i, 4) % 2) AS kind, if(hash(i, 5) % 2 = 0, 'MO', 'MT') AS direction,
        hash(i, 3) % 600 AS duration, hash(i, 6) % 1666 AS tower
    FROM range({rows}) t(i)
) TO 'unfinished.csv.gz'
"""

# A faulty value fails its cast, and `store_rejects` keeps its line.
PEER = """
SET preserve_insertion_order = false;
CREATE TYPE kind_code AS ENUM ('1', '2');
CREATE TYPE direction_code AS ENUM ('MO', 'MT');
COPY (
    SELECT time, subscriber, counterpart, if(kind = '1', 'call', 'sms') AS kind,
        if(direction = 'MO', 'out', 'in') AS direction, duration, tower,
        CAST(time AS DATE) AS date, hour(time) AS hour
    FROM read_csv('../dump.csv.gz', header = true, store_rejects = true, columns = {
        'subscriber': 'TEXT', 'counterpart': 'TEXT', 'time': 'TIMESTAMP', 'kind': 'kind_code',
        'direction': 'direction_code', 'duration': 'DOUBLE', 'tower': 'TEXT'})
) TO 'lake' (FORMAT parquet, COMPRESSION zstd, PARTITION_BY (date, hour), ORDER_BY (time));
COPY reject_errors TO 'rejected.csv'
"""

# The rows, a hash of them with their folders, and how many are earlier than the row before.
CHECKSUM = """
COPY (
    SELECT count(*), sum(hash(time, subscriber, counterpart, kind, direction, duration, tower, date, hour::INT)),
        count(*) FILTER (time < before)
    FROM (SELECT *, lag(time) OVER (PARTITION BY filename ORDER BY file_row_number) AS before
        FROM read_parquet('lake/*/*/*.parquet', filename = true, file_row_number = true))
) TO 'checksum.csv' (HEADER false)
"""


def duckdb(sql: str) -> list[str | Path]:
    return [sys.executable, "-c", "import duckdb, sys; duckdb.sql(sys.argv[1])", sql]


def from_scratch(command: list[str | Path], folder: Path) -> harness.Timing:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / "cellstat.toml").write_text(CONFIG)
    return harness.measure(command, folder)


def main() -> None:
    options = harness.parser(__doc__)
    options.add_argument("--rows", type=int, default=20_000_000)
    args = options.parse_args()
    work = args.work / f"dump-{args.rows}"
    if not (work / "dump.csv.gz").exists():
        work.mkdir(parents=True, exist_ok=True)
        harness.measure(duckdb(GENERATE.format(rows=args.rows)), work)
        (work / "unfinished.csv.gz").rename(work / "dump.csv.gz")
    contenders = {
        "cellstat": lambda: from_scratch([args.cellstat, "ingest"], work / "cellstat"),
        "DuckDB": lambda: from_scratch(duckdb(PEER), work / "DuckDB"),
    }
    timings = harness.in_turn(contenders, args.runs)
    for name in contenders:
        harness.measure(duckdb(CHECKSUM), work / name)
    found, expected = ((work / name / "checksum.csv").read_text() for name in contenders)
    if found != expected:
        sys.exit(f"the lakes differ:\n{found}{expected}")
    ours, (rows, _, unsorted) = timings["cellstat"], map(int, found.split(","))
    print(f"both lakes hold the same {rows:,} rows; {args.rows / ours.seconds / 1e6:.2f} million lines a second")
    targets = harness.Targets()
    targets.at_most("rows out of order", unsorted, 0)
    targets.at_least("DuckDB's time over ours", timings["DuckDB"].seconds / ours.seconds, 1)
    targets.at_most("peak GB", ours.peak_gb, 1)
    targets.finish()


if __name__ == "__main__":
    main()
