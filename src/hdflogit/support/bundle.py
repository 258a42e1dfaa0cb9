"""The workflow's files, which lie inside an installed package or in the checkout around it."""

from pathlib import Path
from typing import Any

import yaml

_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]


def default_config() -> dict[str, Any]:
    """The default study's settings, whose rules for receipts hold outside a study too."""
    return yaml.safe_load((ROOT / "config" / "config.yaml").read_bytes())


def descriptions() -> dict[str, dict[str, str]]:
    """What each setting means, by the name of its class and then by its key."""
    return yaml.safe_load((ROOT / "workflow" / "schemas" / "descriptions.yaml").read_bytes())
