"""What programs may rely on: modules and their names, flags, routes and JSON keys.

As a script it prints those of the checkout on PYTHONPATH. That made stored/released-61e52b6.json.
"""

import ast
import contextlib
import inspect
import io
import json
import os
import tempfile
from importlib import import_module
from pathlib import Path

import typer

import avfmon
from avfmon.cli import app, run_command

PACKAGES = ("avfmon", "dashboard", "emulator", "monitor")
SHORT = "--instructions 20k --set monitor.window_cycles=4096"
FILES = {
    "chip.flp": "core 0.004 0.004 0 0\ncache 0.004 0.004 0.004 0\n",
    "chip.ptrace": "core cache\n10 2\n12 3\n",
    "adder.v": "module adder(input clk, input [1:0] a, b, output reg [2:0] y);\n"
    "always @(posedge clk) y <= a + b;\nendmodule\n",
}
# In this order, in one folder. RUN stands for the run that is stored first.
COMMANDS = (
    f"run queens:train {SHORT}",
    "info queens:train",
    "machine",
    "workloads",
    "predictors",
    "predictors baseline",
    "capture queens:train -o program.trace",
    "convert program.trace -o copy.trace",
    "pvf program.trace",
    "profile program.trace -o profile.toml",
    "inject queens:train --faults 3",
    f"compare queens:train --workers 1 {SHORT}",
    f"sweep queens:train --vary core.stb=8,32 --workers 1 {SHORT}",
    "train queens:train --instructions 200k -o model.json",
    "thermal chip.flp chip.ptrace",
    "lifetime RUN",
    "lifetime RUN --method monte-carlo --trials 2000",
    "design RUN --target 1.2",
    "variation RUN --dies 100",
    "variation --cell",
    "threads RUN",
    "threads queens:train synthetic --instructions 20k",
    "circuit adder.v --top adder --cycles 100 --trials 100",
)


def parameters(value):
    """As in a `def`: ? follows an optional one, and = goes before one that must be named.

    None if it is no function of ours.
    """
    value = getattr(value, "py_func", value)
    if not callable(value) or not str(getattr(value, "__module__", "")).startswith(PACKAGES):
        return None
    if hasattr(value, "model_rebuild"):  # a model has no signature until its first use
        value.model_rebuild()
    try:
        found = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None
    stars = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": "="}
    return " ".join(stars.get(p.kind.name, "") + p.name + "?" * (p.default is not p.empty) for p in found)


def _defined(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
            if isinstance(node, ast.ClassDef):
                methods = (each.name for each in node.body if isinstance(each, ast.FunctionDef))
                yield from (f"{node.name}.{method}" for method in methods)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                names = (each for each in ast.walk(target) if isinstance(each, ast.Name))
                yield from (name.id for name in names if isinstance(name.ctx, ast.Store))


def look_up(module, name):
    value = import_module(module)
    for part in name.split("."):
        value = getattr(value, part)
    return value


def modules():
    root, found = Path(avfmon.__file__).parents[1], {}
    for path in sorted(path for package in PACKAGES for path in (root / package).rglob("*.py")):
        module = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        if path.stem == "__main__" or module.startswith("emulator.traces"):
            continue
        names = avfmon.__all__ if module == "avfmon" else _defined(ast.parse(path.read_text()).body)
        found[module] = {}
        for name in (name for name in names if "._" not in f".{name}"):
            with contextlib.suppress(AttributeError):  # a validator that pydantic has taken
                found[module][name] = parameters(look_up(module, name))
    return found


def flags():
    root = typer.main.get_command(app)
    return {
        name: sorted(
            flag if flag.startswith("-") else f"argument {place}"
            for place, each in enumerate(command.params)
            for flag in (*each.opts, *each.secondary_opts)
        )
        for name, command in {"": root, **root.commands}.items()
    }


def routes():
    """Those that the server answers, less Dash's own, and the links to the pages."""
    from dashboard.app import create_app

    site = create_app(Path("runs"))
    served = {
        f"{method} {rule.rule}"
        for rule in site.server.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if not rule.rule.startswith("/_")
    }
    return sorted(served | {f"page {each.href}" for each in site.layout._traverse() if hasattr(each, "href")})


def key_paths(value, path=""):
    if isinstance(value, dict):
        return {
            found
            for key, item in value.items()
            for found in (f"{path}/{key}", *key_paths(item, f"{path}/{key}"))
        }
    return (
        {found for item in value for found in key_paths(item, f"{path}[]")}
        if isinstance(value, list)
        else set()
    )


def json_keys(command):
    for name, text in FILES.items():
        Path(name).write_text(text)
    arguments = [str(min(Path("runs").iterdir())) if word == "RUN" else word for word in command.split()]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert run_command([*arguments, "--json"]) == 0, command
    return sorted(key_paths(json.loads(printed.getvalue())))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        keys = {command: json_keys(command) for command in COMMANDS}
        print(
            json.dumps({"modules": modules(), "flags": flags(), "routes": routes(), "json": keys}, indent=0)
        )
