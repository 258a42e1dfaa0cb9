"""The record of how a till's figures were understood."""

from typing import NamedTuple


class Convention(NamedTuple):
    """One thing that was worked out, such as the day on which weeks start.

    The `category` is None if it holds for all. The `notice` is a sentence for the user, and is
    empty where the data are as the manual assumes or as the user has said.
    """

    category: str | None
    convention: str
    value: str
    notice: str = ""
