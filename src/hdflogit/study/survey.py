"""Looks at what a study's folder already holds, before Snakemake plans any job."""

from pathlib import Path
from typing import NamedTuple

from hdflogit.study import earlier, inherited, marks
from hdflogit.study.code import data_code
from hdflogit.study.config import Study
from hdflogit.study.inputs import are_same_files, fingerprint, raw_files_exist
from hdflogit.study.origin import ANOTHER_NAME, ORIGIN, Origin, read_origin, require_same_study
from hdflogit.study.project import command_with
from hdflogit.support.errors import InputError


class Survey(NamedTuple):
    study: Study  # with any settings that stored results bring with them
    origin: Origin | None = None  # of the data to be made; None if the data stands as it is
    stored: tuple[Path, ...] = ()  # the fits that stand with that data, which no job touches
    kept: tuple[Path, ...] = ()  # the fits that earlier code made, and that stay
    refits: bool = False  # whether the fits of earlier code are to be made again
    notes: tuple[str, ...] = ()


def survey(study: Study, results: Path, configs: list[str]) -> Survey:
    """Raises InputError where going on would lose or mislabel a fit. `configs` are file names."""
    fits = earlier.finished_fits(results)
    found = _survey(study, results, fits, configs)
    for folder in found.stored:
        marks.mark_as_done(folder)
    marks.review_marks(results, trusted=fits if found.origin else found.stored)
    return found


def _survey(study: Study, results: Path, fits: list[Path], configs: list[str]) -> Survey:
    then = read_origin(results)
    if then is None and study.stored_fits:
        raise InputError(
            f"stored_fits is set, but {results / ORIGIN} does not exist. Copy the study's "
            "folders `data` and `fits`, and any of `screening`, `validation` and `placebo`."
        )
    # A path that is new and leads nowhere is a mistake, and not a study without its raw files.
    is_new_path = then and then.paths and then.paths["path"] != study.path
    lacks_raw_files = not (raw_files_exist(study) or is_new_path)
    if then and (study.stored_fits or lacks_raw_files or not then.is_made_here):
        return _as_it_stands(study, results, then, fits, is_copy=True)

    now = Origin.of(study, configs, fingerprint(study))
    if not (work := fits + earlier.unfinished_fits(results)) or then is None:
        return Survey(study, now)
    changed = inherited.changed_data_settings(inherited.as_made(study, then, {})[0], then)
    require_same_study(results, then, now, changed)
    is_data_earlier = then.code != data_code()
    if not (old := work if is_data_earlier else list(filter(earlier.is_earlier, work))):
        return Survey(study, now)
    kept = tuple(filter(earlier.is_earlier, fits))
    decision = earlier.decide(results, old, study.earlier_fits, is_data_earlier)
    if decision.answer == "refit":
        return Survey(study, now, refits=True)
    if not decision.keeps_data:
        return Survey(study, now, kept=kept, notes=_naming(kept, _refit()))
    if then.raw_files is not None and not are_same_files(then.raw_files, now.raw_files or ""):
        raise InputError(
            f"The raw files have changed since the kept fits in {results} were made. To keep "
            f"those, {ANOTHER_NAME}. {_refit()}"
        )
    return _as_it_stands(study, results, then, fits, is_copy=False)


def _as_it_stands(
    asked: Study, results: Path, origin: Origin, fits: list[Path], is_copy: bool
) -> Survey:
    """Only a missing fit is fitted, and one that is too short. A copy allows no other change."""
    from hdflogit.study import stored  # late, as it imports JAX

    current = list(filter(stored.is_of_stored_data, fits))
    study, taken = inherited.as_made(asked, origin, dict(stored.earlier_defaults(asked, current)))
    anew = f"To start afresh, {ANOTHER_NAME}." if is_copy else _refit()
    remedy = f"Give the config that made them. {anew}"
    if changed := inherited.changed_data_settings(study, origin):
        raise InputError(f"{results} holds stored data with other {', '.join(changed)}. {remedy}")
    study, standing = inherited.without_absent_data(study, results), []
    for folder in current:
        if not (changed := stored.changed_fit_settings(study, folder)):
            standing += [folder] * (not _was_interrupted(folder, study))
        elif is_copy and (asked.stored_fits or changed != ["draws"]):
            raise InputError(
                f"{folder} holds a stored fit with other {', '.join(changed)}. {remedy}"
            )

    notes = [
        f"Using the data and {len(standing)} fits in {results} as they stand: edits to raw files "
        "or drivers do not reach them."
    ]
    if taken:
        listed = ", ".join(f"{key}={value}" for key, value in taken.items())
        notes.append(
            f"They keep these settings, with which an earlier release made them: {listed}."
        )
    if asked.drivers and not study.drivers:
        notes.append(f"{results} holds no drivers, so the config's are not used.")
    kept = tuple(filter(earlier.is_earlier, current))
    if (kept or origin.code != data_code()) and asked.earlier_fits == "refit":
        raise InputError(f"{results} is used as it stands, so its fits are not refitted. {anew}")
    return Survey(study, None, tuple(standing), kept, notes=(*notes, *_naming(kept, anew)))


def _was_interrupted(folder: Path, study: Study) -> bool:
    """A candidate is stored after each doubling of its draws, but marked only after the last."""
    is_candidate = study.selection.screening and folder.parent.name == study.candidate_group
    return is_candidate and not (earlier.is_earlier(folder) or (folder / marks.DONE).exists())


def _refit() -> str:
    return f"To refit them: {command_with('earlier_fits', 'refit')}"


def _naming(kept: tuple[Path, ...], remedy: str) -> tuple[str, ...]:
    names = ", ".join(map(earlier.name_of, kept))
    return (f"These fits were made by earlier code, and are kept: {names}. {remedy}",) * bool(names)
