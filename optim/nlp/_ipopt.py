"""IPOPT, through CasADi, on a program whose functions and derivatives are Python callables."""

import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import casadi
import numpy as np

from moonshoot.common import held_errors, holding_errors
from moonshoot.dynamics.constants import Array

from ._program import SparseProgram

_LOG = logging.getLogger(__name__)
_COLUMNS = "obj", "inf_pr", "inf_du", "mu", "d_norm", "alpha_pr"


class Iterate(NamedTuple):
    x: Array
    multipliers: Array
    converged: bool
    iterations: int


class _Callback(casadi.Callback):
    """One function of the program. Each output is computed only if IPOPT asks for it."""

    def __init__(
        self, name: str, sizes: Sequence[int], outputs: Sequence[tuple[Any, Callable[..., Any]]]
    ) -> None:
        super().__init__()
        self._sizes, self._outputs = sizes, outputs
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, i: int) -> Any:
        return casadi.Sparsity.dense(self._sizes[i])

    def get_sparsity_out(self, i: int) -> Any:
        return self._outputs[i][0]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        for (_, function), result in zip(self._outputs, results, strict=True):
            if result is None:
                continue
            out = np.frombuffer(result)
            out[:] = np.nan
            # CasADi would swallow an exception. Keep it, and feed IPOPT NaN until it gives up.
            if not held_errors():
                try:
                    if (values := function(*map(_as_array, arguments, self._sizes))) is None:
                        return 1
                    out[:] = values
                except BaseException as error:
                    held_errors().append(error)
        return 0


def _as_array(buffer: Any, size: int) -> Array:
    return np.frombuffer(buffer) if buffer is not None and size else np.zeros(size)


class Ipopt:
    """A solver for one program, which may change its numbers but not its sparsity."""

    def __init__(self, program: SparseProgram, options: dict[str, Any]) -> None:
        m, n = program.jacobian_sparsity.shape
        dense = casadi.Sparsity.dense
        f = dense(1), lambda x, _: program.objective(x)
        g = dense(m), lambda x, _: program.constraints(x)
        gradient = dense(n), lambda x, _: program.gradient(x)
        jacobian = program.jacobian_sparsity, lambda x, _: program.jacobian(x)
        # IPOPT's own limit is fixed with its options. It asks for one Hessian an iteration, and
        # stops when refused.
        self._hessians_left = left = [np.inf]

        def rationed(x: Array, _: Array, weight: Array, multipliers: Array) -> Array | None:
            left[0] -= 1
            return program.hessian(x, weight[0], multipliers) if left[0] >= 0 else None

        hessian = program.hessian_sparsity, rationed
        # CasADi does not keep its callbacks alive, so this object must.
        self._callbacks = callbacks = {
            name: _Callback(name, sizes, outputs)
            for name, sizes, outputs in (
                ("f", (n, 0), [f]),
                ("g", (n, 0), [g]),
                ("grad_f", (n, 0), [f, gradient]),
                ("jac_g", (n, 0), [g, jacobian]),
                ("hess_lag", (n, 0, 1, m), [hessian]),
            )
        }
        x, none = casadi.MX.sym("x", n), casadi.MX(0, 1)
        self._solver = casadi.nlpsol(
            "shooting",
            "ipopt",
            {"x": x, "f": callbacks["f"](x, none), "g": callbacks["g"](x, none)},
            {
                **{name: callbacks[name] for name in ("grad_f", "jac_g", "hess_lag")},
                "no_nlp_grad": True,
                "calc_lam_p": False,
                "print_time": False,
                "show_eval_warnings": False,
                "error_on_fail": False,
                "ipopt": {"print_level": 0, "sb": "yes", "option_file_name": "", **options},
            },
        )

    def solve(
        self, x: Array, multipliers: Array, lower: Array, upper: Array, limit: float = np.inf
    ) -> Iterate:
        """Solve from a start, with the constraints between two bounds, in `limit` iterations."""
        self._hessians_left[0] = limit
        with holding_errors(), np.errstate(all="ignore"):
            result = self._solver(x0=x, lam_g0=multipliers, lbg=lower, ubg=upper)
        stats = self._solver.stats()
        if stats["return_status"] == "Invalid_Option":
            raise RuntimeError("this build of IPOPT refuses one of the solver's options")
        if _LOG.isEnabledFor(logging.DEBUG):
            _log_iterations(stats)
        return Iterate(
            x=result["x"].full().ravel(),
            multipliers=result["lam_g"].full().ravel(),
            converged=stats["return_status"] in ("Solve_Succeeded", "Solved_To_Acceptable_Level"),
            iterations=stats["iter_count"],
        )


def _log_iterations(stats: dict[str, Any]) -> None:
    """IPOPT's own columns, of the scaled program."""
    _LOG.debug("IPOPT iter" + " %10s" * len(_COLUMNS), *_COLUMNS)
    columns = (stats.get("iterations", {}).get(name, ()) for name in _COLUMNS)
    for number, row in enumerate(zip(*columns, strict=False)):
        _LOG.debug("IPOPT %4d" + " %10.3e" * len(row), number, *row)
    _LOG.debug("IPOPT: %s", stats["return_status"])
