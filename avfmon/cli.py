"""The `avfmon` command: its subcommands, and how it ends."""

import gc
import io
import os
import signal
import sys
from functools import cache
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

import avfmon
from avfmon.commands.console import announce_compiling, say, showing_input_warnings
from monitor.base.allocator import reuse_memory
from monitor.base.atomic import CLEAN_UPS
from monitor.base.cache import ON_COMPILING
from monitor.base.errors import InputError

BAD_INPUT, INTERRUPTED = 2, 130
# Each is the function of that name in the module of that name.
COMMANDS = (
    *("demo", "run", "dashboard", "report", "export", "machine", "workloads", "info", "convert"),
    *("regions", "combine"),
    *("capture", "pvf", "profile", "inject", "calibrate"),
    *("predictors", "compare", "sweep", "train", "rtl"),
    *("thermal", "lifetime", "design", "variation", "threads", "circuit"),
)

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for name in COMMANDS:
    _module = import_module(f"avfmon.commands.{name}")
    app.command(cls=getattr(_module, "Parser", None))(getattr(_module, name))


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Replay instruction traces through on-chip reliability monitors: AVF, wear-out and time to failure.

    Example: avfmon demo
    """
    if version:
        print(f"avfmon {avfmon.__version__}")
        raise typer.Exit
    context.with_resource(showing_input_warnings())
    if context.invoked_subcommand is None:
        print(context.get_help())


@cache
def parser() -> Any:
    """Calling `app` would build every command's options anew."""
    return typer.main.get_command(app)


def run_command(arguments: list[str]) -> int:
    """Returns the exit status. What a user can fix gets one line."""
    try:
        status: int = parser()(arguments, prog_name="avfmon", standalone_mode=False) or 0
        sys.stdout.flush()
        return status
    except InputError as error:
        say(f"avfmon: {error}")
        return BAD_INPUT
    except typer.TyperException as error:
        say(f"avfmon: {error.format_message()}")
        return BAD_INPUT
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except BrokenPipeError:
        return 0
    except OSError as error:
        say(f"avfmon: {error.filename or 'cannot write'}: {error.strerror or error}")
        return BAD_INPUT


def main() -> NoReturn:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny, and idle threads spin
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Start-up makes many objects and almost no garbage.
    gc.set_threshold(200_000)
    reuse_memory()
    if sys.argv[1:2] == ["run"]:  # its threads need the GIL between kernels, and would idle 5 ms each time
        sys.setswitchinterval(2e-4)
    ON_COMPILING.append(announce_compiling)
    status = run_command(sys.argv[1:])
    # All is stored by now. A normal exit would wait for threads that work ahead, or read a silent pipe.
    for clean_up in CLEAN_UPS[:]:
        clean_up()
    os._exit(status)
