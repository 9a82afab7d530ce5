"""Times `cellstat estimate`: the default job, the double bootstrap, growth with the areas, and the spatial model.

The double bootstrap runs on sae/shares.csv from --data, or without it on a made-up table of the same size.
"""

import csv
import json
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import harness

Array = NDArray[np.float64]

COVARIATES = [f"x{k}" for k in range(1, 8)]
SIGMA2, RHO = 0.006, 0.7


def write_areas(file: Path, effects: Array, sampled: float) -> None:
    """Shares from an arcsine Fay-Herriot model with those area effects."""
    rng = np.random.default_rng(1)
    count = len(effects)
    x, size = rng.normal(size=(count, len(COVARIATES))), rng.uniform(10, 90, count)
    share = np.sin(0.75 + 0.04 * x.sum(axis=1) + effects + rng.normal(size=count) / np.sqrt(4 * size)) ** 2
    share[rng.random(count) > sampled] = np.nan
    table = np.column_stack([np.arange(count), share, size, rng.integers(1000, 90000, count), x])
    header = ",".join(["area", "estimate", "effective_n", "population", *COVARIATES])
    np.savetxt(file, table, fmt="%.8g", delimiter=",", header=header, comments="")


def independent_areas(work: Path, count: int) -> Path:
    file = work / f"areas-{count}.csv"
    if not file.exists():
        write_areas(file, np.random.default_rng(2).normal(0, SIGMA2**0.5, count), sampled=233 / 431)
    return file


def spatial_areas(work: Path, count: int) -> tuple[Path, Path]:
    """A honeycomb, in which areas have six neighbours as on a real map."""
    areas, neighbours = work / f"spatial-{count}.csv", work / f"neighbours-{count}.csv"
    if not areas.exists():
        width, cell = int(count**0.5), np.arange(count)
        inner = cell[cell % width < width - 1]
        pairs = np.hstack([[inner, inner + 1], [cell, cell + width], [inner, inner + width + 1]])
        pairs = pairs[:, pairs[1] < count]
        np.savetxt(neighbours, pairs.T, fmt="%d", delimiter=",", header="area,neighbour", comments="")
        source, target = np.hstack([pairs, pairs[::-1]])
        noise = effects = np.random.default_rng(3).normal(0, SIGMA2**0.5, count)
        for _ in range(100):
            effects = noise + RHO * np.bincount(source, effects[target]) / np.bincount(source)
        write_areas(areas, effects, sampled=0.6)
    return areas, neighbours


def job(cellstat: Path, folder: Path, table: Path, settings: str) -> Callable[[], harness.Timing]:
    folder.mkdir(exist_ok=True)
    source = f"{{ path = '{table}' }}"
    (folder / "cellstat.toml").write_text(
        f"[[estimate]]\nname = 'y'\ndirect = {source}\ncovariate_table = {source}\n"
        f"covariates = {COVARIATES}\ntransform = 'arcsin'\n{settings}\n"
    )
    return lambda: harness.measure([cellstat, "estimate"], folder)


def default_job(cellstat: Path, folder: Path) -> Callable[[], harness.Timing]:
    """The quick start's: a share from 390 clusters of 25 records in 431 areas, and 100 candidate covariates."""
    folder.mkdir(exist_ok=True)
    rng, areas, clusters = np.random.default_rng(4), np.arange(431), np.repeat(np.arange(390), 25)
    x, people = rng.normal(size=(len(areas), 100)), rng.lognormal(10, 0.8, len(areas))
    header = ",".join(["area", "region", "population", *(f"x{k}" for k in range(x.shape[1]))])
    table = np.column_stack([areas, areas % 14, people, x])
    np.savetxt(folder / "areas.csv", table, fmt="%.8g", delimiter=",", header=header, comments="")
    home = rng.choice(areas, 390, p=people / people.sum())[clusters]
    logit = (0.4 * x[:, :4].sum(axis=1) + rng.normal(0, 0.35, len(areas)))[home] + rng.normal(0, 0.4, 390)[clusters]
    value = rng.random(len(clusters)) < 1 / (1 + np.exp(-logit))
    records = np.column_stack([home, home % 14, clusters, rng.lognormal(0, 0.3, 390)[clusters], value])
    header = "area,stratum,cluster,weight,value"
    np.savetxt(folder / "survey.csv", records, fmt="%.8g", delimiter=",", header=header, comments="")
    (folder / "cellstat.toml").write_text(
        "[[estimate]]\nname = 'y'\nsurvey = { path = 'survey.csv' }\ncovariate_table = { path = 'areas.csv' }\n"
        "covariates = 'auto'\ntransform = 'arcsin'\n"
    )
    return lambda: harness.measure([cellstat, "estimate"], folder)


