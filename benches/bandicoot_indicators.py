"""Computes each subscriber's monthly indicators with bandicoot 0.6, under cellstat's column names.

The second opinion of the tests, and the speed peer of subscribers.py.
"""

import argparse
import csv
import inspect
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import duckdb


def format_arguments(
    names: Sequence[str],
    _rest: Any,
    _keywords: Any,
    defaults: Sequence[Any],
    formatvalue: Callable[[Any], str] | None = None,
) -> str:
    given = dict(zip(reversed(names), reversed(defaults or ()), strict=False))
    show = formatvalue or "={!r}".format
    return "(" + ", ".join(name + (show(given[name]) if name in given else "") for name in names) + ")"


def import_bandicoot() -> Any:
    """bandicoot calls two functions that left `inspect` in Python 3.11."""
    vars(inspect).update(
        getargspec=lambda function: inspect.getfullargspec(function)[:4], formatargspec=format_arguments
    )
    import bandicoot

    # It would hash its own source for every subscriber, which is no part of the work compared.
    bandicoot.helper.tools.bandicoot_code_signature = lambda: ""
    return bandicoot


def leaves(tree: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if not isinstance(tree, dict):
        yield path, tree
        return
    for key, branch in tree.items():
        yield from leaves(branch, (*path, key))


def named(report: dict[str, Any]) -> dict[str, float | None]:
    values = {}
    for indicator, tree in report.items():
        if indicator in ("name", "reporting"):
            continue
        paths = list(leaves(tree))
        has_both = any("text" in path for path, _ in paths)
        for path, value in paths:
            order = ["call", "text"] * has_both + ["mean", "std", "weekday", "weekend", "day", "night"]
            values["_".join([indicator, *(word for word in order if word in path)])] = value
    return values


def measure(bandicoot: Any, rows: list[Any], antennas: dict[str, Any], split: bool) -> dict[str, float | None]:
    def report(events: list[Any]) -> dict[str, float | None]:
        user = bandicoot.User()
        user.antennas = antennas
        user.records = [
            bandicoot.Record(
                {"call": "call", "sms": "text", "data": "gps"}[kind],
                direction,
                counterpart,
                moment,
                duration or 0,
                bandicoot.Position(antenna=tower),
            )
            for _, _, moment, kind, direction, counterpart, duration, tower in events
        ]
        return named(bandicoot.utils.all(user, groupby=None, split_week=split, split_day=split))

    values = report(rows)
    # bandicoot has no call without a duration. Such a call counts everywhere but in call_duration.
    answered = [row for row in rows if row[3] != "call" or row[6] is not None]
    if len(answered) < len(rows):
        timed = report(answered) if answered else {}
        values.update({name: timed.get(name) for name in values if name.startswith("call_duration")})
    return values


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("events", help="CSV or Parquet with cellstat's columns, one row per party")
    options.add_argument("towers", help="CSV: tower, lon, lat")
    options.add_argument("output", help="CSV")
    options.add_argument("--split", action="store_true", help="also by weekday, weekend, day and night")
    args = options.parse_args()
    bandicoot = import_bandicoot()
    with open(args.towers) as file:
        antennas = {row["tower"]: (float(row["lat"]), float(row["lon"])) for row in csv.DictReader(file)}
    # bandicoot keeps simultaneous events as they come, so they come in cellstat's order.
    rows = duckdb.execute(f"""
        SELECT subscriber::VARCHAR, date_trunc('month', time)::DATE, time, kind, direction, counterpart::VARCHAR,
            duration::DOUBLE, tower::VARCHAR
        FROM '{args.events}'
        ORDER BY 1, time, list_position(['sms', 'call', 'data'], kind), direction,
            TRY_CAST(tower AS BIGINT) NULLS LAST, tower""").fetchall()
    results = [
        {"subscriber": subscriber, "month": month, **measure(bandicoot, list(events), antennas, args.split)}
        for (subscriber, month), events in itertools.groupby(rows, key=lambda row: row[:2])
    ]
    with open(args.output, "w") as file:
        writer = csv.DictWriter(file, list(results[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(results)


if __name__ == "__main__":
    main()
