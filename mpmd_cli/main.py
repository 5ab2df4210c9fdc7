"""The entry point, and the one place where an error becomes a line of text."""

import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from typing import NoReturn

import click

from mpmd_cli import adversary, comparing, installing, learning, theory, watchdog

cli = click.Group(
    "mpmd",
    [
        comparing.compare,
        learning.benchmark,
        comparing.frontier,
        comparing.show,
        learning.train,
        learning.sweep,
        learning.pretrain,
        learning.demonstrate,
        theory.list_all,
        theory.verify,
        adversary.worst_case,
        theory.lower_bound,
        installing.compile_all,
    ],
    help="Online matching with delays: train a policy, compare agents, and replay your own log.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
click.version_option(package_name="mpmd-gym")(cli)


def main(arguments: Sequence[str] | None = None) -> None:
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        _prepare_streams()
        with watchdog.watching() if arguments is None else nullcontext():
            sys.exit(cli.main(words, "mpmd", standalone_mode=False, obj=words))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        _fail(f"{error.format_message()} See --help.", 2)
    except (click.Abort, KeyboardInterrupt) as stop:
        _fail(str(stop.__cause__ or stop) or "stopped", 130, "")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        _fail("out of memory; use fewer points, requests or episodes")
    except OSError as error:
        if error.filename:
            _fail(f"{error.filename}: {error.strerror}; check the path and the free space")
        _fail(f"the system reports: {error.strerror or error}; remove that cause, and try again")
    except ValueError as error:
        from mpmd_gym import MpmdError

        if not isinstance(error, MpmdError):
            raise
        _fail(str(error))


def _prepare_streams() -> None:
    """The import is slow, and most terminals can print anything."""
    if not all("utf" in (each.encoding or "utf").lower() for each in (sys.stdout, sys.stderr)):
        from mpmd_gym.support.text import spell_out_missing_signs

        spell_out_missing_signs()


def _fail(message: str, status: int = 1, prefix: str = "error: ") -> NoReturn:
    from mpmd_gym.support.text import printable

    click.echo(prefix + printable(message), err=True)
    sys.exit(status)
