"""Each solver's time, memory and error, and each step's time, beside an earlier commit's.

Each solve has a process of its own and an empty cache of solutions. Time is summed over cores.
The earlier commit comes from `git archive`, so this needs a clone with its history.

    python benchmarks/solvers.py [--default-only] [--against COMMIT] [ID ...]
"""

import argparse
import io
import json
import math
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym

import storage_envs  # noqa: F401  (registers the ids)
from agents.cli.output import print_table
from storage_envs.output.disk import cache_folder

CHECKOUT = Path(__file__).resolve().parents[1]
RELEASE = "3872f4f"
NOT_MEASURED = dict.fromkeys(["seconds", "peak MB", "value", "error", "step", "batch"], math.nan)


class Size(NamedTuple):
    """The parameter that sets the size of a job."""

    parameter: str
    small: int
    tenfold: int | None = None  # where that is not ten times the default


_BLOCKS = Size("capacity", 1, tenfold=19)  # 210 ways to hold them, against 21 with the default 5
SIZES = {
    "RandomPermission": Size("horizon", 1),
    "RandomPermissionNotice": Size("horizon", 1),
    "RandomPermissionHawkes": Size("horizon", 1),
    "RandomPermissionHard": Size("horizon", 1),
    "RegulationRental": _BLOCKS,
    "RegulationMidCharge": _BLOCKS,
    "RegulationScheduled": _BLOCKS,
    "RegulationRentalHard": _BLOCKS,
    "Arbitrage": Size("steps", 2),
    "ArbitrageMarkov": Size("steps", 2),
    "HomeBatteryArbitrage": Size("hours", 2),
    "HomeBatteryBackup": Size("hours", 2),
    "HomeBatteryRegulation": Size("hours", 2),
    "HomeBattery": Size("hours", 2),
    "HomeBatteryHard": Size("hours", 2),
    "RegD": Size("hours", 1),
    "RegDBasepoint": Size("hours", 1),
    "GridBattery": Size("steps", 2),
    "SolarHome": Size("steps", 2),
    "DemandCharge": Size("days", 1),
    "DemandChargeBusiness": Size("days", 1),
    "HomeFleet": Size("homes", 1),
    "HomeFleetLarge": Size("homes", 1),
}


def unpack(commit: str, folder: Path) -> None:
    archive = subprocess.run(
        ["git", "archive", "--format=zip", commit], cwd=CHECKOUT, capture_output=True, check=False
    )
    if archive.returncode:
        raise SystemExit(f"cannot read commit {commit}: {archive.stderr.decode().strip()}")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)


def measure(source: Path, compiled: Path, name: str, size: float) -> dict[str, float]:
    """One solve by the code in `source`. A solve that fails says why, and gives NaN."""
    parameter, small, _ = SIZES[name]
    script = CHECKOUT / "benchmarks" / "one_solve.py"
    with tempfile.TemporaryDirectory() as empty_cache:
        settings = {
            "PYTHONPATH": str(source),
            "STORAGE_ENVS_CACHE": empty_cache,
            "NUMBA_CACHE_DIR": str(compiled),
        }
        solve = subprocess.run(
            [sys.executable, "-P", script, name, parameter, str(small), str(size)],
            env=os.environ | settings,
            capture_output=True,
            encoding="utf-8",
            check=False,
        )
    if solve.returncode:
        reason = solve.stderr.strip().rpartition("\n")[2]
        print(f"{name}, {parameter}={size:g}, in {source}: {reason}", file=sys.stderr)
        return NOT_MEASURED
    return json.loads(solve.stdout)


def compare(name: str, earlier: Path, options: argparse.Namespace) -> list[dict[str, object]]:
    parameter, _, tenfold = SIZES[name]
    default = getattr(gym.make(f"storage_envs/{name}-v0").unwrapped.model, parameter)
    sizes = [default] if options.default_only else [default, tenfold or 10 * default]
    compiled = cache_folder("compiled")
    rows, seconds = [], []
    for size in sizes:
        print(f"Solving {name} with {parameter}={size:g}", file=sys.stderr)
        ours = measure(CHECKOUT, compiled / "benchmark", name, size)
        theirs = NOT_MEASURED
        if size == default or not options.skip_earlier_tenfold:
            theirs = measure(earlier, compiled / f"benchmark-{options.against}", name, size)
        seconds.append(ours["seconds"])
        rows.append(
            {
                "environment": name,
                "size": f"{parameter}={size:g}",
                "value": ours["value"],
                "seconds": round(ours["seconds"], 3),
                "times the default": round(seconds[-1] / seconds[0], 1),
                "peak MB": ours["peak MB"],
                "error": float(f"{ours['error']:.1e}"),
                "speed-up": round(theirs["seconds"] / ours["seconds"], 2),
                "steps' speed-up": round(theirs["step"] / ours["step"], 2),
                "batches' speed-up": round(theirs["batch"] / ours["batch"], 2),
                "earlier value": theirs["value"],
                "earlier seconds": round(theirs["seconds"], 3),
                "earlier MB": theirs["peak MB"],
                "earlier error": float(f"{theirs['error']:.1e}"),
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ids", nargs="*", metavar="ID", help="by default, all")
    parser.add_argument("--default-only", action="store_true", help="skip ten times the size")
    parser.add_argument(
        "--skip-earlier-tenfold", action="store_true", help="skip it for the earlier commit alone"
    )
    parser.add_argument("--against", default=RELEASE, metavar="COMMIT", help="default: %(default)s")
    options = parser.parse_args()
    names = [each.removeprefix("storage_envs/").removesuffix("-v0") for each in options.ids]
    if unknown := [name for name in names if name not in SIZES]:
        parser.error(f"no benchmark for {', '.join(unknown)}: choose from {', '.join(SIZES)}")
    rows = []
    with tempfile.TemporaryDirectory() as earlier:
        unpack(options.against, Path(earlier))
        for name in names or SIZES:
            rows += compare(name, Path(earlier), options)
    print_table(rows)


if __name__ == "__main__":
    main()
