"""Pages from templates, with their pictures inside them."""

from base64 import b64encode
from io import BytesIO
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from moonshoot.dynamics import Epoch
from moonshoot.problems.core import described_hours


def page(template: str, /, **facts: Any) -> str:
    """`template` is a path within the package, without its suffixes."""
    environment = Environment(
        loader=PackageLoader("moonshoot", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(utc=_utc, duration=described_hours)
    return environment.get_template(f"{template}.html.jinja").render(facts)


def _utc(epoch_tdb: str) -> str:
    """A window as it was most likely given: in UTC, and with no time of day if that is midnight."""
    text = Epoch.parse(epoch_tdb, "TDB").iso("UTC", 0)
    return text[:16].replace("T", " ").removesuffix(" 00:00")


def data_uri(figure: Figure) -> str:
    image = BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return "data:image/png;base64," + b64encode(image.getvalue()).decode()
