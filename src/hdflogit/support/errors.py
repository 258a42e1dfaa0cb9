"""The error that users can mend themselves."""


class InputError(Exception):
    """Bad data or settings. The message names the place and the remedy; no traceback is shown."""
