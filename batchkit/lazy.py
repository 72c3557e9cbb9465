"""Things worked out on first use: public names, so that `--help` never waits for pandas, and properties."""

import sys
from collections.abc import Callable, Mapping
from functools import wraps
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

Owner = TypeVar("Owner")
Key = TypeVar("Key")
Answer = TypeVar("Answer")

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property:  # noqa: N801
        """Python 3.11's own takes one lock for all instances, which would make the workers queue."""

        def __init__(self, function: Callable[[Any], Any]) -> None:
            self.function = function
            self.__doc__ = function.__doc__

        def __get__(self, instance: Any, _: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.function.__name__, self.function(instance))


def keeping_last(method: Callable[[Owner, Key], Answer]) -> Callable[[Owner, Key], Answer]:
    """For a method of one argument: keep its last answer in the instance. Earlier ones would take too much memory."""
    name = f"_last_{method.__name__}"

    @wraps(method)
    def kept(self: Owner, key: Key) -> Answer:
        last = vars(self).get(name)
        if last is None or last[0] != key:
            last = vars(self)[name] = key, method(self, key)
        return last[1]

    return kept


def keep(method: Callable[[Key], Answer], key: Key, answer: Answer) -> None:
    """Give a bound method that is `keeping_last` an answer that was worked out elsewhere."""
    method.__self__.__dict__[f"_last_{method.__name__}"] = key, answer  # type: ignore[attr-defined]


def export_lazily(package: str, names: Mapping[str, str]) -> None:
    """Make names public, each to be imported on first use. `names` lists them by module, with spaces between."""
    module = sys.modules[package]
    homes = {name: home for home, listed in names.items() for name in listed.split()}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name]), name)

    vars(module).update(__all__=sorted(homes), __getattr__=find, __dir__=lambda: sorted({*homes, *vars(module)}))
