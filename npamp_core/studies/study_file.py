"""Studies as versioned JSON files, which hold their settings and can be resumed."""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from npamp_core.arguments import expectile_levels, probability, whole_number
from npamp_core.design.collinearity.neighbours import allowed_excess
from npamp_core.errors import InputError
from npamp_core.scenarios import bounds
from npamp_core.studies.cells import Cell, Study
from npamp_core.studies.rates import Counts, Tally
from npamp_core.studies.setups import Setup

FORMAT = "npamp-study"
VERSION = 2  # adds "theory_taus". A study without them is written as version 1
_SECONDS_BETWEEN_SAVES = 1.0
_MOST_LEVELS = 100
_PUFFER_BY_DEFAULT = {"0.1.0", "0.2.0"}
_REMEDY = "Choose a file that `npamp study --save` or the Power page wrote."


def to_json(study: Study) -> str:
    cells = [
        {"setup": cell.setup.to_dict(), "target": cell.target, "tally": asdict(cell.tally)}
        for cell in study.cells
    ]
    saved = {"format": FORMAT, "version": 1, "npamp": study.versions, "cells": cells}
    if study.theory_taus:
        saved |= {"version": VERSION, "theory_taus": study.theory_taus}
    return json.dumps(saved)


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
        study = Study(tuple(map(_cell, cells)), tuple(map(str, saved["npamp"])), taus)
        return _with_former_default(study) if set(study.versions) <= _PUFFER_BY_DEFAULT else study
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
    former = _with_former_default(study) if _PUFFER_BY_DEFAULT & set(saved.versions) else study
    if saved.setups not in (study.setups, former.setups):
        raise InputError(
            f"{path} holds a study with other settings, and was left as it is. "
            "Repeat its settings, or save to another file."
        )
    return saved.with_target(max(cell.target for cell in study.cells))


@contextmanager
def saving(study: Study, path: str | os.PathLike[str] | None) -> Iterator[Callable[[Study], None]]:
    """Give a function that takes each new state. It is saved every second, and on any exit."""
    if path is None:
        yield lambda _: None
        return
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


def _with_former_default(study: Study) -> Study:
    """Name the test that "auto" once ran on correlated columns, so that no count mixes two."""

    def named(cell: Cell) -> Cell:
        setup, rho = cell.setup, cell.setup.scenario.rho
        if (setup.test, setup.decorrelate) != ("amp", "auto") or not rho:
            return cell
        puffer = 2 * rho**2 / (1 - rho**2) >= allowed_excess(setup.scenario.n)
        return replace(cell, setup=replace(setup, decorrelate=puffer))

    return replace(study, cells=tuple(map(named, study.cells)))


def _cell(saved: dict[str, Any]) -> Cell:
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
    return Cell(setup, target, Tally(levels, done, others, counts("drivers", drivers)))
