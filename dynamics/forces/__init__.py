"""Forces beyond the point masses of a model."""

from ._built_in import Oblateness, Scaled, Shadows, SolarPressure
from ._compiler import compiled
from ._force import Force, InPlace, Kinematics, batched, on_symbols, total_acceleration
from ._gravity_field import GravityField
