"""The `damp` command."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence

from damp_ros import extras
from damp_ros.commands import bags, calibrate, models, replay
from damp_ros.exceptions import DampError, warnings_to
from damp_ros.shutdown import ending_on_signals


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="damp", description="Offline tools of the damp_ros pose tracker."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (replay, calibrate, bags, models):
        module.add_to(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the letters of a name
        sys.stdout.reconfigure(errors="replace")
    options = make_parser().parse_args(arguments)
    try:
        with (
            ending_on_signals(_interrupt, None),
            warnings_to(lambda text: print(f"warning: {text}", file=sys.stderr)),
        ):
            status = int(options.run(options) or 0)
            sys.stdout.flush()
            return status
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _drop_unwritten_output()
        return 128 + signal.SIGPIPE
    except (DampError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        _drop_unwritten_output()
    except ModuleNotFoundError as error:
        print(f"error: {extras.explain(error)}", file=sys.stderr)
    except KeyboardInterrupt as interrupt:
        return 128 + int(interrupt.args[0] if interrupt.args else signal.SIGINT)
    return 2


def _interrupt(number: int) -> None:
    raise KeyboardInterrupt(number)


def _drop_unwritten_output() -> None:
    """Python would try again as it ends, and report that in its own way."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


if __name__ == "__main__":
    sys.exit(main())
