"""What comes before and after the pass that integrates a Hessian.

`jets[arc]` has position, velocity, acceleration and jerk at the start and then at the end. So from
either end's first row on are the state, three rows later its rate, and three more its second rate.
Column 0 is the value, and 1 to 6 are its derivatives by the initial state.
"""

from typing import Any

from moonshoot.dynamics.compiling import kernel

from .variations import JET_ROWS

_START, _END, _RATE, _BEND = 0, JET_ROWS, 3, 6


@kernel
def find_primers(jets: Any, weights: Any, spin: float, system: Any, primers: Any) -> None:
    """The primer vector and its rate at each start. `system` is room for 6 x 7 numbers.

    They are carried back from the end. From the adjoint at the start they would be the same if the
    steps were exactly symplectic, but the transition matrix would magnify their error twice.
    """
    for arc in range(len(jets)):
        for i in range(6):
            for j in range(6):
                system[i, j] = jets[arc, _END + i, 1 + j]
            system[i, 6] = weights[arc, i + 3] if i < 3 else -weights[arc, i - 3]
        system[3, 6] += 2.0 * spin * weights[arc, 4]
        system[4, 6] -= 2.0 * spin * weights[arc, 3]
        # Gauss-Jordan elimination. LAPACK would end the whole batch at one singular matrix.
        for j in range(6):
            pivot = j
            for i in range(j + 1, 6):
                pivot = i if abs(system[i, j]) > abs(system[pivot, j]) else pivot
            scale = 1.0 / system[pivot, j] if system[pivot, j] != 0.0 else 0.0
            for k in range(j, 7):
                leading = system[pivot, k] * scale
                system[pivot, k], system[j, k] = system[j, k], leading
            for i in range(6):
                for k in range(j + 1, 7 if i != j else 0):
                    system[i, k] -= system[i, j] * system[j, k]
        for i in range(6):
            primers[arc, i] = system[i, 6]


@kernel
def add_times(jets: Any, weights: Any, curvatures: Any, hessians: Any) -> None:
    """Border each Hessian by the state with the rows of both times; `hessians` start as zeros.

    Starting later is starting from x - f dt + (2 A f - x'') dt^2 / 2, where A = df/dx.
    """
    for arc in range(len(jets)):
        for j in range(6):
            adjoint = drift = 0.0
            for i in range(6):
                adjoint += weights[arc, i] * jets[arc, _END + i, 1 + j]
                drift += weights[arc, i] * jets[arc, _END + _RATE + i, 1 + j]
            rate = jets[arc, _START + _RATE + j, 0]
            for k in range(6):
                curvature = hessians[arc, j, k] = curvatures[arc, j, 1 + k]
                pull = adjoint * jets[arc, _START + _RATE + j, 1 + k]
                hessians[arc, 6, k] -= rate * curvature + pull
                hessians[arc, 6, 6] += (rate * curvature + 2.0 * pull) * jets[
                    arc, _START + _RATE + k, 0
                ]
            hessians[arc, 6, 6] -= adjoint * jets[arc, _START + _BEND + j, 0]
            hessians[arc, 7, j] = drift
            hessians[arc, 7, 6] -= drift * rate
            hessians[arc, 7, 7] += weights[arc, j] * jets[arc, _END + _BEND + j, 0]
        for j in range(7):
            hessians[arc, j, 6], hessians[arc, j, 7] = hessians[arc, 6, j], hessians[arc, 7, j]
