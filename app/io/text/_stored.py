"""What moonshoot's own JSON files share: a kind, a format number, and one way to refuse."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from moonshoot.common import InputError, require

from ._text import read_text


class Stored(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    format: int
    kind: str

    @classmethod
    def read(cls, data: dict[str, Any], version: int) -> Self:
        if data.get("format") != version:
            raise InputError(
                f"its format is {data.get('format')!r}, and this version reads {version}"
            )
        return cls.model_validate(data)

    def text(self) -> str:
        return json.dumps(self.model_dump()) + "\n"


@contextmanager
def opened(path: str | Path) -> Iterator[str]:
    """A file's text. An error within the block is reported with the name of the file."""
    require("path", path, str | Path, "a file name")
    text = read_text(Path(path))
    try:
        yield text
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
