"""What every layer needs: errors, checks of arguments, spelling hints and threads.

This module loads no numerical library, so that the command line starts at once.
"""

from ._checks import chosen, error_context, require, suggestion, whole
from ._errors import Impact, InputError, MoonshootError, OutsideEphemeris, PropagationError
from ._interrupts import held_errors, holding_errors
from ._mistakes import UNKNOWN, Mistakes, Undecided, require_known
from ._threads import OBJECTS_PER_COLLECTION, available_cores, in_chunks
from .keys import REQUIRED, Key, check_fields, key, keys_of
