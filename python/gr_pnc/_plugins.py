"""Finds schemes, codes and radios: built in, installed, or in a file that the user names."""

import importlib.machinery
import importlib.util
import inspect
import os
import sys
import traceback
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

from ._errors import InputError, JobError
from ._files import open_input
from ._text import bare, spelt

T = TypeVar("T")


class Plugin:
    """What schemes and codes have in common.

    name: what tables, plots and recordings call it; by default the name of its class.
    reference: the text by which the registry made it, or None for an object that the user made.
    """

    name: str
    reference: str | None = None

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)

    def __str__(self) -> str:
        return self.name


class Registry(Generic[T]):
    """The subclasses of `base` that an option such as `--scheme` can name.

    `built_in` maps each name to `module:Class`. An installed package adds names through entry
    points in the group `gr_pnc.schemes`, `gr_pnc.codes` or `gr_pnc.radios`. Finding a class runs
    its module, so only text that the user typed may be passed here.
    """

    def __init__(self, kind: str, base: type[T], built_in: dict[str, str]) -> None:
        self.kind, self.names = kind, tuple(built_in)
        self._base, self._built_in = base, built_in

    def reference(self, text: object) -> str:
        """The spelling of `text` that means the same in any folder: a name, or `place:Class`."""
        text = str(text).strip()
        place, name = _split(text)
        if place.endswith(".py"):
            return f"{os.path.abspath(os.path.expanduser(place))}:{name}"
        if name:
            return text
        known = self.names if self._taken(text) else (*self.names, *_installed(self.kind))
        if found := spelt(text, known):
            return found
        raise InputError(
            f"unknown {self.kind} {text!r}: use one of {', '.join(known)}, "
            "or your own as FILE.py:Class"
        )

    def find(self, text: object) -> type[T]:
        reference = self.reference(text)
        target = self._built_in.get(reference) or reference
        place, name = _split(target if ":" in target else _installed(self.kind)[target])
        module = _load(place, self.kind)
        own = {
            key: value
            for key, value in vars(module).items()
            if inspect.isclass(value) and issubclass(value, self._base)
            if key == name or (value.__module__ == module.__name__ and key[0] != "_")
        }
        if name in own or (not name and len(own) == 1):
            return own[name or next(iter(own))]
        base = f"a subclass of {self._base.__name__}"
        if hasattr(module, name):
            raise InputError(f"{name} in {place} cannot be a {self.kind}: it must be {base}")
        wanted = f"has no class {name}" if name else f"needs :Class after it, to name {base}"
        raise InputError(f"{place} {wanted}; it has {', '.join(own) or f'no {self.kind} at all'}")

    def make(self, given: object, *arguments: Any) -> T:
        """The object itself, or one of the class that `given` is or names."""
        if isinstance(given, self._base):
            return given
        named = isinstance(given, str | os.PathLike)
        kind = self.find(given) if named else given
        if not (inspect.isclass(kind) and issubclass(kind, self._base)):
            raise InputError(
                f"a {self.kind} is a name or a {self._base.__name__}, not {str(given)[:80]!r}"
            )
        with blame(kind, "__init__"):
            made = kind(*arguments)
        if named:
            vars(made)["reference"] = self.reference(given)
        return made

    def is_built_in(self, plugin: Plugin) -> bool:
        return self.has_built_in(type(plugin)) and plugin.name == type(plugin).name

    def has_built_in(self, kind: Any) -> bool:
        """Whether this very class is a built-in one."""
        return kind.name in self.names and kind is self.find(kind.name)

    def label(self, plugin: Plugin) -> str:
        """Its name, set apart if a built-in one has that too, so that no file confuses them."""
        name = plugin.name
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name.strip()) <= 60):
            raise broken(plugin, "name", f"must be text of 1 to 60 characters, not {name!r}")
        return f"own-{name}" if self._taken(name) and not self.is_built_in(plugin) else name

    def _taken(self, name: str) -> bool:
        return bare(name) in map(bare, self.names)


