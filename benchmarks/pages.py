"""Writing measurements into the pages under docs/."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def duration(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def processor() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    named = re.search(r"model name\s*: (.*)", text)
    vectors = "AVX-512" if "avx512f" in text else "AVX2" if "avx2" in text else None
    return ", ".join(filter(None, (named[1] if named else platform.machine(), vectors, f"{os.cpu_count()} cores")))


def filled(page: str, section: str, text: str) -> str:
    """`page` with `text` between the section's two comments."""
    start, end = f"<!-- {section} -->", f"<!-- end {section} -->"
    before, rest = page.split(start)
    return f"{before}{start}\n{text}\n{rest[rest.index(end) :]}"
