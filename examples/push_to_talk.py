"""Holds F9 while you speak, and shows your share of the talk.

Make F9 the push-to-talk key of your voice chat. The arguments go to `speechflag run`:

    python examples/push_to_talk.py starter --board cyton
"""

import contextlib
import json
import subprocess
import sys

command = [sys.executable, "-m", "speechflag", "run", *sys.argv[1:], "--key", "f9"]
began = spoken = 0.0
with (
    subprocess.Popen(command, stdout=subprocess.PIPE) as run,
    contextlib.suppress(KeyboardInterrupt),
):
    for event in map(json.loads, run.stdout or ()):
        if event["event"] == "speech_start":
            began = event["t"]
            print("on air", flush=True)
        elif event["event"] == "speech_end":
            spoken += event["t"] - began
            print(f"muted; you have talked for {spoken / event['t']:.0%} of the time", flush=True)
        elif event["event"] == "signal_lost":
            print(f"muted until the signal is back: {event['reason']}", flush=True)
sys.exit(run.wait())
