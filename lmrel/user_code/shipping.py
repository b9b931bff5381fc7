"""Send work to a cluster together with the user's code, which the workers may not have."""

import io
import marshal
import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from types import CodeType
from typing import Any

from lmrel.user_code.sources import packages_with_models, users_modules


class _PickledCall:
    """Dask gets a call as bytes, so it cannot search the arguments for tasks and take their named tuples apart."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled

    def __call__(self) -> Any:
        return pickle.loads(self._pickled)()  # noqa: S301  (The pickle is our own, and travels as all of Dask's do.)


def with_users_code(calls: Sequence[Callable[[], Any]]) -> list[Callable[[], Any]]:
    """Return the calls in a form that holds the classes and functions of the user's modules, not just their names."""
    import cloudpickle  # This comes with Dask.

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]  # cloudpickle has no type hints.
        def reducer_override(self, value: object) -> Any:
            # cloudpickle drops the name of a function's file, and a traceback needs it.
            if isinstance(value, CodeType):
                return marshal.loads, (marshal.dumps(value),)
            return super().reducer_override(value)

    def pickled(call: Callable[[], Any]) -> bytes:
        stream = io.BytesIO()
        Pickler(stream).dump(call)
        return stream.getvalue()

    with ExitStack() as stack:
        packages = packages_with_models()
        for module in users_modules(packages) if packages else ():
            is_source = str(module.__file__).endswith(".py") and sys.modules.get(module.__name__) is module
            if is_source and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return [_PickledCall(pickled(call)) for call in calls]
