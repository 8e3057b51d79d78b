"""Measures jumpgrid beside QuantLib, and rewrites the tables in docs/performance.md and the README."""

import argparse
import sys
from functools import partial
from pathlib import Path

import QuantLib as ql
from book_races import book_tables, warm_table
from chain_races import chain_fit_table
from dated_races import dated_table
from fit_races import fit_table, implied_vol_table
from memory_races import memory_tables
from pages import ROOT, filled, processor
from risk_races import risk_table
from singles import race_tables
from wheel_races import wheel_table

from jumpgrid import _engine

DOCS = ROOT / "docs"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        help="names of parts, such as books or chain-fits; by default all",
    )
    parser.add_argument("--out", type=Path, default=DOCS, help="another folder for performance.md and its plot")
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the benchmarks; needs --out")
    flags = parser.parse_args()
    parts = {
        "books": book_tables,
        "warm": warm_table,
        "risk": risk_table,
        "memory": memory_tables,
        "dated": dated_table,
        "fits": fit_table,
        "chain-fits": chain_fit_table,
        "implied-vols": implied_vol_table,
        "wheel": wheel_table,
        "races": partial(race_tables, picture=flags.out / "performance.png"),
    }
    if unknown := set(flags.parts) - parts.keys():
        parser.error(f"there is no part {', '.join(sorted(unknown))}; choose from {', '.join(parts)}")
    if flags.quick and flags.out == DOCS:
        parser.error("--quick measures nothing worth publishing; give --out too")
    flags.out.mkdir(parents=True, exist_ok=True)
    pages = {flags.out / "performance.md": (DOCS / "performance.md").read_text(encoding="utf-8")}
    if flags.out == DOCS:
        pages[ROOT / "README.md"] = (ROOT / "README.md").read_text(encoding="utf-8")

    def publish(section: str, text: str) -> None:
        """In each page that has the section, and at once, so that a later failure does not lose it."""
        print(text, end="\n\n", flush=True)
        for path, page in pages.items():
            if f"<!-- {section} -->" in page:
                pages[path] = filled(page, section, text)
                path.write_text(pages[path], encoding="utf-8")

    publish("machine", f"{processor()}; Python {sys.version.split()[0]}; QuantLib {ql.__version__}.")
    _engine.warm_up()
    for name in flags.parts or parts:
        print(f"measuring: {name}", file=sys.stderr, flush=True)
        for section, text in parts[name](flags.quick):
            publish(section, text)


if __name__ == "__main__":
    main()
