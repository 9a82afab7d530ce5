"""Subscriber indicators against bandicoot, and home and radius of gyration against DuckDB and fastmob.

The lake is a month of events in hourly order, with text identifiers. One subscriber has a million of them.
bandicoot is too slow for all of it, so both engines also run on a sample of the subscribers, with one thread each.
Needs numpy, pyarrow, duckdb, bandicoot and fastmob.
"""

import csv
import sys
from collections.abc import Callable
from pathlib import Path

import harness

TOWERS = 1666
DAYS = 31
BUSIEST_EVENTS = 1_000_000
SAMPLE = 5000

CONFIG = """
[towers]
path = "towers.csv"

[areas]
h3 = 4

[[events]]
path = "{lake}"
"""

HOMES = """SELECT subscriber, home_location(tower, time) AS home, radius_of_gyration(lon, lat) AS radius
FROM events JOIN towers USING (tower) GROUP BY subscriber"""

# One pass over the lake, and the trigonometry only once for each subscriber and tower.
HOMES_IN_DUCKDB = """
WITH uses AS MATERIALIZED (
    SELECT subscriber, number, count(*) AS events, count(night) AS nights, max(night) AS latest
    FROM (SELECT subscriber, number,
            CASE WHEN epoch_us(time) // 3600000000 % 24 NOT BETWEEN 7 AND 18 THEN time END AS night
        FROM 'lake/*.parquet' JOIN towers USING (tower))
    GROUP BY ALL
), centres AS (
    SELECT subscriber, sum(events) AS total, sum(events * lon) / total AS x, sum(events * lat) / total AS y,
        arg_max(number, (nights::HUGEINT << 96) + (epoch_us(latest)::HUGEINT << 32) - number) AS home
    FROM uses JOIN towers USING (number) GROUP BY subscriber
), radii AS (
    SELECT subscriber, home, sqrt(sum(events / total * pow(2 * 6371.0088 * asin(sqrt(pow(sin(radians(lat - y) / 2), 2)
        + cos(radians(lat)) * cos(radians(y)) * pow(sin(radians(lon - x) / 2), 2))), 2))) AS radius
    FROM uses JOIN towers USING (number) JOIN centres USING (subscriber) GROUP BY ALL
)
SELECT subscriber, tower AS home, radius FROM radii LEFT JOIN towers ON home = number"""


