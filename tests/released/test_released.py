"""A program written against a released version keeps working."""

import json
from pathlib import Path

import pytest

from jumpgrid_service._cli import main
from released.surface import surface

HERE = Path(__file__).parent
NOW = surface()
# These repeat what the request gave, so they take a new form only in reply to a request that used it.
ECHOED = tuple(f"POST /calibrate reply .{name}" for name in ("market.", "model.", "quotes[].exercise"))


@pytest.fixture(params=sorted(HERE.glob("[0-9]*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_bytes())


def test_every_call_that_worked_still_binds_and_means_the_same(released):
    for name, before in released["python"].items():
        now = {
            parameter: (place, kind, default) for place, (parameter, kind, default) in enumerate(NOW["python"][name])
        }
        for place, (parameter, kind, default) in enumerate(before):
            new_place, new_kind, new_default = now.pop(parameter)
            assert kind == "KEYWORD_ONLY" or (new_place, new_kind) == (place, kind), (name, parameter)
            assert default in (None, new_default), (name, parameter)
        assert all(default is not None for _, _, default in now.values()), f"{name} has a new required parameter"


def test_requests_take_all_they_took_and_replies_promise_all_they_promised(released):
    for field, before in released["wire"].items():
        before, now = set(before), set(NOW["wire"][field])
        if " request " in field:
            assert before - {"required"} <= now, field
        elif " reply " in field and not field.startswith(ECHOED):
            assert before == now, field
        else:
            assert before <= now, field


def test_no_request_needs_a_field_that_it_did_not_need(released):
    objects = {field.rpartition(".")[0] for field in released["wire"]}
    for field, facts in NOW["wire"].items():
        if " request " in field and "required" in facts and field.rpartition(".")[0] in objects:
            assert "required" in released["wire"].get(field, ()), field


def test_flags_and_settings_remain_and_no_new_flag_is_required(released):
    assert released["flags"].items() <= NOW["flags"].items()
    assert released["settings"].items() <= NOW["settings"].items()
    commands = {flag.rpartition(" ")[0] for flag in released["flags"]}
    required = {flag for flag, needed in NOW["flags"].items() if needed and flag.rpartition(" ")[0] in commands}
    assert required <= released["flags"].keys()


def test_a_request_file_of_version_1_gives_the_prices_that_it_gave(capsys):
    assert main(["price", str(HERE / "request-v1.json")]) == 0
    entries = json.loads(capsys.readouterr().out)["results"]
    assert [entry["id"] for entry in entries] == ["american", 2, None]
    prices = [price for entry in entries for price in (entry["result"]["price"], entry["scenarios"]["crash"])]
    # From version 0.1.0. Each version may miss the exact price by the file's tolerance.
    assert prices == pytest.approx([11.20109, 19.32218, 6.78345, 3.03684, 0.95721, 0.51314], abs=2e-3)
