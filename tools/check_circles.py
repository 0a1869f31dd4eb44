"""Fail if any of relcore's files import one another in a circle: python tools/check_circles.py

An import inside a function counts. One under TYPE_CHECKING does not.
"""

import ast
import graphlib
import sys
from pathlib import Path


def imported_by(node):
    if isinstance(node, ast.If) and ast.unparse(node.test) in ("TYPE_CHECKING", "_typing.TYPE_CHECKING"):
        children = node.orelse
    else:
        children = ast.iter_child_nodes(node)
    if isinstance(node, ast.Import):
        yield from (each.name for each in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{each.name}" for each in node.names)
    for child in children:
        yield from imported_by(child)


def imports_in(package):
    """By module, the package's modules that it imports."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py*")
        if path.suffix in (".py", ".pyi")  # a stub stands for a compiled module
    }
    graph = {}
    for module, path in paths.items():
        names = imported_by(ast.parse(path.read_text("utf-8")))
        owners = {name if name in paths else name.rpartition(".")[0] for name in names}
        graph[module] = owners & paths.keys() - {module}
    return graph


def circles_in(graph):
    """Enough circles that none is left if each loses an import."""
    while True:
        try:
            graphlib.TopologicalSorter(graph).prepare()
            return
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            graph[circle[-2]].remove(circle[-1])
            yield " -> ".join(circle)


if __name__ == "__main__":
    sys.exit("\n".join(circles_in(imports_in(Path(__file__).parents[1] / "relcore"))) or 0)
