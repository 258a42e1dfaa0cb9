"""Sorts the flat keywords of a call or a command, before they become settings."""

from typing import Any

from hdflogit.support.settings import Settings


def named(**keywords: Any) -> dict[str, Any]:
    """Those that the caller has not left to their defaults."""
    return {name: value for name, value in keywords.items() if value is not None}


def take(section: type[Settings], keywords: dict[str, Any]) -> dict[str, Any]:
    """Removes that section's own from the keywords, and returns them."""
    return {name: keywords.pop(name) for name in section.model_fields if name in keywords}
