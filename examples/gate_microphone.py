"""Lets the microphone through only while you speak, and not while the people around you do.

The sound goes to a device, such as a virtual cable that your call listens to, or to a .wav file.
The other arguments go to `speechflag run`:

    python examples/gate_microphone.py "CABLE Input" starter --board cyton
"""

import contextlib
import json
import subprocess
import sys
import threading
from collections import deque

import numpy as np
import sounddevice
import soundfile

RATE, BLOCK = 44_100, 882  # blocks of 20 ms
SOUND = {"samplerate": RATE, "blocksize": BLOCK, "channels": 1, "dtype": "int16"}
# The flag rises a little after the voice begins. Delaying the sound saves the first syllable.
DELAY_BLOCKS = 8

destination, *run_arguments = sys.argv[1:]
speaking = threading.Event()


def follow_flag(run: "subprocess.Popen[bytes]") -> None:
    for event in map(json.loads, run.stdout or ()):
        if event["event"] == "speech_start":
            speaking.set()
        elif event["event"] == "speech_end":  # which also comes when the signal is lost
            speaking.clear()


with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
    out = stack.enter_context(
        soundfile.SoundFile(destination, "w", RATE, 1)
        if destination.endswith(".wav")
        else sounddevice.OutputStream(device=destination, **SOUND)
    )
    microphone = stack.enter_context(sounddevice.InputStream(**SOUND))
    command = [sys.executable, "-m", "speechflag", "run", *run_arguments]
    run = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
    stack.callback(run.terminate)
    threading.Thread(target=follow_flag, args=(run,), daemon=True).start()
    delayed = deque([np.zeros((BLOCK, 1), np.int16)] * DELAY_BLOCKS)
    gain, blocks_to_pass = 0.0, 0
    while run.poll() is None:
        delayed.append(microphone.read(BLOCK)[0])
        blocks_to_pass = DELAY_BLOCKS + 1 if speaking.is_set() else max(0, blocks_to_pass - 1)
        previous, gain = gain, float(blocks_to_pass > 0)
        fade = np.linspace(previous, gain, BLOCK)  # a sudden step would click
        out.write((delayed.popleft() * fade[:, None]).astype(np.int16))
    sys.exit(run.returncode)
