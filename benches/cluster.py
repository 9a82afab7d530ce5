"""A full refresh on two one-core executors against the same on two local threads, and with TLS against without.

Also prints the bytes shuffled per input row, and what the figures imply for a lake of 1.1 TB.
"""

import csv
import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import harness
import lake

YEAR_BYTES = 1.1e12


@contextmanager
def local_cluster(cellstat: Path, folder: Path, tls: dict[str, str]) -> Iterator[str]:
    """Yields the scheduler's address. The servers' logs and process ids are in `folder`."""
    script = harness.ROOT / "deploy/local-cluster.sh"
    environment = os.environ | {f"CELLSTAT_TLS_{part.upper()}": file for part, file in tls.items()}
    environment |= {"CELLSTAT": str(cellstat), "PORT": "0", "CLUSTER_DIR": str(folder)}
    try:
        yield subprocess.check_output([script, "start", "2", "1"], env=environment, text=True).strip()
    finally:
        subprocess.run([script, "stop"], env=environment, check=True)


def certificates(folder: Path) -> dict[str, str]:
    """The files for --tls-ca, --tls-cert and --tls-key."""
    subprocess.run([harness.ROOT / "deploy/make-certificates.sh", folder, "member"], check=True)
    return {"ca": str(folder / "ca.crt"), "cert": str(folder / "member.crt"), "key": str(folder / "member.key")}


def usage(server: Path) -> tuple[float, float]:
    """CPU seconds and peak GB so far, of the process whose id is in that file."""
    process = Path("/proc", server.read_text().strip())
    ticks = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
    peak_kb = re.findall(r"VmHWM:\s*(\d+)", (process / "status").read_text())[0]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(peak_kb) * 1024 / 1e9


def work_done(log: Path) -> tuple[int, int]:
    """Rows scanned and bytes written by an executor's tasks."""
    tasks = re.findall(r"scanned (\d+) rows, wrote (\d+) bytes", log.read_text())
    return sum(int(rows) for rows, _ in tasks), sum(int(written) for _, written in tasks)


def agree(first: list[list[str]], second: list[list[str]]) -> bool:
    cells = (pair for rows in zip(first, second, strict=True) for pair in zip(*rows, strict=True))
    return all(a == b or (a and b and math.isclose(float(a), float(b), rel_tol=1e-9)) for a, b in cells)


def main() -> None:
    options = harness.parser(__doc__)
    options.add_argument("--days", type=int, default=lake.Shape.days)
    options.add_argument("--events-per-hour", type=int, default=lake.Shape.events_per_hour)
    args = options.parse_args()
    project = lake.project(args.work, lake.Shape(days=args.days, events_per_hour=args.events_per_hour))
    results = []

    def refresh(*flags: str) -> harness.Timing:
        timing = harness.measure([args.cellstat, "refresh", "--full", "--threads", "2", *flags], project)
        results.append(list(csv.reader((project / "out/tower_covariates.csv").read_text().splitlines())))
        return timing

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=args.work))).resolve()
        tls = certificates(folder / "tls")
        plain_address = stack.enter_context(local_cluster(args.cellstat, folder, {}))
        tls_address = stack.enter_context(local_cluster(args.cellstat, folder / "tls", tls))
        tls_flags = [f"--tls-{part}={file}" for part, file in tls.items()]
        contenders = {
            "two local threads": refresh,
            "two executors with TLS (client)": lambda: refresh("--cluster", tls_address, *tls_flags),
            "two executors (client)": lambda: refresh("--cluster", plain_address),
        }
        local, secure, cluster = harness.in_turn(contenders, args.runs).values()
        for server in sorted(folder.glob("*.pid")):
            cpu_seconds, peak_gb = usage(server)
            print(f"{'  ' + server.stem:<47}{cpu_seconds / args.runs:7.2f} CPU s  {peak_gb:5.2f} GB")
        scanned, written = zip(*map(work_done, sorted(folder.glob("executor-*.log"))), strict=True)
    if not all(agree(results[0], other) for other in results[1:]):
        sys.exit("the cluster's covariates differ from the local ones")

    rows, shuffled = sum(scanned) / args.runs, sum(written) / args.runs
    lake_bytes = sum(file.stat().st_size for file in (project / "lake").rglob("*.parquet"))
    per_slot = lake_bytes / cluster.seconds / 2
    print(f"{rows:,.0f} rows in {lake_bytes / 1e6:.0f} MB; {per_slot / 1e6:.1f} MB a second and slot")
    print(f"shuffled, with the results: {shuffled / 1e6:.1f} MB, or {shuffled / rows:.3f} bytes per input row")
    print(f"calculated for 1.1 TB: {YEAR_BYTES / per_slot / 3600:.1f} slot-hours")
    targets = harness.Targets()
    targets.at_most("cluster time over local time", cluster.seconds / local.seconds, 1.6)
    targets.at_most("cluster time with TLS over that without", secure.seconds / cluster.seconds, 1.15)
    targets.at_least("share of the rows on the idler executor", min(scanned) / sum(scanned), 0.4)
    targets.finish()


if __name__ == "__main__":
    main()
