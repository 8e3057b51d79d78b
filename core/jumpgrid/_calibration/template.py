"""A model with gaps: what the caller holds, and what is left to fit."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from difflib import get_close_matches
from typing import Any, NamedTuple, get_args, get_type_hints

from jumpgrid import _errors as check
from jumpgrid._calibration.events.to_fit import LEAST_STDEV, OpenEvent, open_events
from jumpgrid._diffusions import CEV, BlackScholes, Diffusion, Heston, Leverage, LocalVol
from jumpgrid._errors import InputError, Location
from jumpgrid._events import MAX_EVENT_STDEV
from jumpgrid._jumps.law import JumpLaw, Search
from jumpgrid._market import Market
from jumpgrid._request import SMILE_DYNAMICS, Model

FIT = "fit"
# A search that started from a smaller event would see no slope in its stdev.
_LEAST_TYPICAL_STDEV = 0.02
_SHORT_NAMES = {"lsv": {"type": "heston", "leverage": FIT}, "bs": {"type": "black_scholes"}}
# Each jump law has its own `_search`.
_DIFFUSION_SEARCH: dict[type, Search] = {
    BlackScholes: {"sigma": (0.001, 0.2, check.MAX_VOL)},
    CEV: {"sigma": (0.001, 0.2, check.MAX_VOL), "beta": (-10.0, 0.5, 5.0)},
    Heston: {
        "v0": (1e-5, 0.04, 9.0),
        "kappa": (0.01, 2.0, 100.0),
        "theta": (1e-5, 0.04, 9.0),
        "xi": (0.01, 0.7, check.MAX_VOL),
        # Nearer to ±1 the solver often ends unconverged.
        "rho": (-0.97, -0.6, 0.97),
    },
    LocalVol: {},
}


class Parameter(NamedTuple):
    """A free parameter, by its path in the model, with its search range."""

    path: tuple[str, ...]
    least: float
    typical: float
    greatest: float


def _type_name(kind: type) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind.__name__).lower()


def _laws(base: type[JumpLaw] = JumpLaw) -> Iterator[type[JumpLaw]]:
    for law in base.__subclasses__():
        if is_dataclass(law):
            yield law
        yield from _laws(law)


def _kinds(part: str) -> dict[str, type]:
    return {_type_name(kind): kind for kind in (get_args(Diffusion) if part == "diffusion" else _laws())}


def named_model(name: str) -> dict[str, Any]:
    """The mapping that a name such as "local_vol+merton" stands for. A jump law alone has a constant vol."""
    words = [word.strip().replace("-", "_") for word in name.lower().replace("bates", "heston+merton").split("+")]
    diffusions, laws = _kinds("diffusion"), _kinds("jumps")
    jumps = {"type": words.pop()} if words[-1] in laws else None
    word = words[0] if words else "black_scholes"
    if len(words) > 1 or word not in (*diffusions, *_SHORT_NAMES):
        choices = f"{', '.join([*diffusions, 'lsv'])}; then optionally + and one of {', '.join(laws)}"
        raise InputError("model", f"{name[:40]!r} names no model; write one of {choices}")
    return {"diffusion": _SHORT_NAMES.get(word, {"type": word}), "jumps": jumps}


def _given(loc: Location, mapping: Any, known: list[str]) -> dict[str, Any]:
    check.instance(loc, mapping, Mapping, "a mapping of field names to values")
    for name in mapping:
        if name not in known:
            guess = "".join(f"did you mean '{close}'? " for close in get_close_matches(str(name), known, n=1))
            raise InputError((*loc, str(name)[:40]), f"unknown field; {guess}the fields here are {', '.join(known)}")
    return {name: value for name, value in mapping.items() if value is not None}


@dataclass(frozen=True)
class Part:
    """The arguments of `kind` that are held. One that is an object itself may be a `Part` in turn."""

    kind: Any
    path: tuple[str, ...]
    held: dict[str, Any]

    @staticmethod
    def read(kind: type, path: tuple[str, ...], mapping: object) -> "Part":
        held = _given(("model", *path), mapping, [field.name for field in fields(kind)])
        for name, value in held.items():
            if isinstance(value, Mapping):
                inner = [hint for hint in get_args(get_type_hints(kind)[name]) if isinstance(hint, type)]
                held[name] = Part.read(inner[0], (*path, name), value) if inner and is_dataclass(inner[0]) else value
        return Part(kind, path, held)

    @staticmethod
    def holding(name: str, finished: object) -> "Part":
        """The model's part of this `name`, with nothing left to fit."""
        return Part(type(finished), (name,), _stated(finished))

    def build(self, values: Mapping[tuple[str, ...], float]) -> Any:
        arguments = {
            name: value.build(values) if isinstance(value, Part) else value for name, value in self.held.items()
        }
        arguments.update({path[-1]: value for path, value in values.items() if path[:-1] == self.path})
        try:
            return self.kind(**arguments)
        except InputError as error:
            raise error.under("model", *self.path) from None
        except TypeError:
            names = [field.name for field in fields(self.kind) if field.name not in arguments]
            raise InputError(("model", *self.path), f"cannot be fitted; give {', '.join(names)}") from None

    def free(self) -> list[Parameter]:
        search = self.kind._search if issubclass(self.kind, JumpLaw) else _DIFFUSION_SEARCH[self.kind]
        found = []
        for dotted, bounds in search.items():
            *outer, name = dotted.split(".")
            owner = self.held.get(outer[0]) if outer else self
            if isinstance(owner, Part) and name not in owner.held:
                found.append(Parameter((*owner.path, name), *bounds))
        return found


