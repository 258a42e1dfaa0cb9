"""What a command or a workflow job shows on the terminal."""

import io
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from hdflogit.support.errors import NO_ROOM, InputError

INTERRUPTED, PIPE_CLOSED = 130, 141


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


@contextmanager
def friendly_exit() -> Iterator[None]:
    """Shows the package's log, and ends without a traceback on faults that users can mend."""
    handler, log = logging.StreamHandler(), logging.getLogger("hdflogit")
    handler.setFormatter(_Formatter())
    log.addHandler(handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a letter of a brand's name
        sys.stdout.reconfigure(errors="backslashreplace")
    log.setLevel(logging.INFO)
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        sys.exit(PIPE_CLOSED)
    except OSError as error:
        if error.errno in NO_ROOM:
            sys.exit(
                f"Error: There is no space to write {error.filename or 'a file'} "
                f"({error.strerror}). Free some, or raise your quota or limit on file size. The "
                "same command then resumes a fit."
            )
        sys.exit(f"Error: {error}. Check the path, its permissions and the free disk space.")
    except KeyboardInterrupt:
        print("Stopped. The same command resumes a fit.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    finally:
        log.removeHandler(handler)
