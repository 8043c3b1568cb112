"""moonshoot beside its peers: `python benchmarks/peers [--no-avx512] [PART ...]`.

It needs the `bench` extra, two cores, and nothing else running. Each part has a process of its own,
in which both sides of a ratio are timed in turns.
"""

import argparse
import os
from collections.abc import Iterable

from ladder import Row, rows_of
from loky import ProcessPoolExecutor

PARTS = (
    "ephemeris",
    "three_body",
    "derivatives",
    "gravity",
    "transfer",
    "low_thrust",
    "q_law",
    "cold_start",
    "threads",
    "peak",
)
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512F AVX512CD AVX512_SKX AVX512_CLX AVX512_CNL "
    "AVX512_ICL AVX512_SPR",
}


def table(rows: Iterable[Row]) -> str:
    lines = [f"{'work':<44}{'against':<22}{'ratio':>8}{'goal':>7}"]
    for row in rows:
        ratio = row.theirs / row.ours
        missed = "  missed" * (not ratio >= row.goal)
        lines.append(f"{row.work:<44}{row.peer:<22}{ratio:8.2f}{row.goal or '':>7}{missed}")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--no-avx512", action="store_true", help="keep to AVX2")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    os.environ.update(ONE_THREAD | (AVX2 if options.no_avx512 else {}), PYTHONUNBUFFERED="1")
    rows = []
    for part in options.parts or PARTS:
        with ProcessPoolExecutor(1) as process:
            rows += process.submit(rows_of, part).result()
    print(f"\n{table(rows)}")


if __name__ == "__main__":
    main()
