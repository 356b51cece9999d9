import pytest

import npamp_core as npamp


@pytest.fixture(scope="session")
def growth():
    """X and y of the growth data, which may not be shipped with the project."""
    try:
        frame = npamp.load_example("growth").frame
    except npamp.InputError:
        pytest.skip("The growth data is not in the folder that NPAMP_DATA names.")
    return frame.drop(columns="Outcome"), frame["Outcome"]
