"""The flags that overrule a choice of npamp's, or answer its question."""

import shlex
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from npamp_core.errors import AmbiguousInput, InputError

if TYPE_CHECKING:
    from npamp_core.selection.selection import Selection
    from npamp_core.verdict.analysis import Analysis


def flags(keywords: Mapping[str, Any]) -> str:
    """As they are typed into a shell."""
    words = []
    for name, value in keywords.items():
        flag, values = name.replace("_", "-"), value if isinstance(value, list) else [value]
        texts = [f"{each:.10g}" if isinstance(each, float) else str(each) for each in values]
        words += [f"--no-{flag}"] if value is False else [f"--{flag}", *texts]
    return shlex.join(words)


def with_flags(text: str, analysis: "Analysis") -> str:
    """The library's sentences name its keywords."""
    from npamp_core.selection.overrules import overruling

    for choice in analysis.plan:
        if keywords := overruling(choice):
            text = text.replace(f"give {choice.keyword}", f"give {flags(keywords)}")
    return text


def hints(analysis: "Analysis", data: "Selection") -> Iterator[str]:
    """For each choice that the short answer names."""
    from npamp_core.selection.overrules import overruling, series_time

    if analysis.turns_on_order:
        series = flags({"time": series_time(data)})
        yield f"If the file is merely sorted, give --dependence none. For a series, give {series}."
    for choice in analysis.plan:
        if choice.notice and (keywords := overruling(choice)):
            yield f"To overrule the {choice.name}, give {flags(keywords)}."


def asked(error: AmbiguousInput) -> InputError:
    replies = [f"- {reply}: {flags(keywords)}" for reply, keywords in error.answers.items()]
    return InputError("\n".join([f"{error.question} Run the command again with one of:", *replies]))
