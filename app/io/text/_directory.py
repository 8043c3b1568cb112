"""The results directory. Nothing in it is replaced unasked, or before its successor is ready."""

import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from moonshoot.common import InputError, require

ASIDE = ".writing-"
_OURS = re.compile(
    r"summary\.json|report\.html|(solution-\d+|sample-\d+-p(50|99))(\.oem|-thrust\.csv)"
)
# Beside any other kind of mission, these are a user's own files.
_OF_A_KIND = {
    b'"kind": "orbit-graph"': re.compile(r"orbits\.json|(solution-\d+|sample-\d+-p(50|99))\.csv"),
    b'"kind": "transfer"': re.compile(r"porkchop\.csv"),
}


def earlier_results(directory: Path) -> list[Path]:
    if not directory.is_dir():
        return []
    patterns = [_OURS]
    with suppress(OSError), (directory / "summary.json").open("rb") as summary:
        head = summary.read(100)
        patterns += [pattern for kind, pattern in _OF_A_KIND.items() if kind in head]
    return sorted(
        p for p in directory.iterdir() if any(ours.fullmatch(p.name) for ours in patterns)
    )


def unused(path: Path, *, keep_suffix: bool = False) -> Path:
    """`path`, or the first of `path-2`, `path-3`, ... that does not exist."""
    path = path if path.name not in ("", "..") else path.resolve()
    stem, suffix = (path.stem, path.suffix) if keep_suffix else (path.name, "")
    siblings = (path.with_name(f"{stem}-{n}{suffix}") for n in count(2))
    return next(other for other in siblings if not other.exists()) if path.exists() else path


def check_writable(directory: Path, overwrite: bool) -> None:
    """Refuse now what would otherwise fail after minutes of work. Leaves nothing behind."""
    with writing(directory):
        if earlier_results(directory) and not overwrite:
            raise InputError(
                f"{directory} already holds results; choose another directory, or ask to "
                "overwrite them (--overwrite)"
            )
        nearest = next(path for path in (directory, *directory.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()


def write_results(files: Mapping[str, str], directory: Path, overwrite: bool) -> Path:
    """Put these files in the place of any earlier results, and return where they went.

    If another run has filled the directory in the meantime, or a user's file is in the way, they go
    beside it.
    """
    earlier = earlier_results(directory)
    others = {directory / name for name in files}.difference(earlier)
    if (earlier and not overwrite) or any(path.exists() for path in others):
        directory, earlier = unused(directory), []
    write_files(directory, files)
    for path in earlier:
        if path.name not in files:
            path.unlink()
    return directory


def check_new(path: str | Path, overwrite: bool) -> Path:
    """Refuse a file that is in the way, before its content is made."""
    require("path", path, str | Path, "a file name")
    if Path(path).is_dir():
        raise InputError(f"{path} is a directory")
    if os.path.lexists(path) and not overwrite:
        raise InputError(
            f"{path} exists; choose another name, or pass --overwrite or overwrite=True"
        )
    return Path(path)


def write_files(directory: Path, files: Mapping[str, str | bytes]) -> None:
    """Write them all aside and only then move them in, so that a full disk spoils nothing."""
    with writing(directory):
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=directory, prefix=ASIDE) as aside:
            for name, content in files.items():
                with Path(aside, name).open("wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
            for name in files:
                Path(aside, name).replace(directory / name)


@contextmanager
def writing(directory: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write results to {directory}: {error.strerror}") from None
