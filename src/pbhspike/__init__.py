"""Which light primordial black holes escape capture by a heavy one (arXiv:2606.25031).

The names in `__all__` are the public library; submodules are internal. `__init__.pyi` lists them,
and they load on first use, which keeps the command line quick and each job's imports its own.
"""

from importlib import import_module
from typing import Any

import lazy_loader

_get_export, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pbhspike")
    return _get_export(name)
