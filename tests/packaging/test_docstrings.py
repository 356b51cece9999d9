import doctest
from importlib import import_module

import pytest


@pytest.mark.parametrize(
    "name", ["fit.expectile.lasso", "inference.amp", "inference.score", "verdict.analyze"]
)
def test_the_examples_run(name):
    failed, tried = doctest.testmod(import_module(f"npamp_core.{name}"))
    assert tried > failed == 0
