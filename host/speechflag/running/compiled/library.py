"""Decides when compiled kernels are worth having, and makes, caches and loads them.

Loading needs only llvmlite, which comes with Numba. Whatever goes wrong here, the caller is left
with the NumPy kernels, which give the same results.
"""

import atexit
import ctypes
import functools
import hashlib
import importlib.util
import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import speechflag_fw.kernels
from speechflag.common.errors import InputError
from speechflag.common.files import write_atomically
from speechflag_fw.image import KERNEL_MODULES

# A call is: the kernel's address, the bytes by which its first argument moves on, its arguments.
CALL_WORDS = 16
RUN_CALLS = "run_calls"
CHOICE = "SPEECHFLAG_KERNELS"  # numpy, compiled, or unset to go by the length of the job

# NumPy takes about as long over this many samples, of all channels together, as each step does.
SAMPLES_WORTH_LOADING = 80_000
SAMPLES_WORTH_COMPILING = 3_000_000

_CACHE_VARIABLES = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")
_DIGEST_BYTES = 32
_log = logging.getLogger(__name__)


class Library:
    """The loaded machine code. Its attributes are the kernels' addresses, by name."""

    def __init__(self, code: bytes) -> None:
        llvm = _llvm()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        prototype = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
        self.run_calls = prototype(getattr(self, RUN_CALLS))

    def __getattr__(self, name: str) -> int:
        address = 0 if name.startswith("_") else self._engine.get_function_address(name)
        if not address:
            raise AttributeError(name)
        setattr(self, name, address)
        return int(address)


class Supplier:
    """Hands out the library once the work that this process has asked for repays the wait."""

    def __init__(self) -> None:
        self._samples = 0
        self._library: Library | None = None
        self._cache_was_read = False
        self._compiling: threading.Thread | None = None
        self._lock = threading.RLock()

    def for_job(self, samples: int) -> Library | None:
        """The library for work on this many samples, or None where NumPy should do it."""
        choice = _choice()
        if choice == "numpy":
            return None
        self._samples += samples
        if choice == "compiled" or self._samples >= SAMPLES_WORTH_COMPILING:
            if not self.at_hand():
                self.compile_in_background().join()
        elif self._samples >= SAMPLES_WORTH_LOADING:
            self.at_hand()
        return self._library

    def at_hand(self) -> Library | None:
        """The library, if it can be had without compiling."""
        if _choice() == "numpy":
            return None
        with self._lock:
            if not self._cache_was_read:
                self._cache_was_read = True
                with suppress(ImportError, OSError, RuntimeError):
                    # Without the folder there is no need to import llvmlite to name the file.
                    if cache_folder().is_dir() and (code := _read_cache()):
                        self._library = Library(code)
        return self._library

    def compile_in_background(self) -> threading.Thread:
        """Start the compiler, once. The library is at hand when the thread has ended."""
        with self._lock:
            if self._compiling is None:
                self._compiling = threading.Thread(target=self._compile, daemon=True)
                self._compiling.start()
        return self._compiling

    def _compile(self) -> None:
        try:
            code = _run_compiler()
            self._library = Library(code)
        except (ImportError, OSError, RuntimeError) as error:
            _log.warning("Numba could not compile the kernels, so NumPy runs them: %s", error)
            return
        with suppress(InputError, OSError, RuntimeError):  # a read-only system compiles each time
            write_atomically(_cache_file(), hashlib.sha256(code).digest() + code, 0o600)


supplier = Supplier()


def can_compile() -> bool:
    """Whether compiled kernels are installed and allowed."""
    return _choice() != "numpy"


def kernel_sources() -> list[Path]:
    """The modules that hold viper functions."""
    folder = Path(speechflag_fw.kernels.__file__).parent
    host = Path(__file__).with_name("viper_host.py")
    return [host, *(folder / f"viper_{name}.py" for name in KERNEL_MODULES)]


def target_machine() -> Any:
    """LLVM's description of this processor."""
    llvm = _llvm()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # As in Numba, whose own code is loaded the same way.
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        llvm.get_host_cpu_name(), _features(), 3, relocation, "jitdefault", jit=True
    )


def cache_folder() -> Path:
    """Where the machine code is kept. It may be deleted at any time."""
    base = next(filter(None, map(os.environ.get, _CACHE_VARIABLES)), None)
    return Path(base or Path.home() / ".cache") / "speechflag" / "kernels"


def _choice() -> str:
    choice = os.environ.get(CHOICE, "")
    if choice not in ("", "numpy", "compiled"):
        raise InputError(f"{CHOICE} is {choice!r}. Set it to numpy or compiled, or unset it")
    if _has_numba():
        return choice
    if choice == "compiled":
        raise InputError(
            f"{CHOICE}=compiled needs Numba and a 64-bit Python: pip install '.[fast]'"
        )
    return "numpy"


@functools.cache
def _has_numba() -> bool:
    return sys.maxsize > 1 << 32 and importlib.util.find_spec("numba") is not None


@functools.cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


def _features() -> str:
    try:
        return str(_llvm().get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on some ARM systems
        return ""


def _cache_file() -> Path:
    """Its name changes with the source, the compiler and the processor."""
    llvm = _llvm()
    system = (llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.llvm_version_info)
    key = hashlib.sha256(repr((system, _features())).encode())
    for path in (*kernel_sources(), Path(__file__), Path(__file__).with_name("compiler.py")):
        key.update(path.read_bytes())
    return cache_folder() / f"{key.hexdigest()[:32]}.bin"


def _read_cache() -> bytes | None:
    stored = _cache_file().read_bytes()
    digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None


def _run_compiler() -> bytes:
    # The user's own Numba settings are left out. Optimising waits until `compiler` has seen
    # the code, and the child imports from where this process does.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    environment |= {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command = [sys.executable, "-P", "-m", f"{__package__}.compiler"]
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, env=environment, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe
    ) as process:
        atexit.register(process.kill)
        code, complaint = process.communicate()
        atexit.unregister(process.kill)
    if process.returncode:
        lines = complaint.decode(errors="replace").strip().splitlines()
        raise RuntimeError(lines[-1] if lines else f"it ended with status {process.returncode}")
    return code
