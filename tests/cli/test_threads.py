import os
import subprocess
import sys

import pytest

COUNT_THREADS = """
import os
from speechflag.cli import main

assert main(["thresholds", "starter"]) == 0
import numpy

numpy.ones((500, 500)) @ numpy.ones((500, 500))
print(len(os.listdir("/proc/self/task")))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="threads are counted in /proc")
def test_a_command_multiplies_on_one_thread():
    env = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    printed = subprocess.check_output([sys.executable, "-c", COUNT_THREADS], env=env, text=True)
    assert printed.split()[-1] == "1"
