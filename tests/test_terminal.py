import pytest

from speechflag.common.terminal import printable


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Košice µV 話", "Košice µV 話"),
        ("\x1b[2Jgone\r\n", r"\x1b[2Jgone\r\n"),
        ("left\u202eright\x9b", r"left\u202eright\x9b"),
        ("10\xa0µV", "10 µV"),
        ("caf\udce9", r"caf\udce9"),
        (3.5, "3.5"),
    ],
)
def test_shown_text_cannot_steer_a_terminal(text, shown):
    assert printable(text) == shown
