"""Updates with the `ipfn` package: from census, totals, margins and auxiliary .csv in this folder to ipfn.csv."""

import pandas as pd
from ipfn import ipfn


def main() -> None:
    census, totals, margins, auxiliary = (
        pd.read_csv(f"{name}.csv") for name in ("census", "totals", "margins", "auxiliary")
    )
    shares = margins.set_index(["region", "year", "category"])["share"].sort_index()
    people = auxiliary.set_index(["year", "area"])["population"].sort_index()
    results = []
    for region, year, population in totals[["region", "year", "population"]].itertuples(index=False):
        table = census[census["region"] == region].pivot(index="area", columns="category", values="count")
        rows = people[year][table.index].to_numpy(float)
        columns = shares[region, year][table.columns].to_numpy(float)
        targets = [population * rows / rows.sum(), population * columns / columns.sum()]
        start = table.to_numpy(float, copy=True)
        fit = ipfn.ipfn(start, targets, [[0], [1]], convergence_rate=1e-14, rate_tolerance=-1)
        fitted = pd.DataFrame(fit.iteration(), table.index, table.columns)
        results.append(fitted.stack().rename("count").reset_index().assign(year=year))
    pd.concat(results).to_csv("ipfn.csv", index=False)


if __name__ == "__main__":
    main()
