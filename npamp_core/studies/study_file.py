"""Studies as versioned JSON files, which hold their settings and can be resumed."""

import json
import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from npamp_core.arguments import expectile_levels, probability, whole_number
from npamp_core.errors import InputError
from npamp_core.scenarios import bounds
from npamp_core.studies.cells import Cell, Study
from npamp_core.studies.rates import Counts, Tally
from npamp_core.studies.setups import Setup
from npamp_core.studies.sweep import theory_levels

FORMAT = "npamp-study"
VERSION = 2  # version 1 lacks "theory_taus"
_SECONDS_BETWEEN_SAVES = 1.0
_MOST_LEVELS = 100
_PUFFER_BY_DEFAULT = {"0.1.0", "0.2.0"}
_REMEDY = "Choose a file that `npamp study --save` or the Power page wrote."


def to_json(study: Study) -> str:
    cells = [
        vars(cell) | {"setup": cell.setup.to_dict(), "tally": asdict(cell.tally)}
        for cell in study.cells
    ]
    about = {"format": FORMAT, "version": VERSION, "npamp": study.versions}
    return json.dumps(about | {"theory_taus": theory_levels(study), "cells": cells})


def from_json(content: bytes | str) -> Study:
    """Read a study, checking every setting and count in it."""
    if len(content) > bounds.MOST_STUDY_BYTES:
        raise InputError(f"A study file has at most {bounds.MOST_STUDY_BYTES:,} bytes. {_REMEDY}")
    try:
        saved = json.loads(content)
    except (ValueError, RecursionError):
        saved = None
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise InputError(f"This is not a study file, or it is cut short. {_REMEDY}")
    if saved.get("version") not in (1, VERSION):
        raise InputError(
            f"This study has format version {str(saved.get('version'))[:20]}, and this npamp "
            f"reads versions up to {VERSION}. Upgrade npamp."
        )
    try:
        cells = saved["cells"]
        bounds.check_grid(len(cells), sum(abs(cell["setup"]["scenario"]["p"]) for cell in cells))
        taus = expectile_levels(saved["theory_taus"]) if saved["version"] > 1 else None
        versions = tuple(map(str, saved["npamp"]))
        return Study(tuple(_cell(cell, versions) for cell in cells), versions, taus)
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"This study file is damaged: {cause.rstrip('.')}. {_REMEDY}") from None


def load_study(path: str | os.PathLike[str]) -> Study:
    with open(path, "rb") as file:
        return from_json(file.read(bounds.MOST_STUDY_BYTES + 1))


def save_study(study: Study, path: str | os.PathLike[str]) -> None:
    """Replace the file in one step, so that a crash leaves the last complete version."""
    text = to_json(study)
    if len(text) > bounds.MOST_STUDY_BYTES:
        raise InputError("This study is too large to save and open again. Split it into parts.")
    draft = Path(f"{os.fspath(path)}.{os.getpid()}.part")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot save to {path}: {error.strerror}. Choose another path.") from None
    finally:
        draft.unlink(missing_ok=True)


def resumed(study: Study, path: str | os.PathLike[str] | None) -> Study:
    """The planned study, with whatever the file already holds of it."""
    if path is None or not Path(path).exists():
        return study
    saved = load_study(path)
    if saved.setups != study.setups:
        raise InputError(
            f"{path} holds a study with other settings, and was left as it is. "
            "Repeat its settings, or save to another file."
        )
    return saved.with_target(max(cell.target for cell in study.cells))


@contextmanager
def saving(study: Study, path: str | os.PathLike[str] | None) -> Iterator[Callable[[Study], None]]:
    """Give a function that takes each new state. It is saved every second, and on any exit.

    Counts that going on will replace are first saved beside the file.
    """
    if path is None or (study.done == study.wanted and Path(path).exists()):
        yield lambda _: None
        return
    if study.is_outdated:
        copy = _free_name(Path(path))
        save_study(study, copy)
        logging.getLogger("npamp").warning(
            "%s holds counts of a test that has since changed. Their samples are tested again, and "
            "the former counts are kept in %s.",
            path,
            copy,
        )
        study = study.ready_to_go_on()
    save_study(study, path)
    saved_at = time.monotonic()

    def record(latest: Study) -> None:
        nonlocal study, saved_at
        study = latest
        if time.monotonic() - saved_at >= _SECONDS_BETWEEN_SAVES:
            save_study(study, path)
            saved_at = time.monotonic()

    try:
        yield record
    finally:
        save_study(study, path)


def _free_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-former-{k}") for k in count(1))
    return next(name for name in names if not name.exists())


def _unstated_revision(setup: Setup, versions: tuple[str, ...]) -> int:
    """For a file from before cells stated theirs. The score test then had another mean, and at
    first "auto" ran the puffer transformation on correlated columns."""
    correlated = setup.decorrelate == "auto" and setup.scenario.rho != 0
    changed = setup.test == "score" or (correlated and set(versions) <= _PUFFER_BY_DEFAULT)
    return 1 if changed else 2


def _cell(saved: dict[str, Any], versions: tuple[str, ...]) -> Cell:
    setup, tally = Setup.from_dict(saved["setup"]), saved["tally"]
    target = whole_number(saved["target"], "target", 1, bounds.MOST_REPLICATIONS)
    done = whole_number(tally["replications"], "replications", 0, target)
    levels = tuple(probability(level, "A level") for level in tally["levels"])
    if setup.level not in levels or len(levels) > _MOST_LEVELS:
        raise ValueError("its levels do not match its settings")

    def counts(name: str, covariates: int) -> Counts:
        sums, squares = tally[name]["sums"], tally[name]["squares"]
        for _, total, square in zip(levels, sums, squares, strict=True):
            whole_number(total, "A count", 0, done * covariates)
            whole_number(square, "A squared count", total**2 // max(done, 1), total * covariates)
        return Counts(tuple(sums), tuple(squares))

    drivers = setup.truth.drivers.size
    others = counts("others", setup.scenario.p - drivers)
    revision = whole_number(
        saved.get("revision", _unstated_revision(setup, versions)), "revision", 1
    )
    return Cell(setup, target, Tally(levels, done, others, counts("drivers", drivers)), revision)
