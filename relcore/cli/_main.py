"""Arguments in, exit status out."""

import argparse
import contextlib
import importlib
import os
import shlex
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from relcore._base.discovery import module_names
from relcore._base.errors import InputError, RelcoreError, collected, suggest
from relcore._base.floating_point import own_errstate
from relcore._program.local_pool import processes_allowed
from relcore._version import __version__
from relcore.cli import _commands
from relcore.cli._console import say, say_aside, say_warning

_FAILED = 1
_BAD_INPUT = 2
# What a shell reports for a program ended by SIGINT and by SIGPIPE.
_INTERRUPTED = 130
_BROKEN_PIPE = 141


@own_errstate
def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments (by default the program's), and return its exit status."""
    try:
        with (
            collected(quietly=True, at_once=say_warning),
            processes_allowed() if _is_the_program(argv) else contextlib.nullcontext(),
        ):
            return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except RelcoreError as error:
        say_aside(f"relcore: error: {error}")
        return _BAD_INPUT if isinstance(error, InputError) else _FAILED
    except MemoryError:
        say_aside("relcore: error: Out of memory. Ask for fewer ages or samples.")
        return _FAILED
    except KeyboardInterrupt:
        say_aside("relcore: interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more on exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE


def _is_the_program(argv: Sequence[str] | None) -> bool:
    """Whether this runs as `relcore` or `python -m relcore`, and not within a script of the user's."""
    module = getattr(getattr(sys.modules["__main__"], "__spec__", None), "name", "")
    return argv is None and (module == "relcore.__main__" or os.path.basename(sys.argv[0]) == "relcore")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}. See '{self.prog} --help'.")

    def _print_message(self, message: str, file: Any = None) -> None:
        say(message.rstrip("\n"))


def _dispatch(argv: list[str]) -> int:
    commands = {name.replace("_", "-"): name for name in module_names(_commands)}
    if argv and argv[0] in commands:
        # Only the one asked for is imported, which keeps start-up short.
        commands = {argv[0]: commands[argv[0]]}
    elif argv and not argv[0].startswith("-"):
        is_case = argv[0].lower().endswith(".toml")
        advice = f"Did you mean 'relcore run {argv[0]}'?" if is_case else suggest(argv[0], commands)
        raise InputError(f"Unknown command {argv[0]!r}. {advice}")
    try:
        arguments = _parser(commands).parse_args(argv or ["--help"])
    except SystemExit:  # after --help or --version
        return 0
    arguments.command = shlex.join(["relcore", *argv])
    arguments.run(arguments)
    return 0


def _parser(commands: dict[str, str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="relcore",
        description="How likely a corroding concrete structure is to have failed by each age.",
        epilog="Start with: relcore run --example marine-pier",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"relcore {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command, name in commands.items():
        module = importlib.import_module(f"{_commands.__name__}.{name}")
        description = module.__doc__ or ""
        subparser = subparsers.add_parser(
            command,
            help=description.partition("\n")[0].replace("%", "%%"),
            description=description,
            allow_abbrev=False,
        )
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    return parser
