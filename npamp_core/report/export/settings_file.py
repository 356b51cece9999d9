"""A small JSON file with all the choices of an analysis, and none of its data."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

from npamp_core import __version__
from npamp_core.design.preparation import Preparation
from npamp_core.errors import InputError
from npamp_core.files.table import ReadOptions
from npamp_core.quoting import listed, quoted
from npamp_core.selection.selection import Selection
from npamp_core.selection.source import ResponseFrom, Source
from npamp_core.verdict.followup.advice import AFTER_A_TEST
from npamp_core.verdict.plan.options import Options

FORMAT, FORMAT_VERSION = "npamp settings", 2
MOST_BYTES = 5_000_000
_OPTIONS = tuple(field.name for field in fields(Options))


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _list_of(check: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list) and all(map(check, value))


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


_are_names = _list_of(_is_text)
# The keywords of `select_mixed`, each with its check and what that asks for.
_MODEL = {
    **dict.fromkeys(
        ("response", "formula", "weights", "clusters", "time", "missing", "predictions", "family"),
        (_is_text, "text"),
    ),
    **dict.fromkeys(
        ("covariates", "exclude", "logs", "spread", "random"), (_are_names, "a list of names")
    ),
    "transform": (lambda value: _is_text(value) or _is_number(value), "text or a number"),
    "absorb": (lambda value: value is False or _are_names(value), "a list of names, or false"),
    "interactions": (_list_of(_are_names), "a list of pairs of names"),
    "missing_codes": (
        lambda value: value in ("plain", "none") or _list_of(_is_number)(value),
        'a list of numbers, "plain" or "none"',
    ),
}


def settings_text(
    selection: Selection,
    settings: Mapping[str, Any],
    *,
    reweight: bool = False,
    own_logs: Sequence[str] = (),
) -> str:
    """The file for a selection and its analysis's `settings`.

    `own_logs` are the logarithms that the user took before a remedy added others. An earlier
    release refuses a key that it does not know, so newer keys are written only where they count.
    """
    analysis = {name: settings[name] for name in (*_OPTIONS, "powers") if name in settings}
    if analysis.get("dependence") == "auto":
        del analysis["dependence"]
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "npamp_version": __version__,
        "reading": dict(selection.reading),
        "response_from": asdict(selection.response_from),
        "model": dict(selection.choices),
        "analysis": analysis | ({"reweight": True} if reweight else {}),
        "remedies": list(selection.remedies),
    } | ({"own_logs": list(own_logs)} if own_logs and "logs" in selection.remedies else {})
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"


def read_settings(text: str | bytes) -> tuple[dict[str, Any], dict[str, Any]]:
    """The checked keywords of `select`, and those of `analyze_selection` with "reweight"."""
    content = _checked(text)
    return content["model"], content["analysis"]


def reading_options(text: str | bytes) -> dict[str, Any]:
    """The checked keywords of `read_table`, where the reader's guesses were overruled."""
    return dict(_checked(text)["reading"])


def saved_remedies(text: str | bytes) -> tuple[str, ...]:
    return tuple(_checked(text)["remedies"])


def saved_own_logs(text: str | bytes) -> list[str]:
    return list(_checked(text)["own_logs"])


def response_from(text: str | bytes) -> ResponseFrom | None:
    """None where the file does not say, as none of format version 1 does."""
    place: ResponseFrom | None = _checked(text)["response_from"]
    return place


def is_positional(response: str) -> bool:
    """Every array and every table without a header has a column of such a name."""
    return bool(re.fullmatch(r"V\d+", response))


def may_lie_elsewhere(response: str, source: Source) -> bool:
    """For settings that do not say: whether another table could have given this response."""
    table = source.table
    in_doubt = is_positional(response) or len(table.parts) > 1 or response not in table.frame
    return in_doubt and not source.example


def _checked(text: str | bytes) -> dict[str, Any]:
    content = _parsed(text)
    known = {
        "reading": [field.name for field in fields(ReadOptions)],
        "model": list(_MODEL),
        "analysis": [*_OPTIONS, "powers", "reweight"],
    }
    others = ["format", "format_version", "npamp_version", "response_from", "remedies", "own_logs"]
    _refuse_unknown(content, [*others, *known])
    if not _list_of([*AFTER_A_TEST].__contains__)(content.setdefault("remedies", [])):
        raise _damaged(f'"remedies" must be a list of {listed([*AFTER_A_TEST])}.')
    if not _are_names(content.setdefault("own_logs", [])):
        raise _damaged('"own_logs" must be a list of names.')
    for section, names in known.items():
        if not isinstance(content.setdefault(section, {}), dict):
            raise _damaged(f"{quoted(section)} must hold names with values.")
        _refuse_unknown(content[section], names)
    model, analysis = content["model"], content["analysis"]
    for name, value in list(model.items()):
        check, wanted = _MODEL[name]
        if value is None:
            del model[name]
        elif not check(value):
            raise _damaged(f"{quoted(name)} must be {wanted}.")
    if not isinstance(analysis.get("reweight", False), bool):
        raise _damaged('"reweight" must be true or false.')
    try:
        content["reading"] = ReadOptions.checked(**content["reading"]).given()
        content["response_from"] = _checked_place(content.get("response_from"))
        options = Options.checked(**{name: analysis[name] for name in _OPTIONS if name in analysis})
        prepared = ("missing", "missing_codes", "transform", "family", "interactions")
        Preparation.checked(
            powers=analysis.get("powers", 1),
            **{name: model[name] for name in prepared if name in model},
        )
    except (ValueError, TypeError, OverflowError) as error:
        raise _damaged(str(error)) from error
    analysis |= {name: getattr(options, name) for name in _OPTIONS if name in analysis}
    return content


def _checked_place(saved: Any) -> ResponseFrom | None:
    if saved is None:
        return None
    known = asdict(ResponseFrom())
    if not isinstance(saved, dict) or not all(
        isinstance(value, type(known.get(name, ...))) for name, value in saved.items()
    ):
        raise InputError('"response_from" must hold a "place", a "file" and its "reading".')
    place, file, reading = (known | saved).values()
    if place not in ("table", "part", "file") or (place == "part" and not reading.get("part")):
        raise InputError('"place" must be "table", "file", or "part" with that part\'s name.')
    return ResponseFrom(place, file, ReadOptions.checked(**reading).given())


def _parsed(text: str | bytes) -> dict[str, Any]:
    try:
        plain = text.removeprefix("\ufeff") if isinstance(text, str) else text
        content = json.loads(plain) if len(text) <= MOST_BYTES else None
    except json.JSONDecodeError as error:
        if FORMAT in error.doc[:200]:
            raise _damaged(f"Line {error.lineno} is not valid JSON.") from error
        content = None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(
            "This is no settings file of npamp. Save one on the Your data page, or with "
            "npamp check --save-settings."
        )
    if content.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"The settings file has format version {quoted(content.get('format_version'))}, and "
            f"npamp {__version__} reads up to version {FORMAT_VERSION}. Update npamp."
        )
    return content


def _refuse_unknown(given: Mapping[str, Any], known: list[str]) -> None:
    if unknown := [name for name in given if name not in known]:
        raise _damaged(f"It has {listed(unknown)} where only {listed(known, 20)} are known.")


def _damaged(reason: str) -> InputError:
    return InputError(f"The settings file cannot be used. {reason} Correct it, or save it again.")
