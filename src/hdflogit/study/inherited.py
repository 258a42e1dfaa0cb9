"""Sets a config beside stored data, which an earlier release may have made under other defaults."""

from collections.abc import Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from hdflogit.panel.trips import FACTS
from hdflogit.study.config import CovarianceByModel, Study, default_study
from hdflogit.study.origin import FORMAT_VERSION, Origin
from hdflogit.support.settings import Settings

TRIPS, DRIVERS = Path("data", "trips", FACTS), Path("data", "drivers.json")
Section = TypeVar("Section", bound=Settings)


def as_made(
    study: Study, origin: Origin, of_fits: Mapping[str, Any]
) -> tuple[Study, dict[str, Any]]:
    """The study as it was made, and by dotted key the settings in which that differs.

    A config states only what differs from the defaults, and those change between releases, as do
    the project's own configs. So where it leaves such a setting as the project gives it today, the
    stored value holds. `of_fits` has those values that only the fits record.
    """
    study, usual = _with_each_covariance(study), _with_each_covariance(default_study(study.study))
    stored = origin.unrecorded | dict(of_fits)
    if origin.format_version < FORMAT_VERSION and "offers" in origin.settings:
        stored["offers.weights"] = origin.settings["offers"]["weights"]
    taken = {}
    for key, value in stored.items():
        asked = attrgetter(key)(study)
        had_no_choice = key in origin.unrecorded and key.partition(".")[0] in origin.settings
        if asked != value and (had_no_choice or asked == attrgetter(key)(usual)):
            study, taken[key] = _with(study, key, value), value
    return study, taken


def without_absent_data(study: Study, results: Path) -> Study:
    """Nothing is added to stored data, so its study has no drivers or trips that it lacks."""
    if not (results / DRIVERS).exists():
        study = _with(_with(study, "drivers", None), "simulation.recession_effect", 0)
    return study if (results / TRIPS).exists() else _with(study, "demand", False)


def changed_data_settings(study: Study, origin: Origin) -> list[str]:
    """Those in which the config differs. Parsing the stored ones fills in any newer defaults."""
    kinds: dict[str, Any] = {name: Study.model_fields[name].annotation for name in origin.settings}
    return [
        name
        for name, value in sorted(origin.settings.items())
        if TypeAdapter(kinds[name]).validate_python(value) != getattr(study, name)
    ]


def _with_each_covariance(study: Study) -> Study:
    each = {model: study.covariance_of(model) for model in CovarianceByModel.model_fields}
    return _with(study, "covariance", CovarianceByModel.model_validate(each))


def _with(section: Section, key: str, value: Any) -> Section:
    name, _, rest = key.partition(".")
    inner = _with(getattr(section, name), rest, value) if rest else value
    return section.model_copy(update={name: inner})
