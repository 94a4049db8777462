"""With this folder on PYTHONPATH, speechflag's own code finds only what Windows' Python has.

Its libraries are left alone: each has its own code for Windows.
"""

import builtins
import os
import select
import stat
import types

_MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "syslog", "termios", "tty"}
_NAMES = {
    "os": """O_NOCTTY O_NONBLOCK O_DIRECTORY O_NOFOLLOW O_CLOEXEC WNOHANG chown fchmod fchown fork
        getegid geteuid getgid getgroups getloadavg getpgid getuid killpg mkfifo nice openpty pread
        pwrite readv sched_getaffinity set_blocking setsid statvfs sync sysconf ttyname uname
        wait4 writev""",
    "signal": """SIGALRM SIGCHLD SIGCONT SIGHUP SIGKILL SIGPIPE SIGQUIT SIGSTOP SIGUSR1 SIGUSR2
        SIGWINCH alarm pause pthread_kill pthread_sigmask setitimer""",
    "socket": "AF_UNIX MSG_DONTWAIT SO_REUSEPORT",
    "select": "POLLIN epoll poll",
    "time": "clock_gettime clock_gettime_ns tzset",
}


def _is_socket(file):
    return stat.S_ISSOCK(os.fstat(file if isinstance(file, int) else file.fileno()).st_mode)


def _select_sockets(readers, writers, errors, timeout=None):
    files = [*readers, *writers, *errors]
    if not files or not all(map(_is_socket, files)):
        raise OSError(10038, "Windows selects on sockets only, and on at least one")
    return select.select(readers, writers, errors, timeout)


def _not_on_sockets(call):
    def checked(descriptor, *arguments):
        if _is_socket(descriptor):
            raise OSError(9, "on Windows a socket is no file")
        return call(descriptor, *arguments)

    return checked


_REPLACED = {
    ("select", "select"): _select_sockets,
    ("os", "read"): _not_on_sockets(os.read),
    ("os", "write"): _not_on_sockets(os.write),
}


class _AsOnWindows(types.ModuleType):
    def __init__(self, module):
        super().__init__(module.__name__)
        self._module = module

    def __getattr__(self, name):
        if name in _NAMES[self.__name__].split():
            raise AttributeError(f"on Windows, {self.__name__} has no {name}")
        return _REPLACED.get((self.__name__, name)) or getattr(self._module, name)


def _import(name, globals=None, locals=None, fromlist=(), level=0, real=builtins.__import__):
    is_ours = not level and (globals or {}).get("__name__", "").startswith("speechflag")
    if is_ours and name in _MODULES:
        raise ModuleNotFoundError(f"Windows has no module named '{name}'", name=name)
    module = real(name, globals, locals, fromlist, level)
    return _AsOnWindows(module) if is_ours and name in _NAMES else module


if os.name == "posix":
    builtins.__import__ = _import
