"""Writes a lake of raw events on made-up cells, and a cellstat project for it.

There is one Parquet file per hour, with a row for each event and party. Each tower of lake.py becomes four sites of
three sectors. A subscriber has a hash for a name, a home, a workplace and a circle of contacts.

    events_lake.py FOLDER --subscribers 600000 --start 2013-01-01
"""

import argparse
import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

import lake

Integers = NDArray[np.int64]

SITES, SECTORS, EVENTS_PER_DAY = 4, 3, 3
#: How busy each hour of the day is.
RHYTHM = np.array([5, 3, 2, 1, 1, 2, 3, 6, 10, 13, 15, 15, 14, 14, 13, 13, 14, 15, 16, 18, 19, 18, 14, 9])
#: By how many cells an event strays from the usual one, in each of a hundred cases.
STRAYS = np.repeat([0, 2, 40, 2000], [64, 25, 10, 1])

CONFIG = f"""[towers]
path = "cells.csv"
columns = {{ tower = "cell" }}

{lake.AREAS}

[[events]]
path = "lake"
columns = {{ tower = "cell", counterpart_tower = "counterpart_cell" }}
"""


def write_cells(folder: Path, random: np.random.Generator) -> list[str]:
    """They are listed along strips from south to north, so that neighbours in the list are mostly neighbours."""
    lake.write_country(folder, lake.Shape())
    towers = np.loadtxt(folder / "towers.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    towers = towers[np.argsort(np.floor(4 * towers[:, 0]) * 100 + towers[:, 1])]
    sites = random.normal(towers.repeat(SITES, axis=0), 0.002).clip(towers.min(axis=0), towers.max(axis=0))
    places = sites.repeat(SECTORS, axis=0)
    names = [f"608-01-{100 + number // 300}-{10000 + number}" for number in range(len(places))]
    rows = [
        f"{names[at]},{lon:.7f},{lat:.7f},{360 // SECTORS * (at % SECTORS)}" for at, (lon, lat) in enumerate(places)
    ]
    (folder / "cells.csv").write_text("\n".join(["cell,lon,lat,azimuth", *rows, ""]))
    return names


def hashes(count: int, digits: int, random: np.random.Generator) -> pa.Array:
    text = random.bytes(count * digits // 2).hex().encode()
    ends = np.arange(count + 1, dtype=np.int32) * digits
    return pa.StringArray.from_buffers(count, pa.py_buffer(ends), pa.py_buffer(text))


def steps(random: np.random.Generator, spread: Integers) -> Integers:
    """Whole numbers from Laplace distributions."""
    return np.asarray(np.rint(random.laplace(size=len(spread)) * spread), np.int64)


class Operator:
    """The same people whatever the dates, so that lakes of two months can be joined."""

    def __init__(self, folder: Path, subscribers: int, digits: int) -> None:
        random = np.random.default_rng(1)
        self.cells = pa.array(write_cells(folder, random))
        self.names = hashes(subscribers, digits, random)
        draw = random.lognormal(0, 0.7, len(self.cells))
        homes = np.arange(len(draw)).repeat(random.multinomial(subscribers, draw / draw.sum()))
        self.bases = np.column_stack([homes, homes + steps(random, np.full(subscribers, 60))]).astype(np.int32)
        # Drawing one of these gives a subscriber in proportion to how busy it is.
        busyness = np.ceil(8 * random.lognormal(0, 1, subscribers)).astype(np.int64)
        self.lots = np.arange(subscribers, dtype=np.int32).repeat(busyness)

    def cells_of(self, people: Integers, hour: dt.datetime, random: np.random.Generator) -> pa.Array:
        is_office_hour = hour.weekday() < 5 and hour.hour in range(9, 17)
        at_work = random.random(len(people)) < (0.6 if is_office_hour else 0.05)
        numbers = self.bases[people, at_work.view(np.int8)] + steps(random, random.choice(STRAYS, len(people)))
        return self.cells.take(numbers % len(self.cells))

    def contacts_of(self, people: Integers, random: np.random.Generator) -> Integers:
        """A place in someone's circle is always the same person. Two in three live nearby."""
        count, place = len(self.names), random.geometric(0.15, len(people))
        scrambled = (people * 1_000_003 + place * 982_451_653) * 48_271 % (2**31 - 1)
        return np.asarray((people + 1 + scrambled % np.where(place % 3, count // 200 + 1, count - 1)) % count)

    def events(self, hour: dt.datetime) -> pa.Table:
        random = np.random.default_rng(int(f"{hour:%Y%m%d%H}"))
        by_second = random.poisson(len(self.names) * EVENTS_PER_DAY * RHYTHM[hour.hour] / RHYTHM.sum() / 3600, 3600)
        times = (np.datetime64(hour, "us") + np.arange(3600) * 1_000_000).repeat(by_second)
        people = random.choice(self.lots, len(times)).astype(np.int64)
        others = self.contacts_of(people, random)
        is_text, is_out = random.random((2, len(times))) < np.array([[0.4], [0.5]])
        columns = {
            "time": times,
            "subscriber": self.names.take(people),
            "counterpart": self.names.take(others),
            "kind": pa.DictionaryArray.from_arrays(is_text.view(np.int8), ["call", "sms"]),
            "direction": pa.DictionaryArray.from_arrays(is_out.view(np.int8), ["in", "out"]),
            "duration": pa.array(random.geometric(0.012, len(times)).astype(np.int32), mask=is_text),
            "cell": self.cells_of(people, hour, random),
            "counterpart_cell": self.cells_of(others, hour, random),
        }
        return pa.table(columns)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("folder", type=Path)
    options.add_argument("--subscribers", type=int, default=600_000)
    options.add_argument("--start", type=dt.datetime.fromisoformat, default=lake.START)
    options.add_argument("--days", type=int, default=31)
    options.add_argument("--compact", action="store_true", help="20-digit hashes and zstd, as `ingest` writes them")
    args = options.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    operator = Operator(args.folder, args.subscribers, digits=20 if args.compact else 32)
    repeating = ["time", "kind", "direction", "duration", "cell", "counterpart_cell"]
    settings = {"compression": "zstd", "use_dictionary": repeating} if args.compact else {"compression": "snappy"}

    def write(hour: dt.datetime) -> None:
        file = lake.hourly_file(args.folder / "lake", hour)
        pq.write_table(operator.events(hour), file, store_schema=False, **settings)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(write, (args.start + dt.timedelta(hours=hour) for hour in range(24 * args.days))))
    (args.folder / "cellstat.toml").write_text(CONFIG)


if __name__ == "__main__":
    main()
