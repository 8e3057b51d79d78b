"""The choices and limits of `calibrate`'s options."""

FORWARDS = ("market", "parity")
MAX_SMOOTHNESS = 1e6