def _stated(part: Any) -> dict[str, Any]:
    return {field.name: value for field in fields(part) if (value := getattr(part, field.name)) not in (None, ())}


def _part(name: str, given: object) -> Part:
    kinds = _kinds(name)
    if type(given) in kinds.values():
        return Part.holding(name, given)
    wanted = f"a mapping whose 'type' is one of {', '.join(kinds)}"
    if not isinstance(given, Mapping) or (kind := kinds.get(str(given.get("type")).lower())) is None:
        raise InputError(("model", name), f"must be {wanted}")
    stated = {key: value for key, value in given.items() if key != "type" and value is not None}
    # A law made of optional sides has them all, unless some are named.
    sides = {dotted.split(".")[0] for dotted in getattr(kind, "_search", ()) if "." in dotted}
    return Part.read(kind, (name,), stated if sides & stated.keys() else {**stated, **{side: {} for side in sides}})


def smile_dynamics_of(model: object) -> Any:
    """That of a model to fit. It changes no price, so the fit only passes it on."""
    given = model.get("smile_dynamics") if isinstance(model, Mapping) else getattr(model, "smile_dynamics", None)
    return check.one_of(("model", "smile_dynamics"), given or Model.smile_dynamics, SMILE_DYNAMICS)


def _event_path(place: int) -> tuple[str, ...]:
    return "events", str(place), "stdev"


@dataclass(frozen=True)
class Template:
    """`surface` is the kind of surface to fit, if any; `diffusion` is then the rest of the diffusion."""

    diffusion: Part
    jumps: Part | None
    surface: type[LocalVol] | type[Leverage] | None = None
    events: tuple[OpenEvent, ...] = ()

    @staticmethod
    def of(model: object, market: Market) -> "Template":
        if isinstance(model, str):
            model = named_model(model)
        check.instance("model", model, (Mapping, Model), "a name such as 'heston+merton', a mapping or a Model")
        given = _given(
            ("model",),
            _stated(model) if isinstance(model, Model) else model,
            ["diffusion", "jumps", "events", "smile_dynamics"],
        )
        diffusion = _part("diffusion", given.get("diffusion"))
        jumps = _part("jumps", given["jumps"]) if "jumps" in given else None
        events, held = open_events(given.get("events", ()), market._calendar), diffusion.held
        if diffusion.kind is CEV:
            held.setdefault("reference_spot", market.spot)
        if isinstance(held.get("leverage"), str):
            check.one_of(("model", "diffusion", "leverage"), held.pop("leverage").lower(), (FIT,))
            return Template(diffusion, jumps, Leverage, events)
        if diffusion.kind is LocalVol and "vols" not in held:
            for name, value in held.items():
                if name != "time_interpolation" or value != "step":
                    message = "a fitted surface has its own spots, and a step row for each expiry; leave this out"
                    raise InputError(("model", "diffusion", name), f"{message}, or give vols to hold the surface")
            return Template(diffusion, jumps, LocalVol, events)
        return Template(diffusion, jumps, None, events)

    def free(self) -> list[Parameter]:
        stdevs = [
            Parameter(_event_path(place), LEAST_STDEV, max(each.stdev, _LEAST_TYPICAL_STDEV), MAX_EVENT_STDEV)
            for place, each in enumerate(self.events)
            if each.gaps
        ]
        return self.diffusion.free() + (self.jumps.free() if self.jumps else []) + stdevs

    @property
    def fits_events(self) -> bool:
        return any(each.gaps for each in self.events)

    def holding_events(self) -> "Template":
        """With each event held at its present size."""
        return replace(self, events=tuple(OpenEvent(each.event) for each in self.events))

    @property
    def holds_jumps(self) -> bool:
        """Whether any of their parameters is held."""
        return bool(self.jumps and len(self.jumps.free()) < len(self.jumps.kind._search))

    @property
    def fits_jumps(self) -> bool:
        return bool(self.jumps and self.jumps.free())

    def build(self, values: Mapping[tuple[str, ...], float]) -> Model:
        events = [
            (each.with_stdev(values[_event_path(place)]) if each.gaps else each).event
            for place, each in enumerate(self.events)
        ]
        return Model(self.diffusion.build(values), self.jumps.build(values) if self.jumps else None, events=events)
