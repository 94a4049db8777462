"""An ESP32's start. Provisioning joins slots.py, resets.py and this as one module."""

import json
import sys

import machine

from speechflag_fw.update.resets import reset_cause, restart
from speechflag_fw.update.slots import Store

RELEASES = "/speechflag/releases"
STATE = "/speechflag/state.json"
_TRIAL_MS = 30000
_IDLE_MS = 600000  # after Ctrl-C; a watchdog cannot be stopped


def boot() -> "tuple[str | None, str]":
    """Settle any trial. Return the folder to run, now first on the path, and the reset cause."""
    store = Store(RELEASES, STATE)
    cause = reset_cause()
    try:
        if store.run_trial(_self_test):
            restart(cause)
        if store.state()["active"]:
            store.prune()  # what a pulled cable or a failed trial left
    except Exception as error:  # a full or worn flash must not stop what is installed
        _say("error", message="cannot update: %s" % error)
    if "speechflag_fw" in sys.modules:  # the verdict could not be stored, but the attempt was
        restart(cause)
    try:
        release = store.choose()
        state = store.state()
        problem = state["failure"] or "nothing is installed"
    except Exception as error:
        release, problem = None, str(error)
    if release is None:
        _say("error", message="%s. Provision the device again" % problem)
        return None, cause
    _say("boot", slot=state["active"], release=release, reset=cause)
    sys.path.insert(0, store.path(release))
    return store.path(release), cause


def _self_test(folder: str) -> int:
    machine.WDT(timeout=_TRIAL_MS)
    sys.path.insert(0, folder)
    try:
        from speechflag_fw.update.selftest import run_on_chip

        return run_on_chip(folder)
    except KeyboardInterrupt:
        machine.WDT(timeout=_IDLE_MS)
        raise


def _say(kind: str, **fields: str) -> None:
    rest = json.dumps(fields, separators=(",", ":"))[1:]
    print('{"event":"%s","sample":0,"t":0.0,%s' % (kind, rest))