def broken(plugin: object, member: str, rule: str) -> InputError:
    """The error for a plug-in, or its class, that breaks its contract."""
    kind = plugin if inspect.isclass(plugin) else type(plugin)
    return InputError(f"{kind.__name__}.{member} {rule}")


class blame:
    """Turns an exception or `sys.exit` into one line that names the class, method and place."""

    def __init__(self, plugin: object, member: str) -> None:
        self._plugin, self._member = plugin, member

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, Exception | SystemExit) and not isinstance(
            error, InputError | JobError
        ):
            raise broken(self._plugin, self._member, f"raised {_described(error)}") from error


def is_own(plugin: object, member: str) -> bool:
    """Whether this method is the user's code, and not one that it inherits from us."""
    method = getattr(plugin, member, is_own)
    return not getattr(method, "__module__", "").startswith("gr_pnc.")


def fingerprint(plugin: Plugin) -> str:
    """Changes with the plug-in's source and settings, so that old results are not taken for its."""
    settings = {key: value for key, value in vars(plugin).items() if key[0] != "_"}
    simple = str | int | float | complex | tuple | list
    text = repr([item for item in sorted(settings.items()) if isinstance(item[1], simple)])
    text = text.replace(repr(plugin.reference), "")
    # An object takes its source along, since a Dask worker gets its class without any.
    if not (plugin.reference or "_source" in vars(plugin)):
        vars(plugin)["_source"] = _source(plugin)
    text += _source(plugin) if plugin.reference else vars(plugin)["_source"]
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def _source(plugin: Plugin) -> str:
    """Of its class and the user's own base classes; for one that was named, of their modules."""
    text, skipped = "", ("gr_pnc", "abc", "builtins")
    kinds = [kind for kind in type(plugin).__mro__ if kind.__module__.split(".")[0] not in skipped]
    for place in dict.fromkeys(map(inspect.getmodule, kinds) if plugin.reference else kinds):
        with suppress(OSError, TypeError):  # a class that was typed at a prompt has no source
            text += inspect.getsource(place)  # type: ignore[arg-type]
    return text


def _described(error: BaseException) -> str:
    """With the innermost line that is neither ours nor a library's, if there is one."""
    others = (str(Path(__file__).parent), sys.base_prefix + os.sep + "lib", "<frozen")
    places = [
        f" ({Path(frame.filename).name}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(others) and "-packages" not in frame.filename
    ]
    return " ".join(f"{type(error).__name__}: {error}".split())[:300] + "".join(places[-1:])


def _split(text: str) -> tuple[str, str]:
    place, colon, name = text.rpartition(":")
    return (place, name.strip()) if colon and not text.endswith(".py") else (text, "")


@cache
def _installed(kind: str) -> dict[str, str]:
    from importlib.metadata import entry_points

    return {entry.name: entry.value for entry in entry_points(group=f"gr_pnc.{kind}s")}


def _load(place: str, kind: str) -> ModuleType:
    try:
        if not place.endswith(".py"):
            return importlib.import_module(place)
        with open_input(place) as stream:
            return _run_file(place, stream.read())
    except (InputError, JobError):
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load a {kind} from {place}: {_described(error)}") from error


@cache
def _run_file(path: str, source: bytes) -> ModuleType:
    """Once for each content, so that a notebook sees an edit. Its neighbours can be imported."""
    name = f"pnc_plugin_{zlib.crc32(os.fsencode(path) + source):08x}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if os.path.dirname(path) not in sys.path:
        sys.path.append(os.path.dirname(path))
    _FreshLoader(name, path).exec_module(module)
    return module


class _FreshLoader(importlib.machinery.SourceFileLoader):
    """Keeps no bytecode, which would outlive an edit made within the same second."""

    def path_stats(self, path: str) -> dict[str, Any]:
        raise OSError
