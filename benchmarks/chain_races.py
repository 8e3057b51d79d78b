"""The CPU time of `jumpgrid calibrate` on whole chains, beside that of an earlier release.

Run as a program, this file is one contestant: it runs the command with whichever jumpgrid it can import.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from made_chains import INDEX_DAYS, RATE, STOCK_DAYS, write_chain, write_high_carry
from pages import ROOT, duration, table

RELEASE = "69b69fe"


def _environment(root: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(root / part) for part in ("core", "service"))}


def _release_environment() -> dict[str, str] | None:
    """The release's source is taken from git, if the checkout has that history. Its first run compiles its kernels."""
    folder = ROOT / "build" / RELEASE
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", RELEASE, "core", "service"], cwd=ROOT, capture_output=True, check=False
        )
        if archive.returncode:
            return None
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return _environment(folder)


def _run(environment: Mapping[str, str], arguments: list[str], *, with_start_up: bool) -> tuple[float, str]:
    """The CPU time, and the share within the spread or else the rms error."""
    reply = Path(arguments[0]).with_suffix(".fit.json")
    command = [sys.executable, __file__, "calibrate", *arguments, "--output", str(reply)]
    start_up, fit = json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)
    found = json.loads(reply.read_text())["diagnostics"]
    share = found["share_within_spread"]
    return fit + with_start_up * start_up, f"{1e4 * found['rms_vol_error']:.1f} bp" if share is None else f"{share:.1%}"


def chain_fit_table(quick: bool) -> Iterator[tuple[str, str]]:
    today, release, rows = _environment(ROOT), None if quick else _release_environment(), []
    with tempfile.TemporaryDirectory() as name:
        folder, every = Path(name), 6 if quick else 1
        index = write_chain(folder / "index.csv", 4300, 0.15, -0.7, INDEX_DAYS[::every], 150 // every, 0.05, "european")
        stock = write_chain(folder / "stock.csv", 250, 0.26, -0.4, STOCK_DAYS[::every], 40, 0.01, "american")
        rate, american = ["--rate", str(RATE)], ["--rate", str(RATE), "--exercise", "american"]
        carry = [str(write_high_carry(folder / "carry.json")), "--model", "lsv+merton"]
        races = {
            "Stock, American, `local_vol+merton`": [str(stock), "--model", "local_vol+merton", *american],
            "Index, `local_vol+merton`, with start-up": [str(index), "--model", "local_vol+merton", *rate],
            "Index, `lsv+merton`": [str(index), "--model", "lsv+merton", *rate],
            "High carry, 15 vols, `lsv+merton`": carry,
        }
        for environment in filter(None, (today, release)):
            _run(environment, races["Index, `local_vol+merton`, with start-up"], with_start_up=False)  # Compiles.
        for race, arguments in races.items():
            seconds, quality = _run(today, arguments, with_start_up="start-up" in race)
            rows.append([race, duration(seconds), quality, "", "", ""])
            if release:
                before, quality = _run(release, arguments, with_start_up="start-up" in race)
                rows[-1][3:] = duration(before), quality, f"{before / seconds:.1f}×"
        # The release takes minutes over the second of these.
        for race, flags in (("Stock, taken as European, Bates", rate), ("Stock, American, Bates", american)):
            seconds, quality = _run(today, [str(stock), "--model", "bates", *flags], with_start_up=False)
            rows.append([race, duration(seconds), quality, "", "", ""])
    yield "chain fits", table(["fit", "CPU time", "within the spread", f"at {RELEASE}", "within", "faster by"], rows)


def _contest() -> None:
    """Prints the CPU time to start and to load the kernels, and then that of the command."""
    import jumpgrid as jg
    from jumpgrid_service._cli import main

    exercise = "american" if "american" in sys.argv else "european"
    quotes = [jg.Quote(strike, 0.25, implied_vol=0.2, exercise=exercise) for strike in (95, 100)]
    jg.calibrate(jg.Market(100, RATE), {"diffusion": {"type": "local_vol"}, "jumps": jg.Merton(0.1, -0.1, 0.1)}, quotes)
    if {"lsv+merton", "bates"} & set(sys.argv):
        jg.calibrate(jg.Market(100, RATE), "lsv", quotes)
    start_up = time.process_time()
    if status := main(sys.argv[1:]):
        sys.exit(status)
    print(json.dumps([start_up, time.process_time() - start_up]))


if __name__ == "__main__":
    _contest()
