"""Lists the public surface: names, their parameters and members, the command's flags, and case-file keys."""

import importlib
import inspect
import pkgutil
import re
import shutil
import warnings
from pathlib import Path

import relcore
from relcore._cases.case import load_case, prepare
from relcore.cli import main


def public_modules():
    yield relcore
    for found in pkgutil.walk_packages(relcore.__path__, "relcore."):
        if not any(part.startswith("_") for part in found.name.split(".")):
            yield importlib.import_module(found.name)


def parameters(function):
    """Each as [name, may be given by position, has a default]."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [
        [stars.get(p.kind, p.name), p.kind <= p.POSITIONAL_OR_KEYWORD, p.default is not p.empty]
        for p in found
        if p.kind in stars or not (p.name.startswith("_") or p.name == "self")
    ]


def members(kind):
    names = {name for base in kind.__mro__ for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    return sorted(name for name in names if name[0] != "_" and not hasattr(Exception, name))


def names():
    found = {}
    for module in public_modules():
        for name in getattr(module, "__all__", ()):
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            found[path] = parameters(value) if callable(value) else []
            for member in members(value) if inspect.isclass(value) else ():
                method = getattr(value, member, None)
                found[f"{path}.{member}"] = parameters(method) if callable(method) else []
    return found


def flags(output_of):
    """`output_of` calls a function, and gives what it printed."""
    commands = re.findall(r"^    ([a-z-]+)", output_of(lambda: main(["--help"])), re.MULTILINE)
    helps = {name: output_of(lambda name=name: main([name, "--help"])) for name in commands}
    return {
        name: sorted(set(re.findall(r"^  (--[a-z-]+)", text, re.MULTILINE))) for name, text in helps.items()
    }


def case_keys(text, folder):
    """The keys that each table of a case has or is asked for. The case may name the examples' data files."""
    for path in Path(relcore.__file__).with_name("examples").glob("*.csv"):
        shutil.copy(path, folder)
    Path(folder, "case.toml").write_text(text, "utf-8")
    tables, found = [load_case(Path(folder, "case.toml"))], {}
    with warnings.catch_warnings(action="ignore"):
        prepare(tables[0])
    for table in tables:
        tables += table._children.values()
        if keys := sorted(key for key in table._offered if not key.isdigit()):
            found[table.place] = " ".join(keys)
    return found
