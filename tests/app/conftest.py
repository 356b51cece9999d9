import json

import pytest


@pytest.fixture
def figures():
    """The figures on a page, as Plotly gets them."""
    return lambda app: [json.loads(chart.proto.spec) for chart in app.get("plotly_chart")]
