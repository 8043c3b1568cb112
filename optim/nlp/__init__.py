"""The sparse nonlinear program, its derivatives by CasADi, and IPOPT."""

from ._block import Block
from ._ipopt import Ipopt, Iterate
from ._program import SparseProgram
from ._symbolic import Expressions
