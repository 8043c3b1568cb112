"""The real solar system: point masses from DE440, and any other forces."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from moonshoot.common import InputError, require, whole
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics._kernel.field import Field
from moonshoot.dynamics.constants import BODIES, SUNLIGHT_KM3_S2, Array
from moonshoot.dynamics.ephemeris import ephemeris_field, ephemeris_name, forgetters
from moonshoot.dynamics.forces import (
    Force,
    GravityField,
    Oblateness,
    Scaled,
    Shadows,
    SolarPressure,
    compiled,
    total_acceleration,
)
from moonshoot.dynamics.gravity import FIELD_NAMES, most_degree, with_extras

from ._model import DatedModel, Model

_SYNODIC_MONTH_DAYS = 29.530589


@converts_units
@dataclass(frozen=True, eq=False, repr=False)
class EphemerisModel(DatedModel):
    """Earth-centred EME2000, in km, km/s and TDB seconds past J2000: point masses from DE440.

    The `bodies` are by default the Earth, the Moon, the Sun and Jupiter. You may also name
    "mercury", "venus", "mars" and "saturn".

    `j2` adds the Earth's oblateness, about its mean pole of date. `earth_degree` and `moon_degree`
    add the gravity fields to that degree and order. The Earth's field replaces `j2`.

    `area_to_mass_m2_kg` adds the pressure of sunlight on a sphere with the coefficient
    `reflectivity`. With `shadows`, eclipses dim that sunlight.

    `forces` are any others, each a `Force` of your own.
    """

    bodies: tuple[str, ...] = ("earth", "moon", "sun", "jupiter")
    _: KW_ONLY
    j2: bool = False
    area_to_mass_m2_kg: float = 0.0
    reflectivity: float = 1.3
    forces: Sequence[Force] = ()
    earth_degree: int = 0
    moon_degree: int = 0
    shadows: bool = False

    has_ephemeris = True

    def __post_init__(self) -> None:
        for body in self.bodies:
            if body not in BODIES:
                raise InputError(f"unknown body {body!r}; choose from {', '.join(BODIES)}")
        if "earth" not in self.bodies:
            raise InputError("an ephemeris model is Earth-centred, so it needs the earth")
        if not (0 <= self.area_to_mass_m2_kg <= 100 and 0 <= self.reflectivity <= 2):
            raise InputError("area_to_mass_m2_kg is from 0 to 100, and reflectivity from 0 to 2")
        if self.area_to_mass_m2_kg and "sun" not in self.bodies:
            raise InputError("solar pressure needs the sun among the bodies")
        object.__setattr__(self, "bodies", tuple(body for body in BODIES if body in self.bodies))
        self._check_degrees()
        require("shadows", self.shadows, bool, "True or False")
        require("forces", self.forces, list | tuple, "a list of Forces")
        object.__setattr__(self, "forces", tuple(self.forces))
        _ = self._program

    def _check_degrees(self) -> None:
        for body, name in FIELD_NAMES.items():
            key = f"{body}_degree"
            object.__setattr__(self, key, degree := whole(key, getattr(self, key)))
            if degree and ((most := most_degree(body)) < degree or degree < 0):
                raise InputError(
                    f"{key} is {degree}, but the table of {name} ends at degree {most}; give 0 for "
                    f"a point mass, or up to {most}"
                )
            if degree and body not in self.bodies:
                raise InputError(f"{key} needs the {body} among the bodies")

    def __repr__(self) -> str:
        shown = (
            f for f in fields(self) if f.name == "bodies" or getattr(self, f.name) != f.default
        )
        return f"EphemerisModel({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in shown)})"

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and other._key == self._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        """Forces are equal if they compile to the same, whatever their own `==` may do."""
        settings = (getattr(self, each.name) for each in fields(self) if each.name != "forces")
        return *settings, None if self._program is None else self._program.tobytes()

    @cached_property
    def _program(self) -> Array | None:
        return compiled(total_acceleration(self.forces, self.bodies)) if self.forces else None

    @property
    def perturbations(self) -> tuple[Force, ...]:
        forces: list[Force] = [Oblateness()] if self.j2 and not self.earth_degree else []
        forces += [GravityField(body, degree) for body, degree in self.degrees.items() if degree]
        if self.has_sunlight:
            forces.append(sunlight := SolarPressure(self.reflectivity * self.area_to_mass_m2_kg))
            if self.shadows:
                forces.append(Shadows(sunlight, tuple(filter(self.radius, self.bodies))))
        return *forces, *self.forces

    @property
    def degrees(self) -> dict[str, int]:
        """The degree of the gravity field of the Earth and of the Moon, by their names."""
        return {"earth": self.earth_degree, "moon": self.moon_degree}

    @property
    def has_sunlight(self) -> bool:
        """Whether sunlight pushes on the spacecraft."""
        return self._sunlight > 0

    @property
    def _sunlight(self) -> float:
        return SUNLIGHT_KM3_S2 * self.reflectivity * self.area_to_mass_m2_kg

    @property
    def is_oblate(self) -> bool:
        """Whether the Earth has its J2, alone or as a part of its field."""
        return self.earth_degree > 1 if self.earth_degree else self.j2

    @property
    def repeat_time(self) -> float:
        return _SYNODIC_MONTH_DAYS * self.day

    @cached_property
    def simplified(self) -> "EphemerisModel":
        if not (self.earth_degree or self.moon_degree or self.shadows):
            return self
        return replace(self, j2=self.is_oblate, earth_degree=0, moon_degree=0, shadows=False)

    def _field(self, first: float, last: float) -> Field:
        plain = ephemeris_field(self.bodies, self.is_oblate, first, last)
        if self.simplified is self and not (self._sunlight or self.forces):
            return plain
        return _full_field(self, *_span_of(plain))

    def _completed(self, plain: Field) -> Field:
        """The point masses and J2, with all the other forces."""
        if self._sunlight:
            # Sunlight falls off as gravity does, so to the spacecraft the Sun is a little lighter.
            plain = plain._replace(gm=plain.gm - self._sunlight * np.equal(self.bodies, "sun"))
        if (shaded := self._sunlight * self.shadows) or max(self.degrees.values()) > 1:
            plain = with_extras(plain, self.bodies, self.degrees, shaded)
        return plain._replace(program=self._program)

    @converts_units
    def blended(self, coarse: Model, share: float) -> Model:
        known, ratio = coarse.perturbations, getattr(coarse, "area_to_mass_m2_kg", 0.0)
        ratio = ratio + share * (self.area_to_mass_m2_kg - ratio) if "sun" in self.bodies else 0.0
        changes: dict[str, Any] = {
            "area_to_mass_m2_kg": ratio,
            "forces": [f if id(f) in map(id, known) else Scaled(f, share) for f in self.forces],
        }
        return _Blend(
            **{each.name: getattr(self, each.name) for each in fields(self)} | changes,
            kept=tuple(body for body in self.bodies if body in coarse.bodies),
            keeps_j2=getattr(coarse, "is_oblate", False),
            share=share,
        )

    def without_planets(self) -> Model:
        return replace(self, bodies=tuple(b for b in self.bodies if b in ("earth", "moon", "sun")))

    def summary(self) -> dict[str, Any]:
        keys = "bodies", "j2", "earth_degree", "moon_degree", "shadows"
        return {"ephemeris": ephemeris_name()} | {key: getattr(self, key) for key in keys}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Blend(EphemerisModel):
    """The fields, and those bodies and J2 that are not kept, act at `share` of their strength."""

    kept: tuple[str, ...]
    keeps_j2: bool
    share: float

    def gm(self, body: str) -> float:
        return super().gm(body) * (1.0 if body in self.kept else self.share)

    def _field(self, first: float, last: float) -> Field:
        plain = ephemeris_field(self.bodies, self.is_oblate, first, last)
        return _full_field(self, *_span_of(plain))

    def _completed(self, plain: Field) -> Field:
        full, core = super()._completed(plain), EphemerisModel(self.kept)
        # The Earth falls toward the faded bodies only as hard as the spacecraft does.
        table, row = full.table.copy(), len(self.bodies)
        of_core = core._field(*_span_of(plain)).table[:, len(core.bodies)]
        table[:, row] = of_core + self.share * (table[:, row] - of_core)
        return full._replace(
            gm=full.gm * np.where(np.isin(self.bodies, self.kept), 1.0, self.share),
            table=table,
            oblateness=full.oblateness * (1.0 if self.keeps_j2 else self.share),
            extras=full.extras and full.extras._replace(tables=self.share * full.extras.tables),
        )


def _span_of(field: Field) -> tuple[float, float]:
    """Two times that give the same field again."""
    return field.start, field.start + (len(field.table) - 3) * field.spacing


@lru_cache(maxsize=16)
def _full_field(model: EphemerisModel, first: float, last: float) -> Field:
    return model._completed(ephemeris_field(model.bodies, model.is_oblate, first, last))


forgetters.append(_full_field.cache_clear)