def generate(events: int, subscribers: int) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    random = np.random.default_rng(1)
    towers = pa.array([f"608-01-{number:04d}-{number * 7919 % 100000:05d}" for number in range(TOWERS)])
    lons, lats = np.sort(random.uniform(-17, -12, TOWERS)), random.uniform(12.5, 16.5, TOWERS)
    rows = (f"{tower},{lon:.5f},{lat:.5f}\n" for tower, lon, lat in zip(towers.to_pylist(), lons, lats, strict=True))
    Path("towers.csv").write_text("tower,lon,lat\n" + "".join(rows))
    names = pa.array([f"{number:016x}" for number in random.integers(0, 2**63, subscribers)])
    homes = random.integers(0, TOWERS, subscribers)
    busyness = random.lognormal(0, 0.8, subscribers)
    busiest = min(BUSIEST_EVENTS, events // 10)
    busyness[0] = busyness[1:].sum() * busiest / (events - busiest) * 1.01
    Path("lake").mkdir(exist_ok=True)
    for day in range(DAYS):
        size = events // DAYS + (day < events % DAYS)
        who = random.permutation(np.repeat(np.arange(subscribers), random.multinomial(size, busyness / busyness.sum())))
        seconds = np.sort(random.triangular(0, 64800, 86400, size).astype(np.int64))
        is_away = random.random(size) < np.where((seconds >= 25200) & (seconds < 68400), 0.6, 0.15)
        is_text = random.random(size) < 0.4
        table = {
            "subscriber": names.take(who),
            "counterpart": names.take((who * 31 + random.geometric(0.12, size)) % subscribers),
            "time": pa.array((1356998400 + day * 86400 + seconds) * 1_000_000, pa.timestamp("us")),
            "kind": pa.array(["call", "sms"]).take(is_text.astype(np.int8)),
            "direction": pa.array(["in", "out"]).take(random.integers(0, 2, size)),
            "duration": pa.array(random.geometric(0.01, size).astype(np.int32), mask=is_text),
            "tower": towers.take((homes[who] + is_away * random.geometric(0.25, size)) % TOWERS),
        }
        pq.write_table(pa.table(table), f"lake/{day + 1:02d}.parquet")
    import duckdb

    Path("sample").mkdir(exist_ok=True)
    sample = ", ".join(f"'{name}'" for name in names[1 : SAMPLE + 1].to_pylist())
    duckdb.sql(f"COPY (FROM 'lake/*.parquet' WHERE subscriber IN ({sample})) TO 'sample/events.parquet'")
    Path("sample.toml").write_text(CONFIG.format(lake="sample"))
    Path("cellstat.toml").write_text(CONFIG.format(lake="lake"))


def homes_in_duckdb() -> None:
    import duckdb

    duckdb.sql("SET preserve_insertion_order = false; SET enable_progress_bar = false")
    duckdb.sql("CREATE TABLE towers AS SELECT *, (row_number() OVER (ORDER BY tower))::INT AS number FROM 'towers.csv'")
    duckdb.sql(f"COPY ({HOMES_IN_DUCKDB}) TO 'duckdb.parquet'")


def homes_in_fastmob() -> None:
    import duckdb
    from fastmob.measures.individual import home_location, radius_of_gyration

    sql = "SELECT subscriber, time, lon, lat FROM 'lake/*.parquet' JOIN 'towers.csv' USING (tower)"
    relation = duckdb.sql(sql)
    assert relation is not None
    rows = relation.pl()
    columns = {"uid_col": "subscriber", "datetime_col": "time", "lng_col": "lon", "lat_col": "lat"}
    home_location(rows, start_night=19, end_night=7, **columns).write_parquet("fastmob_homes.parquet")
    radius_of_gyration(rows, **columns).write_parquet("fastmob_radii.parquet")


def homes_that_differ(folder: Path) -> int:
    import duckdb

    sql = f"""SELECT count(*) FROM '{folder}/homes.parquet' a FULL JOIN '{folder}/duckdb.parquet' b USING (subscriber)
        WHERE a.home IS DISTINCT FROM b.home OR NOT coalesce(abs(a.radius - b.radius) < 1e-6, false)"""
    return int(duckdb.execute(sql).fetchall()[0][0])


def homes_unlike_fastmobs(folder: Path) -> int:
    """fastmob breaks ties in its own way, so its home need only have as many night events as ours."""
    import duckdb

    sql = f"""WITH towers AS (FROM '{folder}/towers.csv'), nights AS (
            SELECT subscriber, tower, count(*) AS events FROM '{folder}/lake/*.parquet'
            WHERE hour(time) NOT BETWEEN 7 AND 18 GROUP BY ALL
        ), theirs AS (
            SELECT subscriber, radius_of_gyration, events FROM '{folder}/fastmob_homes.parquet'
            JOIN '{folder}/fastmob_radii.parquet' USING (subscriber)
            JOIN towers USING (lon, lat) LEFT JOIN nights USING (subscriber, tower)
        ), ours AS (
            SELECT subscriber, radius, events FROM (SELECT *, home AS tower FROM '{folder}/homes.parquet')
            LEFT JOIN nights USING (subscriber, tower))
        SELECT count(*) FROM ours FULL JOIN theirs USING (subscriber)
        WHERE ours.events IS DISTINCT FROM theirs.events
            OR NOT coalesce(abs(radius - radius_of_gyration) < 1e-6, false)"""
    return int(duckdb.execute(sql).fetchall()[0][0])


def largest_difference(ours: Path, theirs: Path) -> float:
    def gap(a: str, b: str) -> float:
        return abs(float(a) - float(b)) / max(1, abs(float(b))) if a and b else 0 if a == b else float("inf")

    found = {row["subscriber"]: row for row in csv.DictReader(ours.read_text().splitlines())}
    expected = csv.DictReader(theirs.read_text().splitlines())
    return max(gap(found[row["subscriber"]][name], row[name]) for row in expected for name in list(row)[2:])


def main() -> None:
    options = harness.parser(__doc__)
    options.add_argument("--events", type=int, default=50_000_000)
    options.add_argument("--subscribers", type=int, default=500_000)
    options.add_argument("--step", choices=["generate", "duckdb", "fastmob"], help="run one child process's work")
    args = options.parse_args()
    if args.step:
        steps: dict[str, Callable[[], None]] = {
            "generate": lambda: generate(args.events, args.subscribers),
            "duckdb": homes_in_duckdb,
            "fastmob": homes_in_fastmob,
        }
        return steps[args.step]()

    folder = args.work / f"subscribers-{args.events}-{args.subscribers}"
    folder.mkdir(parents=True, exist_ok=True)

    def step(name: str) -> harness.Timing:
        sizes = [f"--events={args.events}", f"--subscribers={args.subscribers}"]
        return harness.measure([sys.executable, Path(__file__).resolve(), "--step", name, *sizes], folder)

    def cellstat(*words: str) -> harness.Timing:
        return harness.measure([args.cellstat, *words], folder)

    if not (folder / "cellstat.toml").exists():
        step("generate")
    peer = [harness.ROOT / "benches/bandicoot_indicators.py", "sample/events.parquet", "towers.csv", "bandicoot.csv"]
    query = ["sql", "-c", "SELECT * FROM subscriber_indicators", "--output", "sample.csv", "--threads", "1"]
    on_sample: dict[str, Callable[[], harness.Timing]] = {
        "the sample: cellstat, one thread": lambda: cellstat("--config", "sample.toml", *query),
        "the sample: bandicoot": lambda: harness.measure([sys.executable, *map(str, peer)], folder),
    }
    one_thread, bandicoot = harness.in_turn(on_sample, 1).values()
    with (folder / "sample.csv").open() as lines:
        sampled = [int(row["events"]) for row in csv.DictReader(lines)]
    speed = bandicoot.seconds / one_thread.seconds
    print(f"{speed:.1f} times bandicoot's speed on the same {sum(sampled):,} events of {len(sampled):,} subscribers")

    limited = harness.in_turn({"refresh, 2GB": lambda: cellstat("refresh", "--full", "--memory-limit", "2GB")}, 1)
    spilled = (folder / "out/tower_covariates.csv").read_bytes()
    times = harness.in_turn(
        {
            "refresh": lambda: cellstat("refresh", "--full"),
            "home and radius: cellstat": lambda: cellstat("sql", "-c", HOMES, "--output", "homes.parquet"),
            "home and radius: DuckDB": lambda: step("duckdb"),
        },
        args.runs,
    )
    harness.in_turn({"home and radius: fastmob": lambda: step("fastmob")}, 1)

    targets = harness.Targets()
    targets.at_most(
        "difference from bandicoot", largest_difference(folder / "sample.csv", folder / "bandicoot.csv"), 1e-6
    )
    targets.at_most("subscribers on whom DuckDB differs", homes_that_differ(folder), 0)
    targets.at_most("subscribers on whom fastmob differs", homes_unlike_fastmobs(folder), 0)
    targets.at_most("tables changed by the limit", spilled != (folder / "out/tower_covariates.csv").read_bytes(), 0)
    rates = args.events / times["refresh"].seconds, sum(sampled) / bandicoot.seconds
    label = "events a second of the whole lake on all cores, over bandicoot's of the sample on one"
    targets.at_least(label, rates[0] / rates[1], 50)
    ours, theirs = (times[f"home and radius: {name}"].seconds for name in ("cellstat", "DuckDB"))
    targets.at_least("home and radius, speed over DuckDB's", theirs / ours, 1.5)
    targets.at_most("peak GB under --memory-limit 2GB", limited["refresh, 2GB"].peak_gb, 2)
    targets.finish()


if __name__ == "__main__":
    main()
