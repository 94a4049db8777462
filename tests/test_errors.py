import platform
import sys

import pytest

from speechflag.common.errors import InputError, require


@pytest.mark.parametrize(
    ("machine", "remedy"), [("x86_64", "speechflag calibrate"), ("arm64", "'decode' extra")]
)
def test_a_mac_is_told_to_install_tensorflow_only_where_it_exists(monkeypatch, machine, remedy):
    monkeypatch.setitem(sys.modules, "tensorflow", None)
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(platform, "machine", lambda: machine)
    with pytest.raises(InputError, match=remedy):
        require("tensorflow", "decode")
