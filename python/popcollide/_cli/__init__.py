"""The `popcollide` command."""

import os
import re
import sys
import traceback
import warnings
from collections.abc import Sequence

from .. import _checks
from . import commands, options


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 whatever the agents answer, 2 for bad input, and 130 after Ctrl-C."""
    args = options.parser().parse_args(argv)
    spelling = _checks.FLAGS.set({name: options.flag(name) for name in vars(args)})
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _say(args.command, f"warning: {message}")
            (commands.run if args.command == "run" else commands.sweep)(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left. Python would complain again as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError:
        return _fail(args.command, "error: out of memory; lower --n, or --trials or --workers", 2)
    except Exception as error:
        # A failure in a user's own code needs its traceback.
        if not isinstance(error, ValueError | TypeError | OSError) or "In step " in str(
            vars(error)
        ):
            traceback.print_exception(error)
            return 2
        return _fail(args.command, f"error: {error}", 2)
    except KeyboardInterrupt:
        return _fail(args.command, "interrupted", 130)
    finally:
        _checks.FLAGS.reset(spelling)
    return 0


def _say(command: str, message: str) -> None:
    spelt = re.sub(r'\bengine="(\w+)"', r"--engine \1", message)  # The core knows no flags.
    print(f"popcollide {command}: {spelt}", file=sys.stderr)


def _fail(command: str, message: str, status: int) -> int:
    _say(command, message)
    return status
