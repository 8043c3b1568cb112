"""What re-flying a trajectory shows."""

from dataclasses import dataclass

MAX_HIDDEN_DV_M_S = 0.02
MAX_POSITION_GAP_KM = 0.05
MAX_TIME_GAP_S = 1e-3


@dataclass(frozen=True)
class Verdict:
    """What flying each record to the next shows. `faults` is empty if the file is flyable.

    `hidden_dv_m_s` is the sum of the velocity misses: delta-v that no segment boundary declares.
    `burns_m_s` has the impulses, and the finite burns by the rocket equation.
    """

    faults: tuple[str, ...]
    burns_m_s: tuple[float, ...]
    hidden_dv_m_s: float
    worst_position_gap_km: float
    lowest_earth_altitude_km: float
    lowest_moon_altitude_km: float
    days: float

    @property
    def flyable(self) -> bool:
        """Whether there is no fault."""
        return not self.faults

    @property
    def dv_total_m_s(self) -> float:
        """The sum of the burns that the file declares."""
        return float(sum(self.burns_m_s))

    def __str__(self) -> str:
        return "\n".join(
            [
                "flyable" if self.flyable else f"NOT flyable: {'; '.join(self.faults)}",
                f"  declared delta-v  {self.dv_total_m_s:.3f} m/s "
                f"in {len(self.burns_m_s)} burn(s), over {self.days:.1f} days",
                f"  hidden delta-v    {self.hidden_dv_m_s:.6f} m/s (limit {MAX_HIDDEN_DV_M_S})",
                f"  worst gap         {self.worst_position_gap_km:.6f} km "
                f"(limit {MAX_POSITION_GAP_KM})",
                f"  lowest altitude   {self.lowest_earth_altitude_km:,.1f} km over the Earth, "
                f"{self.lowest_moon_altitude_km:,.1f} km over the Moon",
            ]
        )
