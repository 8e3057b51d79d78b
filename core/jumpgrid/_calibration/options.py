"""The choices and limits of `calibrate`'s options."""

# Where the forwards, or the rates, come from.
SOURCES = ("market", "parity")
MAX_SMOOTHNESS = 1e6
