"""Describes the public interface. Run as a script, it prints it, to store with a release."""

import argparse
import importlib
import inspect
import json

import yaml

import gr_pnc
from gr_pnc._share import block_folder
from gr_pnc.cli._main import COMMANDS

PACKAGES = ("", ".maps", ".phy", ".channel", ".link", ".blocks", ".radio", ".lab", ".cli")
# Methods of blocks that only the scheduler, or the block itself, calls.
PLUMBING = {"add_outputs", "forecast", "frame", "general_work", "offer_room", "on_message", "work"}
PLUMBING |= {"process", "publish", "read_tags", "wanted", "write_tags"}


def signature(function):
    """Each parameter as `name`, `name=default`, or with a star before it if it needs its name."""
    parameters = inspect.signature(function).parameters.values()
    return [
        "*" * (p.kind is p.KEYWORD_ONLY)
        + p.name
        + ("" if p.default is p.empty else "=" if callable(p.default) else f"={p.default!r}")
        for p in parameters
    ]


def names():
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(f"gr_pnc{package}")
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            plain = not callable(value) or value in (gr_pnc.InputError, gr_pnc.JobError)
            found[path] = None if plain else signature(value)
            for base in reversed(value.__mro__) if inspect.isclass(value) else ():
                for key, member in vars(base).items() if "gr_pnc" in base.__module__ else ():
                    if not key.startswith("_") and key not in PLUMBING:
                        method = inspect.isfunction(member) or isinstance(member, classmethod)
                        found[f"{path}.{key}"] = signature(getattr(value, key)) if method else None
    return found


def flags():
    found = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"gr_pnc.cli._{command}").add_arguments(parser)
        found[command] = [word for a in parser._actions for word in a.option_strings or [a.dest]]
    return found


def blocks():
    found = {}
    for path in sorted(block_folder().glob("*.block.yml")):
        definition = yaml.safe_load(path.read_text())
        parts = [f"parameter {entry['id']}" for entry in definition["parameters"]]
        for side in ("inputs", "outputs"):
            for place, port in enumerate(definition.get(side, [])):
                parts.append(f"{side} {port.get('id', place)} {port.get('dtype', 'message')}")
        found[definition["id"]] = parts
    return found


if __name__ == "__main__":
    parts = {"names": names(), "flags": flags(), "blocks": blocks()}
    tables = (
        f'"{part}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for part, rows in parts.items()
    )
    print("{" + ",\n".join(tables) + "}")
