"""The command that finishes an install."""

import click

from mpmd_cli import options as flags
from mpmd_cli import output


@click.command("compile", short_help="Compile the inner loops now, and not at their first use.")
@click.option(
    "--only",
    "selection",
    default="all",
    metavar="training|optima",
    help="Just what the default `mpmd train` needs, or just the optima.",
)
@flags.jobs
@flags.working
def compile_all(selection: str, jobs: int | None) -> None:
    """Compile the inner loops for this machine, on all cores. Code that is ready is left as it is.

    An install does this by itself. Run it after an upgrade of Numba or Python, in an editable
    install, and where an image or a shared folder is used on another kind of processor.
    """
    from mpmd_agents import compiling
    from mpmd_gym import MpmdError
    from mpmd_gym.support.parallel import Workers

    files, lost = compiling.compile_all(selection, Workers(jobs))
    if lost:
        raise MpmdError(
            "the compiled code cannot be kept, since no folder for it can be written to; "
            "set NUMBA_CACHE_DIR to one that can"
        )
    folders = " and ".join(sorted({str(path.parent) for path in files}))
    output.line(f"{len(files)} compiled functions are ready, in {folders}")
