"""Times `cellstat update` with its bootstrap, and `cellstat release` on a wide survey.

The fitted tables are compared with those of the `ipfn` package, which does no bootstrap. Needs ipfn and pandas.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import harness

REGIONS = 14
CATEGORIES = 4
CLUSTER_SIZE = 30
SECONDS = 10

CONFIG = """
[[update]]
name = "bench"
census = {{ path = "census.csv" }}
totals = {{ path = "totals.csv" }}
survey = {{ path = "survey.csv" }}
auxiliary = {{ path = "units.csv" }}
replicates = {replicates}

[[release]]
name = "bench"
method = "synthetic"
survey = {{ path = "wide.csv" }}
attributes = {attributes}
constraints = ["x0 >= 15 OR x1 = 0"]
seed = 1
"""


def design(records: int) -> pd.DataFrame:
    cluster = np.arange(records) // CLUSTER_SIZE
    stratum = cluster % (2 * REGIONS)
    return pd.DataFrame({"region": stratum // 2, "stratum": stratum, "cluster": cluster, "weight": 900 + cluster})


def write_update(folder: Path, areas: int, years: int, records: int) -> None:
    rng = np.random.default_rng(1)
    span = range(2013, 2013 + years)

    def grid(**axes: range) -> pd.DataFrame:
        return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)

    census = grid(area=range(areas), category=range(CATEGORIES))
    census = census.assign(region=census["area"] % REGIONS, count=rng.integers(200, 12_000, len(census)))
    totals = grid(region=range(REGIONS), year=span)
    totals["population"] = rng.integers(25_000, 35_000, len(totals)) * areas // REGIONS
    units = grid(area=range(areas), year=span, unit=range(20))
    units["population"] = rng.integers(50, 2_000, len(units))
    survey = pd.concat(
        [design(records).assign(year=year, category=rng.integers(0, CATEGORIES, records)) for year in span]
    )
    margins = survey.groupby(["region", "year", "category"])["weight"].sum().rename("share").reset_index()
    auxiliary = units.groupby(["area", "year"])["population"].sum().reset_index()
    tables = dict(census=census, totals=totals, units=units, survey=survey, margins=margins, auxiliary=auxiliary)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)


def write_release(folder: Path, records: int, attributes: int) -> None:
    """A quarter each of ages, yes-or-no answers, skewed amounts and five-point scales, driven by three factors."""
    rng = np.random.default_rng(2)
    survey = design(records).drop(columns="region")
    cluster = survey["cluster"].to_numpy()
    factors = 0.5 * rng.normal(size=(cluster.max() + 1, 3))[cluster] + rng.normal(size=(records, 3))
    z = factors @ rng.normal(0, 0.4, (3, attributes)) + 0.7 * rng.normal(size=(records, attributes))
    shapes = [np.clip(30 + 15 * z, 0, 95).round(), z > 0.3, np.exp(5 + 0.5 * z).round(2), np.clip(z + 2, 0, 4).round()]
    columns = pd.DataFrame({f"x{column}": shapes[column % 4][:, column].astype(float) for column in range(attributes)})
    columns.loc[columns["x0"] < 15, "x1"] = 0
    pd.concat([survey.assign(area=cluster % (8 * REGIONS)), columns], axis=1).to_csv(folder / "wide.csv", index=False)


def compare(folder: Path, targets: harness.Targets) -> None:
    ours, theirs = (
        pd.read_csv(folder / file).set_index(["area", "year", "category"])["count"]
        for file in ("out/updates/bench.csv", "ipfn.csv")
    )
    targets.at_most("largest difference from ipfn, in people", float((ours - theirs).abs().max(skipna=False)), 1e-8)
    real, made = (pd.read_csv(folder / f).filter(regex="^x") for f in ("wide.csv", "out/releases/bench.csv"))
    targets.at_most("records that break the constraint", int(((made["x0"] < 15) & (made["x1"] != 0)).sum()), 0)

    def below(values: pd.Series, points: pd.Series) -> np.ndarray:
        return np.asarray(np.searchsorted(np.sort(values), points, side="right") / len(values))

    distance = max(np.abs(below(real[x], real[x]) - below(made[x], real[x])).max() for x in real)
    targets.at_most("largest gap between distribution functions", float(distance), 0.025)
    gaps = np.abs(np.corrcoef(real.T) - np.corrcoef(made.T))[np.triu_indices(real.shape[1], 1)]
    targets.at_most("mean gap between correlations", float(gaps.mean()), 0.03)
    targets.at_most("largest gap between correlations", float(gaps.max()), 0.15)


def main() -> None:
    options = harness.parser(__doc__)
    for name, default in dict(areas=552, years=8, replicates=500, records=12_000, attributes=100).items():
        options.add_argument(f"--{name}", type=int, default=default)
    args = options.parse_args()
    folder = args.work / f"updating-{args.areas}-{args.years}-{args.records}-{args.attributes}"
    if not (folder / "wide.csv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        write_update(folder, args.areas, args.years, args.records)
        write_release(folder, args.records, args.attributes)
    attributes = [f"x{column}" for column in range(args.attributes)]
    (folder / "cellstat.toml").write_text(CONFIG.format(replicates=args.replicates, attributes=attributes))

    peer = Path(__file__).resolve().with_name("updating_ipfn.py")
    timings = harness.in_turn(
        {
            "cellstat update": lambda: harness.measure([args.cellstat, "update"], folder),
            "ipfn, without a bootstrap": lambda: harness.measure([sys.executable, peer], folder),
            "cellstat release": lambda: harness.measure([args.cellstat, "release"], folder),
        },
        args.runs,
    )
    targets = harness.Targets()
    targets.at_most("seconds to update", timings["cellstat update"].seconds, SECONDS)
    targets.at_most("seconds to synthesise", timings["cellstat release"].seconds, SECONDS)
    compare(folder, targets)
    targets.finish()


if __name__ == "__main__":
    main()
