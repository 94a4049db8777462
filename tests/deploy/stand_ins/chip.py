"""An ESP32 on a pty: a flash file, a ROM loader, and the real MicroPython booting from it."""

import contextlib
import mmap
import os
import pty
import queue
import select
import subprocess
import termios
import threading
import time
import tty
from pathlib import Path
from signal import SIGINT

import littlefs

from speechflag.bench.micropython.interpreter import interpreter_command, write_stand_ins
from speechflag.deploy.compile import compile_source
from speechflag.deploy.esp32.image import file_system
from tests.deploy.stand_ins.rom_loader import RomLoader

POWER_ON, HARD_RESET, WATCHDOG = 1, 2, 3
FILE_SYSTEM_AT = 0x200000
HEAP = "208k"  # for 64-bit objects, and for the stand-in flash and its journal
_HERE = Path(__file__).parent
_BOOT = "import os, power_on\nif 'main.py' in os.listdir(): execfile('main.py')"


def write_modules(folder):
    write_stand_ins(folder)
    for name in ("flash_chip", "power_on"):
        source = (_HERE / f"{name}.py").read_text()
        (folder / f"{name}.mpy").write_bytes(compile_source(source, name, "x64"))


class Chip:
    """One thread is the cable and the reset circuit. `port` changes at each plugging in."""

    def __init__(self, folder, flash_size=4 << 20, file_system_size=None):
        self.folder = folder
        self.file_system_size = file_system_size or flash_size - FILE_SYSTEM_AT
        self.wire = None  # the pty of UART 1, from the next reset
        self.port_link = folder / "port"  # goes with the cable; a pty's name is soon another's
        self.rom = None
        self.console = bytearray()  # since the last reset
        self.watchdog_ms = None
        self.pull_cable_after = None  # bytes from the host
        folder.mkdir()
        write_modules(folder)
        (folder / "flash").write_bytes(b"\xff" * flash_size)
        (folder / "journal").touch()
        with open(folder / "flash", "r+b") as file:
            self.flash = mmap.mmap(file.fileno(), 0)
        os.mkfifo(folder / "signals")
        self._signals = os.open(folder / "signals", os.O_RDWR)
        self._process = self._uart = self._cable = None
        self._orders = queue.SimpleQueue()
        self._closed = self._awake = False
        self._plug()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self):
        self._closed = True
        self._thread.join()
        self._halt()
        self._unplug()
        os.close(self._signals)

    def power_on(self, files=None):
        """Boot MicroPython, on a new file system if `files` are given."""
        self._do(self._halt)
        if files is not None:
            self.load(file_system(files, self.file_system_size))
        self._do(lambda: self._boot(POWER_ON))
        if files == {}:
            self.wait_for(b">>> ")

    def load(self, volume):
        self._do(self._halt)
        self.flash[FILE_SYSTEM_AT : FILE_SYSTEM_AT + len(volume)] = volume

    def volume(self):
        return self.flash[FILE_SYSTEM_AT : FILE_SYSTEM_AT + self.file_system_size]

    def files(self):
        """What the flash holds, read by another littlefs than MicroPython's."""
        context = littlefs.UserContext(buffer=bytearray(self.volume()))
        blocks = self.file_system_size // 4096
        volume = littlefs.LittleFS(context, mount=False, block_size=4096, block_count=blocks)
        volume.mount()
        files = {}
        for folder, _, names in volume.walk("/"):
            for name in names:
                with volume.open(path := f"{folder.rstrip('/')}/{name}", "rb") as file:
                    files[path] = file.read()
        return files

    def hold_boot_button(self, chip):
        self._do(self._halt)
        self.rom, self._sped_up = RomLoader(chip, self.flash), False

    def plug_in(self):
        self._do(self._plug)

    def let_watchdog_bite(self):
        assert self.watchdog_ms, "no watchdog is running"
        self._do(lambda: self._boot(WATCHDOG))

    def wait_for(self, text, count=1):
        deadline = time.monotonic() + 90
        while self.console.count(text) < count:
            assert time.monotonic() < deadline, f"no {text} in {bytes(self.console[-2000:])}"
            time.sleep(0.02)

    def _do(self, action):
        done = threading.Event()
        self._orders.put((action, done))
        assert done.wait(60)

    def _run(self):
        while not self._closed:
            if not self._orders.empty():
                action, done = self._orders.get()
                action()
                done.set()
            sources = [fd for fd in (self._uart, self._cable, self._signals) if fd is not None]
            ready = select.select(sources, [], [], 0.02)[0]
            if self._uart in ready:
                self.console += (data := os.read(self._uart, 65536))
                self._send(data)
            elif self._signals in ready:
                self._obey(os.read(self._signals, 4096).splitlines())
            elif self._process and self._process.poll() is not None:
                self._boot(HARD_RESET)  # as after a panic
            if self._cable in ready:
                self._receive(os.read(self._cable, 1024))
            if self.rom and self.rom.baud and self._cable:
                self._reset_when_reopened()

    def _obey(self, signals):
        for signal in signals:
            if signal.startswith(b"watchdog"):
                self.watchdog_ms = int(signal.split()[1])
            elif signal == b"awake":
                self._awake = True
            elif signal == b"reset":
                self._boot(HARD_RESET)
            elif signal == b"hang" and self.watchdog_ms:
                self._boot(WATCHDOG)

    def _reset_when_reopened(self):
        """A pty has no RTS line to reset by. The return to 115200 baud stands in for it."""
        if termios.tcgetattr(self._host_end)[4] != termios.B115200:
            self._sped_up = True
        elif self._sped_up:
            self._boot(POWER_ON)

    def _receive(self, data):
        if self.pull_cable_after is not None:
            self.pull_cable_after -= len(data)
            if self.pull_cable_after < 0:
                self.pull_cable_after = None
                return self._unplug()
        if self.rom:
            self._send(self.rom.receive(data))
        elif self._awake:
            if b"\x03" in data and self._is_running_code():
                self._process.send_signal(SIGINT)
                data = data.replace(b"\x03", b"")
            os.write(self._uart, data)

    def _is_running_code(self):
        """Only then does the unix port catch SIGINT. At other times the signal would kill it."""
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(status.partition("SigCgt:")[2].split()[0], 16) >> SIGINT - 1 & 1

    def _send(self, data):
        """Like a UART, it loses what nobody reads."""
        if self._cable is not None:
            with contextlib.suppress(BlockingIOError):
                os.write(self._cable, data)

    def _plug(self):
        self._unplug()
        self._cable, self._host_end = pty.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self._cable, False)
        self.port = os.ttyname(self._host_end)
        self.port_link.symlink_to(self.port)

    def _unplug(self):
        if self._cable is not None:
            self.port_link.unlink()
            os.close(self._cable)
            os.close(self._host_end)
            self._cable = None

    def _boot(self, cause):
        self._halt()
        if cause == POWER_ON:
            (self.folder / "rtc").write_bytes(bytes(64))
        self._uart, self._chip_end = pty.openpty()
        tty.setraw(self._chip_end)
        environment = {
            **os.environ,
            "MICROPYPATH": str(self.folder),
            "BENCH_RESET_CAUSE": str(cause),
            "CHIP_FILE_SYSTEM": f"{FILE_SYSTEM_AT} {self.file_system_size}",
            **({"BENCH_UART1": self.wire} if self.wire else {}),
        }
        self._process = subprocess.Popen(
            [*interpreter_command(HEAP), "-i", "-c", _BOOT],
            cwd=self.folder,
            env=environment,
            **dict.fromkeys(("stdin", "stdout", "stderr"), self._chip_end),
        )

    def _halt(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            os.close(self._uart)
            os.close(self._chip_end)
        while select.select([self._signals], [], [], 0)[0]:
            os.read(self._signals, 4096)
        self._process = self._uart = self.rom = self.watchdog_ms = None
        self._awake = False
        self.console = bytearray()
