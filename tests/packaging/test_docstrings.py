"""The API reference is built from the docstrings, so each must be whole, and true."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import npamp_core as npamp


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", text, re.MULTILINE | re.DOTALL)
    assert found, f"It has no section {title}."
    return found[1]


def described(text, title):
    """The names that head the entries of a section."""
    heads = re.findall(r"^(\S.*?)(?: : .*)?$", section(text, title), re.MULTILINE)
    return {name.strip(" *\\") for head in heads for name in head.split(",")}


@pytest.mark.usefixtures("_small_simulations")
@pytest.mark.parametrize("name", npamp.__all__)
def test_each_exported_name_has_its_sections_and_its_examples_run(name):
    exported = getattr(npamp, name)
    text = inspect.getdoc(exported)
    if inspect.isfunction(exported) or "Parameters\n" in text:
        assert set(inspect.signature(exported).parameters) <= described(text, "Parameters")
    elif not issubclass(exported, Exception):
        assert described(text, "Attributes")
    if inspect.isfunction(exported):
        assert section(text, "Returns")
    assert ">>>" in section(text, "Examples")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    names = vars(import_module(exported.__module__))
    for example in doctest.DocTestFinder().find(exported, name, globs=dict(names)):
        runner.run(example)
    assert runner.tries > runner.failures == 0


def test_the_citation_names_this_version():
    citation = (Path(__file__).parents[2] / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {npamp.__version__}\n" in citation
