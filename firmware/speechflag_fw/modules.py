"""Gives a chip back the heap of modules that only starting needs."""

import sys


def unload(path: str, empty: bool = True) -> None:
    """Forget the module `path`, as in "speechflag_fw.config", if it is loaded.

    The collector takes any stale word for a pointer, and one to a single function would keep the
    whole module. So it is also emptied, unless `empty` is false because its code is still in use.
    """
    module = sys.modules.pop(path, None)
    if module:
        package, _, name = path.rpartition(".")
        delattr(sys.modules[package], name)
        if empty:
            module.__dict__.clear()
