"""Times the mapping schemes on the Senegal towers and communes, as whole `cellstat refresh` runs without a lake.

Needs the reference data (--data), and exactextract, geopandas, rasterio and scipy.
"""

import csv
import math
import shutil
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import harness

PEER = [sys.executable, str(Path(__file__).with_name("mapping_peer.py"))]
SIDES = {"usual": (7430, 5280), "huge": (55568, 39459)}
# exactextract gives the parts of pixels as 32-bit floats.
PEER_PRECISION = 2.0**-23

Weights = dict[tuple[str, str], float]


def weights(file: Path) -> Weights:
    with file.open() as rows:
        return defaultdict(float, {(row["area"], row["tower"]): float(row["weight"]) for row in csv.DictReader(rows)})


def largest_gap(ours: Weights, theirs: Weights) -> float:
    """Over the areas that `theirs` has."""
    areas = {area for area, _ in theirs}
    return max(abs(ours[pair] - theirs[pair]) for pair in {*ours, *theirs} if pair[0] in areas)


class Bench:
    def __init__(self, cellstat: Path, work: Path, senegal: Path, scale: float) -> None:
        self.cellstat, self.work, self.senegal, self.scale = cellstat, work, senegal, scale
        work.mkdir(parents=True, exist_ok=True)

    def peer(self, *arguments: str | Path) -> harness.Timing:
        return harness.measure([*PEER, self.senegal, *arguments], self.work)

    def raster(self, kind: str, size: str) -> Path:
        width, height = (round(side * math.sqrt(self.scale)) for side in SIDES[size])
        file = self.work / f"{kind}-{width}x{height}.tif"
        if not file.exists():
            self.peer("generate", file.with_suffix(".part"), kind, str(width), str(height))
            file.with_suffix(".part").rename(file)
        return file

    def refresh(self, scheme: str, raster: Path | None = None, cached: bool = False) -> Callable[[], harness.Timing]:
        config = f"""
            [towers]
            path = '{self.senegal}/towers.csv'
            columns = {{ tower = "site_id" }}
            [areas]
            path = '{self.senegal}/communes.shp'
            columns = {{ area = "OBJECTID_1", name = "CRCA", region = "REG" }}
            [[tower_table]]
            path = '{self.senegal}/published_tower_covariates.csv'
            [mapping]
            scheme = "{scheme}"
        """
        if raster:
            config += f"raster = {{ path = '{raster}', kind = '{raster.name.split('-')[0]}' }}"

        def run() -> harness.Timing:
            (self.work / "cellstat.toml").write_text(config)
            if not cached:
                shutil.rmtree(self.work / "state", ignore_errors=True)
            return harness.measure([self.cellstat, "refresh"], self.work)

        return run

    def gap_to(self, file: Path) -> float:
        return largest_gap(weights(self.work / "out/weights.csv"), weights(file))


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="of the rasters' 39 million and 2.2 billion pixels")
    parser.add_argument("--sample", type=int, default=100_000, help="pixels to search by brute force")
    options = parser.parse_args()
    if not options.data:
        parser.error("name the folder of the reference data with --data")
    bench = Bench(options.cellstat, options.work / "mapping", options.data / "senegal", options.scale)
    targets, theirs = harness.Targets(), bench.work / "peer.csv"

    def timed(name: str, run: Callable[[], harness.Timing]) -> harness.Timing:
        return harness.in_turn({name: run}, options.runs)[name]

    timed("point", bench.refresh("point"))
    targets.at_most("voronoi, seconds", timed("voronoi", bench.refresh("voronoi")).seconds, 2)
    targets.at_most("voronoi, gap to GEOS", bench.gap_to(bench.senegal / "expected_voronoi_weights.csv"), 1e-3)

    for kind in ("mask", "counts"):
        raster = bench.raster(kind, "usual")
        contenders: dict[str, Callable[[], harness.Timing]] = {
            f"settlement, {kind}": bench.refresh("settlement", raster),
            f"exactextract and SciPy, {kind}": partial(bench.peer, "settlement", raster, theirs),
        }
        ours, peer = harness.in_turn(contenders, options.runs).values()
        targets.at_least(f"settlement on {kind}, times faster", peer.seconds / ours.seconds, 5)
        targets.at_most(f"settlement on {kind}, gap to SciPy", bench.gap_to(theirs), PEER_PRECISION)

    people = bench.raster("counts", "usual")
    best = timed("best_server, counts", bench.refresh("best_server", people))
    targets.at_most("best_server, seconds", best.seconds, 30)
    targets.at_most("best_server, GB", best.peak_gb, 1)
    bench.peer("best_server", people, theirs, str(options.sample))
    targets.at_most("best_server, gap to brute force", bench.gap_to(theirs), PEER_PRECISION)
    cached = timed("best_server, cached", bench.refresh("best_server", people, cached=True))
    targets.at_most("cached over computed", cached.seconds / best.seconds, 0.5)
    timed("signal, counts", bench.refresh("signal", people))

    for scheme in ("settlement", "best_server"):
        huge = timed(f"{scheme}, huge mask", bench.refresh(scheme, bench.raster("mask", "huge")))
        targets.at_most(f"{scheme} on the huge mask, GB", huge.peak_gb, 1)
    targets.finish()


if __name__ == "__main__":
    main()
