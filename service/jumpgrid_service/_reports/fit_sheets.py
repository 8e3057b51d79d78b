"""A calibration as sheets of rows. The first sheet is the one that a CSV file gets."""

from collections.abc import Mapping
from typing import Any

from jumpgrid_service._reports.cells import flattened, scalars
from jumpgrid_service._reports.writing import Rows


def calibration_sheets(reply: Mapping[str, Any]) -> dict[str, Rows]:
    rest = {name: reply[name] for name in ("diagnostics", "market", "model")}
    return {
        "quotes": [scalars(quote) for quote in reply["quotes"]],
        "fit": [{"field": name, "value": value} for name, value in flattened(rest)],
    }
