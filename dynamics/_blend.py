"""A model part of the way between two others, for homotopy."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from moonshoot.dynamics._idealised import Bicircular
from moonshoot.dynamics._kernel.field import Field
from moonshoot.dynamics._models import EphemerisModel, Model
from moonshoot.dynamics._spice import forgetters


def blend(coarse: Model, fine: Model, share: float) -> Model:
    """`fine`, with whatever `coarse` lacks at `share` of its strength."""
    if isinstance(fine, Bicircular):
        start = coarse.sun_mass if isinstance(coarse, Bicircular) else 0.0
        return replace(fine, sun_mass=start + share * (fine.sun_mass - start))
    if isinstance(fine, EphemerisModel):
        kept = tuple(body for body in fine.bodies if body in coarse.bodies)
        has_j2 = isinstance(coarse, EphemerisModel) and coarse.j2
        ratio = coarse.area_to_mass_m2_kg if isinstance(coarse, EphemerisModel) else 0.0
        ratio = ratio + share * (fine.area_to_mass_m2_kg - ratio) if "sun" in fine.bodies else 0.0
        return _Faded(
            fine.bodies,
            j2=fine.j2,
            area_to_mass_m2_kg=ratio,
            reflectivity=fine.reflectivity,
            kept=kept,
            keeps_j2=has_j2,
            share=share,
        )
    return fine


@dataclass(frozen=True, kw_only=True)
class _Faded(EphemerisModel):
    kept: tuple[str, ...]
    keeps_j2: bool
    share: float

    def gm(self, body: str) -> float:
        return super().gm(body) * (1.0 if body in self.kept else self.share)

    def _field(self, first: float, last: float) -> Field:
        whole = EphemerisModel(self.bodies, j2=self.j2)._field(first, last)
        return _faded(self, whole.start, whole.start + (len(whole.table) - 3) * whole.spacing)


@lru_cache(maxsize=4)
def _faded(model: _Faded, first: float, last: float) -> Field:
    whole, core = EphemerisModel._field(model, first, last), EphemerisModel(model.kept)
    # The Earth falls toward the faded bodies only as hard as the spacecraft does.
    table, row = whole.table.copy(), len(model.bodies)
    of_core = core._field(first, last).table[:, len(core.bodies)]
    table[:, row] = of_core + model.share * (table[:, row] - of_core)
    strengths = np.where(np.isin(model.bodies, model.kept), 1.0, model.share)
    oblateness = whole.oblateness * (1.0 if model.keeps_j2 else model.share)
    return whole._replace(gm=whole.gm * strengths, table=table, oblateness=oblateness)


forgetters.append(_faded.cache_clear)
