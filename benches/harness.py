"""What the benchmarks share: options, timing of whole processes, and verdicts on targets."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@dataclass
class Timing:
    seconds: float
    cpu_seconds: float
    peak_gb: float

    def __str__(self) -> str:
        return f"{self.seconds:7.2f} s  {self.cpu_seconds:7.2f} CPU s  {self.peak_gb:5.2f} GB"


def absolute(path: str) -> Path:
    return Path(path).resolve()


def parser(description: str | None) -> argparse.ArgumentParser:
    """The options that every benchmark takes."""
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("--cellstat", type=absolute, default=ROOT / "target/release/cellstat", help="a release build")
    options.add_argument("--work", type=absolute, default=ROOT / "target/bench", help="generated data is kept here")
    options.add_argument("--data", type=absolute, default=os.environ.get("CELLSTAT_REFERENCE_DATA"))
    options.add_argument("--runs", type=int, default=3, help="timings are the median of this many")
    return options


def measure(command: Sequence[str | Path], folder: Path | None = None) -> Timing:
    """Runs a process to its end. Peak memory is never below this script's own, so keep that small."""
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{command[0]} ended with {process.returncode}:\n{log.read().decode(errors='replace')[-4000:]}")
    return Timing(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9)


def in_turn(contenders: dict[str, Callable[[], Timing]], runs: int) -> dict[str, Timing]:
    """Alternates the contenders, so that a slow spell of the machine hits them all. Prints the medians."""
    rounds = [{name: run() for name, run in contenders.items()} for _ in range(runs)]
    medians = {}
    for name in contenders:
        timings = [one[name] for one in rounds]
        medians[name] = Timing(
            statistics.median(t.seconds for t in timings),
            statistics.median(t.cpu_seconds for t in timings),
            max(t.peak_gb for t in timings),
        )
        print(f"{name:<36}{medians[name]}", flush=True)
    return medians


class Targets:
    """Prints each figure beside its target; `finish` exits with 1 if any was missed."""

    def __init__(self) -> None:
        self.missed = False

    def at_least(self, name: str, figure: float, target: float) -> None:
        self._judge(f"{name}: {figure:.3g} (at least {target:g})", figure >= target)

    def at_most(self, name: str, figure: float, target: float) -> None:
        self._judge(f"{name}: {figure:.3g} (at most {target:g})", figure <= target)

    def _judge(self, line: str, met: bool) -> None:
        print("met   " if met else "MISSED", line, flush=True)
        self.missed |= not met

    def finish(self) -> None:
        sys.exit(int(self.missed))
