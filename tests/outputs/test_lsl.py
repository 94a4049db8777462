import pytest

from tests.outputs.support import isolated_session


@pytest.fixture(scope="module")
def session():
    return isolated_session("tests.outputs.lsl_session")


def test_an_inlet_gets_a_marker_for_each_change(session):
    assert session["layout"] == ["Markers", 1, 0]
    assert session["markers"] == ["speech_start", "speech_end", "signal_lost"]


def test_a_marker_has_the_time_of_its_event_and_not_of_its_delivery(session):
    before, after = session["sent"]
    assert all(before - 1 <= stamp <= after + 0.001 for stamp in session["stamps"])


def test_an_inlet_is_told_when_the_detector_has_gone(session):
    assert session["ending"] == "lost"
