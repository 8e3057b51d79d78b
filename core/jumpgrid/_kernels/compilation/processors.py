"""Which processor machine code is for: this one, or any at the x86-64-v3 level, as in a wheel."""

from functools import cache
from typing import NamedTuple

from llvmlite import binding as llvm
from numba.core import config
from numba.core.registry import cpu_target


class Processor(NamedTuple):
    """In LLVM's terms. `features` are those beyond what the `name` implies."""

    name: str
    features: str


PORTABLE = Processor("x86-64-v3", features="")
# The settings under which Numba compiles for it. They are only ever given to a process of our own.
PORTABLE_SETTINGS = {"NUMBA_CPU_NAME": PORTABLE.name, "NUMBA_CPU_FEATURES": PORTABLE.features}
# What the x86-64 psABI requires at levels 2 and 3, by LLVM's names.
_PORTABLE_FEATURES = (
    *("cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"),
    *("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"),
)


@cache
def compiler_target() -> Processor:
    """The processor for which this process compiles."""
    _, name, features = cpu_target.target_context.codegen().magic_tuple()
    return Processor(name, features)


def runs_portable_code() -> bool:
    """Whether this processor has every instruction that such code may use. LLVM also asks the operating system."""
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        return False
    return all(features.get(name) for name in _PORTABLE_FEATURES)


@cache
def may_use_shipped_code() -> bool:
    """Not if the user has chosen a processor through Numba's settings."""
    is_chosen = any(getattr(config, name) is not None for name in ("CPU_NAME", "CPU_FEATURES"))
    return not is_chosen and runs_portable_code()
