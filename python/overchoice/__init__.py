"""Which products should I show? Choice models with overload, and proven best assortments."""

import importlib.util
from typing import TYPE_CHECKING

from overchoice._moved import forward_old_names

if TYPE_CHECKING:
    from overchoice._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
            return importlib.import_module(f"{__name__}.{name}")
        if not name.startswith("_") or name in ("__all__", "__version__"):
            api = importlib.import_module(f"{__name__}._api")
            globals().update({key: getattr(api, key) for key in (*api.__all__, "__all__")})
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})


forward_old_names()
