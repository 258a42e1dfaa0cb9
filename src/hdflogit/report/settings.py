"""What the config says about the manuscript."""

from hdflogit.support.settings import Settings


class Byline(Settings):
    title: str | None
    authors: tuple[str, ...]
