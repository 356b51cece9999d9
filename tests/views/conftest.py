import json

import pytest


@pytest.fixture
def figures():
    """The figures on a page, as Plotly gets them."""
    return lambda app: [json.loads(chart.proto.spec) for chart in app.get("plotly_chart")]


@pytest.fixture
def options():
    """The plots on a page, as ECharts gets them."""
    return lambda app: [json.loads(chart.proto.spec) for chart in app.get("echarts_chart")]