def parameter(folder: Path, name: str) -> float:
    return float(json.loads((folder / "out/estimates/y.json").read_text())[name])


def column(file: Path, name: str) -> Array:
    with file.open() as lines:
        return np.array([float(row[name] or "nan") for row in csv.DictReader(lines)])


def reml_in_numpy(table: Path) -> float:
    data = np.loadtxt(table, delimiter=",", skiprows=1)
    data = data[~np.isnan(data[:, 1])]
    y, psi = np.arcsin(np.sqrt(data[:, 1])), 0.25 / data[:, 2]
    x, sigma2 = np.column_stack([np.ones(len(y)), data[:, 4:]]), 0.0
    for _ in range(30):
        w = 1 / (sigma2 + psi)
        q = np.linalg.inv(x.T * w @ x)
        residuals = y - x @ (q @ (x.T * w @ y))
        sigma2 += (np.sum((w * residuals) ** 2) - w.sum() + np.trace(q @ (x.T * w**2 @ x))) / np.sum(w**2)
    return sigma2


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--replicates", type=int, default=300, help="of the inner and of the outer bootstrap")
    parser.add_argument("--areas", type=int, default=100_000)
    parser.add_argument("--spatial-areas", type=int, default=5000)
    parser.add_argument("--study", action="store_true", help="also rerun the whole study of Hadam et al.")
    parser.add_argument("--baseline", type=harness.absolute, help="an earlier release build, for the double bootstrap")
    options = parser.parse_args()
    work, cellstat, replicates = options.work / "estimation", options.cellstat, options.replicates
    work.mkdir(parents=True, exist_ok=True)

    shares = options.data / "sae/shares.csv" if options.data else independent_areas(work, 431)
    fewer, more = independent_areas(work, options.areas // 4), independent_areas(work, options.areas)
    areas, neighbours = spatial_areas(work, options.spatial_areas)
    people, direct = column(shares, "population"), column(shares, "estimate")
    target = np.nansum(people * direct) / people[~np.isnan(direct)].sum()
    doubled = f"mse = 'bootstrap'\nreplicates = {replicates}\nbenchmark = {{ method = 'mse', target = {target} }}"
    spatial = f"model = 'spatial'\nneighbours = {{ path = '{neighbours}' }}\nmse = 'analytic'"
    contenders = {
        "default job, 431 areas": default_job(cellstat, work / "default"),
        f"{replicates} x {replicates} double bootstrap": job(cellstat, work / "double", shares, doubled),
        f"{options.areas // 4:,} areas": job(cellstat, work / "fewer", fewer, "mse = 'analytic'"),
        f"{options.areas:,} areas": job(cellstat, work / "more", more, "mse = 'analytic'"),
        f"spatial, {options.spatial_areas:,} areas": job(cellstat, work / "spatial", areas, spatial),
    }
    if options.baseline:
        contenders["double bootstrap, baseline"] = job(options.baseline, work / "baseline", shares, doubled)
    default, double, small, large, sparse, *baseline = harness.in_turn(contenders, options.runs).values()

    met = np.average(column(work / "double/out/estimates/y.csv", "benchmarked"), weights=people)
    targets = harness.Targets()
    targets.at_most("default job, seconds", default.seconds, 2)
    targets.at_most("double bootstrap, seconds", double.seconds, 10)
    for earlier in baseline:
        targets.at_most("double bootstrap over the baseline's", double.seconds / earlier.seconds, 1.5)
    targets.at_most("distance from the benchmark target", abs(met - target), 1e-9)
    targets.at_most(f"{options.areas:,} areas, seconds", large.seconds, 10)
    targets.at_most("growth of CPU time with 4 times the areas", large.cpu_seconds / small.cpu_seconds, 5)
    difference = abs(parameter(work / "more", "sigma2_u") / reml_in_numpy(more) - 1)
    targets.at_most("relative difference from REML in numpy", difference, 1e-6)
    targets.at_most("spatial model, seconds", sparse.seconds, 60)
    targets.at_most("distance of rho from the truth", abs(parameter(work / "spatial", "rho") - RHO), 0.1)
    if options.study:
        table = subprocess.run([cellstat, "simulate", "--csv"], check=True, stdout=subprocess.PIPE, text=True).stdout
        print(table, end="")
        coverage = float(next(csv.DictReader(table.splitlines()))["value"])
        targets.at_least("coverage", coverage, 0.935)
        targets.at_most("coverage", coverage, 0.96)
    targets.finish()


if __name__ == "__main__":
    main()
