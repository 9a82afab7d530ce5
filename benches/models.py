"""Times the models that grow largest: headcounts from a census, and the temporal model over many months.

Each also runs at a quarter of the size, to show how the time grows. Both are checked against the known truth.
"""

import csv
import json
import multiprocessing
from collections.abc import Callable
from pathlib import Path

import numpy as np

import harness

CENSUS_AREAS, RECORDS_PER_AREA, POVERTY_LINE = 1000, 20, 100
MONTHS, PERSISTENCE = 36, 0.9


def write(file: Path, header: str, *columns: np.ndarray) -> None:
    np.savetxt(file, np.column_stack(columns), fmt="%.7g", delimiter=",", header=header, comments="")


def write_census(folder: Path, rows: int) -> None:
    """Lognormal incomes with three covariates, and a survey of 20 households in each area."""
    rng, area = np.random.default_rng(1), np.arange(rows) % CENSUS_AREAS
    x = np.column_stack([rng.normal(size=rows).round(2), rng.integers(0, 2, rows), rng.integers(1, 9, rows)])
    log = 4.8 + x @ [0.25, 0.25, -0.03] + rng.normal(0, 0.2, CENSUS_AREAS)[area] + rng.normal(0, 0.43, rows)
    asked = np.arange(CENSUS_AREAS * RECORDS_PER_AREA)
    write(folder / "census.csv", "area,x1,x2,x3", area, x)
    write(folder / "survey.csv", "area,x1,x2,x3,value", area[asked], x[asked], np.exp(log[asked]))
    poor = np.bincount(area, log < np.log(POVERTY_LINE)) / np.bincount(area)
    write(folder / "truth.csv", "area,value", np.arange(CENSUS_AREAS), poor)
    (folder / "cellstat.toml").write_text(
        "[[estimate]]\nname = 'y'\nsurvey = { path = 'survey.csv' }\ncensus = { path = 'census.csv' }\n"
        "covariates = ['x1', 'x2', 'x3']\ntransform = 'log'\nindicator = 'headcount'\nreplicates = 200\n"
        f"poverty_line = {POVERTY_LINE}\ntruth = {{ path = 'truth.csv' }}\n"
    )


def write_months(folder: Path, areas: int) -> None:
    """Three covariates, and a sample in 60% of the areas every month but the last six."""
    rng, rows = np.random.default_rng(2), areas * MONTHS
    changing = rng.normal(size=(MONTHS, areas))
    for month in range(1, MONTHS):
        changing[month] = PERSISTENCE * changing[month - 1] + np.sqrt(1 - PERSISTENCE**2) * changing[month]
    (period, area), x = np.divmod(np.arange(rows), areas), rng.normal(size=(rows, 3))
    truth, variance = 10 + x.sum(axis=1) + (changing + rng.normal(size=areas)).ravel(), rng.uniform(0.3, 2, rows)
    direct = truth + rng.normal(size=rows) * np.sqrt(variance)
    asked = (rng.random(rows) < 0.6) & (period < MONTHS - 6)
    write(folder / "direct.csv", "area,period,estimate,variance", *(c[asked] for c in (area, period, direct, variance)))
    write(folder / "months.csv", "area,period,x1,x2,x3", area, period, x)
    write(folder / "truth.csv", "area,period,value", area[-areas:], period[-areas:], truth[-areas:])
    (folder / "cellstat.toml").write_text(
        "[[estimate]]\nname = 'y'\ndirect = { path = 'direct.csv' }\ncovariate_table = { path = 'months.csv' }\n"
        "covariates = ['x1', 'x2', 'x3']\nmodel = 'temporal'\ntruth = { path = 'truth.csv' }\n"
    )


def job(cellstat: Path, folder: Path, make: Callable[[Path, int], None], size: int) -> Callable[[], harness.Timing]:
    if not (folder / "cellstat.toml").exists():
        folder.mkdir(parents=True, exist_ok=True)
        # In a process of its own, so that this one stays small and the peak memory is cellstat's.
        maker = multiprocessing.Process(target=make, args=(folder, size))
        maker.start()
        maker.join()
    return lambda: harness.measure([cellstat, "estimate"], folder)


def coverage(folder: Path) -> float:
    with (folder / "out/estimates/y.validation.csv").open() as lines:
        rows = csv.DictReader(lines)
        return next(float(row["coverage"]) for row in rows if (row["estimator"], row["kind"]) == ("model", "all"))


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000, help="of the census")
    parser.add_argument("--areas", type=int, default=5000, help="of the temporal model")
    options = parser.parse_args()
    sizes = [("census", write_census, options.rows), ("months", write_months, options.areas)]
    contenders = {
        f"{name}-{size}": job(options.cellstat, options.work / f"models/{name}-{size}", make, size)
        for name, make, whole in sizes
        for size in (whole // 4, whole)
    }
    small_census, census, few_areas, months = harness.in_turn(contenders, options.runs).values()

    targets = harness.Targets()
    targets.at_most("headcounts from the census, seconds", census.seconds, 60)
    targets.at_most("headcounts from the census, GB", census.peak_gb, 2)
    targets.at_most("growth of CPU time with 4 times the rows", census.cpu_seconds / small_census.cpu_seconds, 5)
    targets.at_most("temporal model, seconds", months.seconds, 10)
    targets.at_most("growth of CPU time with 4 times the areas", months.cpu_seconds / few_areas.cpu_seconds, 5)
    for name, _, size in sizes:
        targets.at_most(f"{name}, coverage off 95%", abs(coverage(options.work / f"models/{name}-{size}") - 0.95), 0.03)
    summary = json.loads((options.work / f"models/months-{options.areas}/out/estimates/y.json").read_text())
    targets.at_most("distance of the persistence from the truth", abs(summary["persistence"] - PERSISTENCE), 0.02)
    targets.finish()


if __name__ == "__main__":
    main()
