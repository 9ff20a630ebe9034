"""`--config FILE`: a TOML file whose keys are long options. It knows none of them by name."""

import argparse
import codecs
import difflib
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from .._errors import InputError
from .._files import open_input
from .._text import listed, plain_ascii, unfenced

COMMANDS = ("relay", "node", "check", "air", "exchange", "testbed")
# Each station's table, and the commands whose options it may hold.
_TABLES = {"relay": ("relay", "check"), "a": ("node", "check"), "b": ("node", "check")}
_TABLES["ab"] = _TABLES["a"]  # both nodes on one radio
_NOT_SETTINGS = ("--help", "--json", "--config")
_PLUG_INS = ("--scheme", "--code", "--radio", "--fading")
SETTINGS_VERSION = 1
_MAX_BYTES = 1 << 20
# A string of TOML, in straight or full-width quotes; a comment; or what lies between them.
_TOKEN = re.compile(
    r"""(?P<text>"{3}(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*')"""
    r"""|(?P<wide>[\uff02\uff07])(?P<inside>[^\n]*?)(?P=wide)|[#\uff03][^\n]*|.""",
    re.DOTALL,
)

ParserOf = Callable[[str], argparse.ArgumentParser]


def add_config_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", metavar="FILE", help="take options from this TOML file; flags override it"
    )


@contextmanager
def nothing_required(
    parser: argparse.ArgumentParser | None, flags: Sequence[str]
) -> Iterator[None]:
    """While the flags are read for the name of the file, which may hold a required option."""
    named = "--config" in (word.partition("=")[0] for word in flags)
    options = _actions(parser).values() if parser and named else ()
    required = [action for action in options if action.required]
    for action in required:
        action.required = False
    yield
    for action in required:
        action.required = True


def file_words(
    path: str, command: str, station: str | None, flags: Sequence[str], parser_of: ParserOf
) -> list[str]:
    """The file's settings as options for `command`, but for those that `flags` set.

    The table of `station` overrides the rest. Keys that only other commands have are left out.
    """
    document = _read(path)
    if (version := document.pop("version", 1)) != SETTINGS_VERSION:
        raise InputError(
            f"{path} has version {str(version)[:20]}, and this release knows {SETTINGS_VERSION}"
        )
    tables = {name: document.pop(name) for name in _TABLES if isinstance(document.get(name), dict)}
    _check_keys(path, document, sorted(COMMANDS, key=lambda name: name != command), parser_of)
    for name, table in tables.items():
        _check_keys(f"{path} [{name}]", table, _TABLES[name], parser_of)
    actions = _actions(parser_of(command))
    typed = [actions[option] for word in flags if (option := word.partition("=")[0]) in actions]
    # A repeatable option adds to what the file says.
    overridden = {action.dest for action in typed if not isinstance(action.default, list)}
    chosen: dict[str, tuple[str, Any]] = {}  # by option, since two may set one value
    for key, value in [*document.items(), *tables.get(station or "", {}).items()]:
        action = actions.get(_option(key))
        # Under another command a name may mean something else: `send` is a file, or a switch.
        if (
            action
            and action.dest not in overridden
            and not _is_foreign(action, key, value, parser_of)
        ):
            chosen.pop(action.option_strings[0], None)
            chosen[action.option_strings[0]] = key, value
    return [word for setting in chosen.values() for word in _words(path, *setting, actions)]


def by_option(parser: argparse.ArgumentParser, args: argparse.Namespace) -> dict[str, Any]:
    """Each setting's value, under the first option that sets it."""
    options = {act.dest: act.option_strings[0] for act in reversed(_actions(parser).values())}
    return {option: getattr(args, dest) for dest, option in options.items()}


def _read(path: str) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    with open_input(path) as stream:
        text = stream.read(_MAX_BYTES + 1)
    if len(text) > _MAX_BYTES:
        raise InputError(f"{path} is too large for a file of settings")
    try:
        wide = text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(_unpasted(text.decode("utf-16" if wide else "utf-8-sig")))
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"{path} is not TOML in UTF-8") from None
    except ValueError as error:
        unquoted = str(error).startswith(("Invalid value", "Expected newline"))
        hint = '; text needs quotes, straight ones as in "915M"' * unquoted
        raise InputError(f"{path} is not TOML: {error}{hint}") from None


def _unpasted(text: str) -> str:
    """Without what copying from a web page adds. Quoted text stays as it is."""

    def plain(token: re.Match[str]) -> str:
        if token["wide"]:
            return plain_ascii(token["wide"]) + token["inside"] + plain_ascii(token["wide"])
        return token["text"] or plain_ascii(token[0])

    return _TOKEN.sub(plain, unfenced(text))


def _option(key: str) -> str:
    return f"--{key.lower().replace('_', '-')}"


def _actions(parser: argparse.ArgumentParser) -> dict[str, argparse.Action]:
    return {
        option: action
        for action in parser._actions
        for option in action.option_strings
        if action.help != argparse.SUPPRESS and option[:2] == "--" and option not in _NOT_SETTINGS
    }


def _check_keys(
    place: str, table: Mapping[str, Any], commands: Iterable[str], parser_of: ParserOf
) -> None:
    keys: dict[str, str] = {}  # by the option's first spelling
    for key, value in table.items():
        if isinstance(value, dict):
            raise InputError(
                f"{place}: unknown table [{repr(key[:60])[1:-1]}]: the tables are [relay], [a], "
                "[b] and [ab], and shared settings stand above them"
            )
        found = (_actions(parser_of(name)).get(_option(key)) for name in commands)
        if (action := next(filter(None, found), None)) is None:
            known = {option[2:] for name in commands for option in _actions(parser_of(name))}
            (nearest,) = difflib.get_close_matches(_option(key)[2:62], sorted(known), 1, 0)
            spelt = nearest if "-" in key else nearest.replace("-", "_")
            raise InputError(
                f"{place}: unknown key {key[:60]!r}; the nearest known one is {spelt!r}"
            )
        if (earlier := keys.setdefault(action.option_strings[0], key)) != key:
            raise InputError(f"{place}: {earlier} and {key} are one setting: keep one of them")


def _is_foreign(action: argparse.Action, key: str, value: object, parser_of: ParserOf) -> bool:
    def fits(candidate: argparse.Action | None) -> bool:
        return candidate is not None and (candidate.nargs == 0) == isinstance(value, bool)

    return not fits(action) and any(
        fits(_actions(parser_of(name)).get(_option(key))) for name in COMMANDS
    )


def _words(path: str, key: str, value: Any, actions: Mapping[str, argparse.Action]) -> list[str]:
    option = _option(key)
    action = actions[option]
    if action.nargs == 0 and not isinstance(value, bool):
        raise InputError(f"{path}: {key} must be true or false, not {value!r:.60}")
    if isinstance(value, bool):
        if action.nargs not in (0, "?"):
            raise InputError(f"{path}: {key} needs a value, not {str(value).lower()}")
        opposite = f"--{option[5:]}" if option.startswith("--no-") else f"--no-{option[2:]}"
        return [option] if value else [opposite] * (opposite in actions)
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, str | int | float) for item in items):
        raise InputError(f"{path}: {key} must be text, a number or a list of them")
    text = ",".join(map(str, items))
    if option in _PLUG_INS and any(
        re.search(r":|\.py\s*$", name) for name in (text, *listed(text))
    ):
        raise InputError(f"{path}: a file cannot load code: give {option} {value} as a flag")
    if isinstance(action.default, list):
        return [f"{option}={item}" for item in items]
    return [f"{option}={text}"]
