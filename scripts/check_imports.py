"""Fail if the package's imports break a rule of docs/architecture.md."""

import ast
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

LAYERS = ["maps", "phy", "channel", "link", "blocks", "radio", "lab", "cli"]
WITHOUT_GNURADIO = LAYERS[:4]
# Other layers use these only through what they export, whatever folders they have inside.
SEALED = ("phy", "link")
# What the schemes in this folder import must be public, as if they were a user's files.
LIKE_PLUG_INS = ("gr_pnc", "phy", "schemes")

Name = tuple[str, ...]


class Module:
    def __init__(self, root: Path, path: Path) -> None:
        self.path, self.tree = path, ast.parse(path.read_text(encoding="utf-8"))
        self.package: Name = ("gr_pnc", *path.parent.relative_to(root).parts)
        self.is_package = path.stem == "__init__"
        self.name = self.package if self.is_package else (*self.package, path.stem)
        self.layer = self.package[1] if self.package[1:] else ""

    def imports(self) -> Iterator[tuple[Name, bool]]:
        """Each imported dotted name, and whether it is needed at run time or only for types."""
        for_types = {
            inner
            for node in ast.walk(self.tree)
            if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
            for inner in ast.walk(node)
        }
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None)
                base = self.package[: len(self.package) + 1 - level] if level else ()
                for alias in node.names:
                    dotted = ".".join(filter(None, (*base, module, alias.name)))
                    yield tuple(dotted.split(".")), node not in for_types

    def exports(self) -> list[str]:
        for node in self.tree.body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
                return ast.literal_eval(node.value)
        return []

    def private_attributes(self) -> tuple[set[str], set[str]]:
        """Those that it defines, and those that it uses on anything but `self`."""
        defined, used = set(), set()
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Attribute):
                own = ast.unparse(node.value) in ("self", "cls")
                if not own or isinstance(node.ctx, ast.Store):
                    (defined if own else used).add(node.attr)
            elif isinstance(node, ast.FunctionDef):
                defined.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add(node.id)
        return set(filter(is_private, defined)), set(filter(is_private, used))


def is_private(word: str) -> bool:
    return word.startswith("_") and not word.endswith("__")


def import_faults(module: Module, name: Name, modules: dict[Name, Module]) -> Iterator[str]:
    layer = module.layer
    if name[0] in ("gnuradio", "pmt") and layer in WITHOUT_GNURADIO:
        yield f"{layer} imports {name[0]}"
    if name[0] != "gr_pnc":
        return
    if layer and name[1:2] and name[1] in LAYERS[LAYERS.index(layer) + 1 :]:
        yield f"{layer} imports the later layer {name[1]}"
    plug_in = module.package == LIKE_PLUG_INS
    inside = () if plug_in else module.package
    outside = name[1:2] and name[1] in SEALED and name[:2] != inside[:2]
    if outside and name[:3] in modules and not (plug_in and name[:-2] == LIKE_PLUG_INS):
        yield f"{'.'.join(name)} is not what gr_pnc.{name[1]} exports"
    for depth, word in enumerate(name):
        if is_private(word) and name[:depth] != inside[:depth]:
            yield f"{'.'.join(name)} is private to {'.'.join(name[:depth])}"
    home = modules.get(name[:-1])
    if home and home.is_package and name not in modules and name[-1] not in home.exports():
        yield f"{'.'.join(home.name)} does not export {name[-1]}"


def faults(root: Path) -> Iterator[str]:
    found = (Module(root, path) for path in sorted(root.rglob("*.py")))
    modules = {module.name: module for module in found}
    needs: dict[Name, set[Name]] = {name: set() for name in modules}
    owners: dict[str, set[str]] = {}
    for module in modules.values():
        for attribute in module.private_attributes()[0]:
            owners.setdefault(attribute, set()).add(module.layer)
    for module in modules.values():
        for name, at_run_time in module.imports():
            yield from (f"{module.path}: {fault}" for fault in import_faults(module, name, modules))
            if at_run_time and (target := name if name in modules else name[:-1]) in modules:
                needs[module.name].add(target)
        for attribute in sorted(module.private_attributes()[1]):
            if module.layer not in owners.get(attribute, {module.layer}):
                yield f"{module.path}: {attribute} is private to {min(owners[attribute])}"
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        yield "a circle of imports: " + " <- ".join(".".join(name) for name in error.args[1])


if __name__ == "__main__":
    default = Path(__file__).parent.parent / "python" / "gr_pnc"
    sys.exit("\n".join(faults(Path(sys.argv[1]) if sys.argv[1:] else default)) or 0)
