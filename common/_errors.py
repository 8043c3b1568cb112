"""The errors that moonshoot raises on purpose."""


class MoonshootError(Exception):
    """The base of every error whose message is written for the user."""


class InputError(MoonshootError, ValueError):
    """An input is malformed, or describes something that cannot be.

    `key` is the name of the argument that is at fault, where that is known.
    """

    key: str = ""
    _others: tuple["InputError", ...] = ()

    def __init__(self, *arguments: object, key: str = "") -> None:
        super().__init__(*arguments)
        self.key = key


class OutsideEphemeris(InputError):
    """A date lies beyond the ephemeris. `span` is what it covers, in TDB seconds past J2000."""

    span: tuple[float, float]

    def __init__(self, message: str, span: tuple[float, float]) -> None:
        super().__init__(message, span)
        self.span = span

    def __str__(self) -> str:
        return str(self.args[0])


class PropagationError(MoonshootError):
    """An arc did not reach its end time."""


class Impact(PropagationError):
    """An arc met the surface of `body` at `time`."""

    body: str
    time: float

    def __init__(self, message: str, body: str, time: float) -> None:
        super().__init__(message, body, time)
        self.body, self.time = body, time

    def __str__(self) -> str:
        return str(self.args[0])
