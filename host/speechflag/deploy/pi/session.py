"""A session with a Pi: its agent runs at the far end of ssh, or here for a mounted card."""

import contextlib
import json
import posixpath
import shlex
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from speechflag.common.errors import DeviceError
from speechflag.deploy.devices import Address, Device
from speechflag.deploy.pi.packages import light_install
from speechflag.deploy.release import (
    Release,
    checked_model,
    common_files,
    update_source,
    without_loader_imports,
)

PATIENCE_S = 30  # of the agent, with a host that has gone silent
_HERE = Path(__file__).parent
_READY = b"speechflag agent ready\n"
_SSH_OPTIONS = ("ConnectTimeout=15", "ServerAliveInterval=5", "ServerAliveCountMax=4")
_REMEDIES = {
    "sudo:": "Connect as root, or as a user whose sudo asks for no password",
    "Permission denied": "Install your key with ssh-copy-id",
    "Host key verification": "Connect once with ssh to check its key",
}


class Pi:
    """The detector keeps running until `restart`."""

    def __init__(self, address: Address, ssh_config: Path | None, may_ask: bool) -> None:
        root = address.root or "/"
        self._root = posixpath.normpath(root) if address.host else str(Path(root).absolute())
        self._host = address.host
        self._sending, self._ended = threading.Lock(), threading.Event()
        self._ssh = ["ssh", "-T", *(["-F", str(ssh_config)] if ssh_config else [])]
        for option in _SSH_OPTIONS + (() if may_ask else ("BatchMode=yes",)):
            self._ssh += ["-o", option]
        self.releases = posixpath.join(self._root, "opt/speechflag/releases")

    def __enter__(self) -> "Pi":
        parts = [
            *map(update_source, ("slots", "survey")),
            without_loader_imports(_HERE / "agent.py"),
        ]
        source = "\n".join(parts).encode()
        self._complaints = tempfile.TemporaryFile()
        try:
            agent: Any = subprocess.Popen(
                self._command(len(source)),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._complaints,
            )
        except FileNotFoundError:
            raise DeviceError("there is no ssh on this computer. Install OpenSSH") from None
        self._agent = agent
        with contextlib.suppress(OSError):
            self._send(source)
        threading.Thread(target=self._beat, daemon=True).start()
        # A login script may print first.
        if not any(line.endswith(_READY) for line in self._agent.stdout):
            error = self._failure("cannot reach it", "Check its name, its power and the network")
            self.__exit__()
            raise error
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        with contextlib.suppress(OSError):
            self._agent.stdin.close()
        try:
            self._agent.wait(timeout=60)
        except subprocess.TimeoutExpired:
            self._agent.kill()
        self._agent.stdout.close()
        self._complaints.close()

    def call(self, function: str, *arguments: object, content: bytes | None = None) -> Any:
        request = json.dumps([function, arguments, None if content is None else len(content)])
        try:
            self._send(request.encode() + b"\n" + (content or b""))
            answer = json.loads(self._agent.stdout.readline())
        except (OSError, ValueError):
            raise self._failure("lost the link", "Check the network and run this again") from None
        if "error" in answer:
            raise DeviceError(answer["error"])
        return answer["value"]

    def write(self, path: str, content: bytes, sent: Callable[[int], None]) -> None:
        self.call("write", path, content=content)
        sent(len(content))

    def release(self, device: Device) -> Release:
        machine, minor = self.call("system")
        if machine not in ("aarch64", "x86_64") or minor < 11:
            raise DeviceError(
                f"it has Python 3.{minor} on {machine}. "
                "Install 64-bit Raspberry Pi OS, Bookworm or later"
            )
        model = checked_model(device)
        files = common_files(device, model) | {"model.tflite": model.data}
        extras = set(device.table.get("outputs", ()))  # an output's extra, if any, has its name
        if device.table["board"] == "ganglion":
            extras.add("ble")
        if device.fast:
            extras.add("fast")
        packages = light_install(machine, minor, frozenset(extras))
        return Release(files | {f"lib/{name}": content for name, content in packages.items()})

    def loader(self) -> dict[str, bytes]:
        launcher = update_source("slots") + "\n" + without_loader_imports(_HERE / "launcher.py")
        files = {"opt/speechflag/launch.py": launcher.encode()}
        for path in (
            "etc/udev/rules.d/99-speechflag.rules",
            "etc/systemd/system/speechflag.service",
        ):
            files[path] = (_HERE / posixpath.basename(path)).read_text().encode()
        return {posixpath.join(self._root, path): content for path, content in files.items()}

    def prepare(self) -> None:
        self.call("prepare")

    def restart(self) -> bool:
        return self.call("restart")

    def start_failure(self) -> str | None:
        return None if self.call("is_running") else "see journalctl -u speechflag"

    def facts(self) -> dict[str, Any]:
        _, minor = self.call("system")
        return {"target": "pi", "runtime": f"Python 3.{minor}", **self.call("facts")}

    def _send(self, data: bytes) -> None:
        with self._sending:
            self._agent.stdin.write(data)
            self._agent.stdin.flush()

    def _beat(self) -> None:
        with contextlib.suppress(OSError, ValueError):
            while not self._ended.wait(PATIENCE_S / 6):
                self._send(b"\n")

    def _command(self, source_bytes: int) -> list[str]:
        bootstrap = f"import sys; exec(sys.stdin.buffer.read({source_bytes}))"
        words = ["-I", "-c", bootstrap, self._root, str(PATIENCE_S)]
        if not self._host:
            return [sys.executable, *words]
        agent = shlex.join(["/usr/bin/python3", *words])
        etc = shlex.quote(posixpath.join(self._root, "etc"))
        script = f"if [ -d {etc} ] && [ ! -w {etc} ]; then exec sudo -n {agent}; fi; exec {agent}"
        return [*self._ssh, "--", self._host, shlex.join(["sh", "-c", script])]

    def _failure(self, what: str, remedy: str) -> DeviceError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._agent.wait(timeout=5)
        self._complaints.seek(0)
        reason = self._complaints.read().decode(errors="replace").strip().rpartition("\n")[2]
        for clue, advice in _REMEDIES.items():
            if clue in reason:
                return DeviceError(f"{reason.rstrip('.')}. {advice}")
        if self._agent.returncode == 1 and reason:  # the agent's own refusal
            return DeviceError(reason)
        return DeviceError(f"{what}{f' ({reason})' if reason else ''}. {remedy}")
