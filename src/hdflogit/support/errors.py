"""The error that users can mend themselves."""

import errno

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(Exception):
    """Bad data or settings. The message names the place and the remedy; no traceback is shown."""
