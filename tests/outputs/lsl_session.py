"""An outlet and a real inlet. LSL multicasts, so this refuses to run on a real network."""

import json
import socket
import subprocess


def enter_loopback():
    assert [name for _, name in socket.if_nameindex() if name != "lo"] == [], "not isolated"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


def main():
    enter_loopback()
    import pylsl

    from tests.outputs.support import outputs_for, say

    outputs = outputs_for(lsl={})
    (info,) = pylsl.resolve_byprop("name", "ann", timeout=60)
    inlet = pylsl.StreamInlet(info)
    inlet.open_stream(60)
    before = pylsl.local_clock()
    for kind in (b"speech_start", b"frame", b"health", b"speech_end", b"signal_lost"):
        say(outputs, kind)
    after = pylsl.local_clock()
    samples = [inlet.pull_sample(60) for _ in range(3)]
    outputs.close()
    try:
        ending = inlet.pull_sample(60)
    except pylsl.util.LostError:
        ending = "lost"
    result = {
        "layout": [info.type(), info.channel_count(), info.nominal_srate()],
        "markers": [marker for (marker,), _ in samples],
        "stamps": [stamp for _, stamp in samples],
        "sent": [before, after],
        "ending": ending,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
