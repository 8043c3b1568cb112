"""Pages from templates, with their pictures and scripts inside them."""

import re
from importlib.resources import files
from io import BytesIO
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from moonshoot.common.display import counted, png_uri, significant
from moonshoot.dynamics import Epoch
from moonshoot.problems.solutions import described_hours

_DPI = 110


def page(template: str, /, **facts: Any) -> str:
    """`template` is a path within the package, without its suffixes."""
    environment = Environment(
        loader=PackageLoader("moonshoot", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(
        utc=_utc,
        window=_window,
        duration=described_hours,
        counted=counted,
        significant=significant,
    )
    environment.globals.update(inlined=_inlined)
    return environment.get_template(f"{template}.html.jinja").render(facts)


def _inlined(package: str, name: str) -> Markup:
    """A script or a style sheet, less whatever would end its element or hide the end."""
    text = files(package).joinpath(name).read_text(encoding="utf-8")
    return Markup(re.sub(r"<(?=/?[sS][cC][rR][iI][pP][tT]\b|!--)", r"\\x3C", text))


def _utc(epoch_tdb: str, is_exact: bool = False) -> str:
    """To the minute, or to the millisecond. A page shows UTC, though the summary has TDB."""
    epoch = Epoch.parse(epoch_tdb, "TDB")
    return (epoch.iso("UTC", 3) if is_exact else epoch.iso("UTC", 0)[:16]).replace("T", " ")


def _window(epochs_tdb: list[str]) -> str:
    """As it was most likely given: with no time of day if that is midnight."""
    return " to ".join(_utc(epoch).removesuffix(" 00:00") for epoch in epochs_tdb) + " UTC"


def data_uri(figure: Figure) -> str:
    """A PNG with a palette, which takes a third of the room of one in full colour."""
    figure.set_dpi(_DPI)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    picture = Image.frombytes("RGBA", size, pixels).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(image := BytesIO(), format="png")
    return png_uri(image.getvalue())
