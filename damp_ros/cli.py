"""The `damp` command."""

import argparse
import io
import sys
from collections.abc import Sequence

from damp_ros import extras
from damp_ros.commands import bags, calibrate, models, replay
from damp_ros.exceptions import DampError, warnings_to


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
        with warnings_to(lambda text: print(f"warning: {text}", file=sys.stderr)):
            return int(options.run(options) or 0)
    except (DampError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
    except ModuleNotFoundError as error:
        print(f"error: {extras.explain(error)}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 2


if __name__ == "__main__":
    sys.exit(main())
