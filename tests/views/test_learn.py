import re
from pathlib import Path
from urllib.parse import parse_qsl

from npamp_ui.views.learn.catalogue import LESSONS

TEACHING = Path(__file__).resolve().parents[2] / "docs" / "teaching.md"
LINKS = [
    dict(parse_qsl(query)) for query in re.findall(r"/learn\?([^)\s`]+)", TEACHING.read_text())
]
KEYS = list(LESSONS)


def headline(app):
    return app.subheader[-1].value


def click(app, label):
    return next(button for button in app.button if button.label == label).click().run()


def test_next_walks_through_the_lessons_and_each_has_its_link(open_app):
    app = open_app("learn")
    assert app.button(key="lesson-previous").disabled
    for key in KEYS:
        assert app.query_params["lesson"] in (key, [key])
        assert app.subheader[0].value == LESSONS[key].title
        assert len(app.get("plotly_chart")) == 2
        assert not app.error
        controls = [*app.slider, *app.selectbox, *app.toggle, *app.number_input, *app.button]
        in_the_plan = {name for link in LINKS if link["lesson"] == key for name in link}
        assert in_the_plan == set(app.query_params)
        assert all(control.help for control in controls)
        if key != KEYS[-1]:
            click(app, "Next")
    assert app.button(key="lesson-next").disabled


def test_a_control_moves_the_takeaway_and_survives_a_change_of_lesson(open_app):
    app = open_app("learn")
    assert "above the mean" in headline(app)
    app.slider(key="tau").set_value(0.5).run()
    seen = headline(app)
    assert "which is the mean" in seen
    assert headline(click(click(app, "Next"), "Previous")) == seen


def test_samples_add_up_and_the_link_repeats_them(open_app):
    app = click(click(open_app("learn", lesson="false-alarms"), "Draw one"), "Draw 100")
    app.toggle(key="bonferroni").set_value(True).run()
    assert "of 102 samples" in headline(app)
    again = open_app("learn", lesson="false-alarms", samples=102, bonferroni=1)
    assert headline(again) == headline(app)


def test_a_bad_link_says_what_was_ignored(open_app):
    app = open_app("learn", lesson="eight", tau=7)
    assert "lesson=eight" in app.warning[0].value
    assert "tau=7" in app.warning[0].value
    assert app.subheader[0].value == LESSONS["expectiles"].title
