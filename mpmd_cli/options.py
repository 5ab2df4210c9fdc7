"""Flags that several commands share, and how their values are read."""

import functools
import shlex
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., Any]
PATH = click.Path(path_type=Path)


def _all(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(
        lambda made, add: add(made), reversed(decorators), command
    )


# Each is an argument of the source under the same name. The first few are fields of `Variant`.
_RULE_FLAGS: dict[str, dict[str, Any]] = {
    "group": {"type": int, "metavar": "K", "help": "Serve requests K at a time [2]."},
    "delay-power": {"type": float, "help": "A wait costs its length to this power [1]."},
    "max-wait": {"type": float, "help": "Requests leave after so long; in a log, seconds."},
    "max-distance": {"type": float, "help": "No match may be wider."},
}
_SOURCE_FLAGS: dict[str, dict[str, Any]] = {
    "end": {
        "metavar": "hidden|settle",
        "help": "Whether the last requests are settled for the agent.",
    },
    "requests": {"type": int, "help": "Requests in an episode [256; 1,000 in a log]."},
    "penalty": {"type": float, "help": "Let a request be cleared alone, at this cost."},
    **_RULE_FLAGS,
    "patience": {
        "type": lambda text: value_of(text),
        "metavar": "MEAN|COL",
        "help": "Requests give up: after a random wait with this mean, or as a log's column says.",
    },
    "gave-up": {
        "metavar": "COL=VALUE",
        "multiple": True,
        "help": "Log: only rows with this value have a patience.",
    },
    "notice": {
        "type": lambda text: value_of(text),
        "metavar": "TIME",
        "help": "Announce requests so long before: mean gaps or mixed; in a log, seconds.",
    },
    "notice-at": {"metavar": "COL", "help": "Log: when each row was announced."},
    "due": {"metavar": "COL", "help": "Log: when its notice said that it would come."},
    "period": {
        "type": lambda text: value_of(text),
        "metavar": "hour|day|SECONDS",
        "help": "Log: tell agents that arrivals may repeat so often.",
    },
    "wait-cost": {"type": float, "help": "Log: the distance that a second of waiting is worth."},
    "wait-cost-at": {
        "type": float,
        "metavar": "SECONDS",
        "help": "Log: with --delay-power, the wait at which the wait cost applies.",
    },
    "time": {"metavar": "COL[,COL]", "help": "Log: the time column, or a date and a time column."},
    "at": {"metavar": "COL[,COL]", "help": "Log: the place columns."},
    "to": {"metavar": "COL[,COL]", "help": "Log: the destination, in the same form as --at."},
    "by": {"metavar": "COL", "help": "Log: split waits, distances and losses by this column."},
    "bands": {"metavar": "X,Y,…", "help": "Log: where the bands of a numeric --by begin."},
    "match-id": {"metavar": "COL|none", "help": "Log: the match that each row really got."},
    "served-at": {"metavar": "COL", "help": "Log: the time at which each row really left."},
    "side": {"metavar": "COL", "help": "Log: a column of two values; only opposite sides pair."},
    "places": {
        "metavar": "FILE",
        "help": "Log: a table of coordinates by id, or a matrix of distances.",
    },
    "place-id": {"metavar": "COL", "help": "Log: the id column of --places."},
    "place-at": {"metavar": "COL[,COL]", "help": "Log: the coordinate columns of --places."},
    "graph": {
        "metavar": "FILE",
        "help": "GraphML, TNTP or an edge list; its nodes are the places.",
    },
    "edge-ends": {"metavar": "COL,COL", "help": "The columns of --graph with an edge's two nodes."},
    "edge-length": {"metavar": "COL|none", "help": "The length of an edge of --graph."},
    "norm": {"metavar": "NAME", "help": "euclidean, manhattan, great-circle, or like degrees-e6."},
    "since": {"metavar": "TIME", "help": "Log: keep rows from this time on."},
    "until": {"metavar": "TIME", "help": "Log: keep rows before this time."},
    "where": {
        "metavar": "COL=VALUE",
        "multiple": True,
        "help": "Log: keep rows with this value. Also !=, <, <=, > and >=.",
    },
    "drop-outliers": {
        "is_flag": True,
        "default": None,
        "help": "Log: leave out rows that lie far from the rest in time or place.",
    },
    "spread-ties": {
        "is_flag": True,
        "default": None,
        "help": "Log: move each coarse timestamp to a random moment within its step.",
    },
    "dates": {"metavar": "dmy|mdy|ymd", "help": "Log: the order of day, month and year."},
    "time-unit": {
        "metavar": "UNIT",
        "help": "Log: the unit of numeric times: s, ms, us, ns, min, h, d, ticks.",
    },
    "time-zone": {
        "metavar": "NAME",
        "help": "Log: the zone or offset of times that name none [UTC].",
    },
    "time-format": {"metavar": "PATTERN", "help": "Log: the times' pattern, as for strptime."},
    "decimal": {"metavar": ".|,", "help": "Log: the decimal mark."},
    "separator": {"metavar": "CHAR", "help": "Log: what parts the columns, such as ; or tab."},
    "sheet": {"metavar": "NAME", "help": "Log: the sheet of a workbook."},
    "encoding": {"metavar": "NAME", "help": "Log: the code page, such as cp1251."},
}


def source(command: Command) -> Command:
    """Add the source's flags, and hand them to the command together as `options`."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> Any:
        flags = {
            key: arguments.pop(key) for key in (name.replace("-", "_") for name in _SOURCE_FLAGS)
        }
        options = assignments(arguments.pop("settings_of_source")) | given(flags)
        return command(options=options, **arguments)

    return _all(
        click.option(
            "--set",
            "settings_of_source",
            metavar="KEY=VALUE",
            multiple=True,
            help="An argument of the env, such as points=64.",
        ),
        *(click.option(f"--{name}", **details) for name, details in _SOURCE_FLAGS.items()),
    )(gathered)


def given(flags: dict[str, Any]) -> dict[str, Any]:
    return {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in flags.items()
        if value not in (None, ())
    }


def value_of(text: str) -> Any:
    """A number, true, false or none where the text is one; otherwise the text."""
    for read in (
        int,
        float,
        lambda word: {"true": True, "false": False, "none": None}[word.lower()],
    ):
        try:
            return read(text)
        except (ValueError, KeyError):
            continue
    return text


def assignments(texts: Iterable[str], read: Callable[[str], Any] = value_of) -> dict[str, Any]:
    found = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals:
            raise click.UsageError(f"{text!r} has no value; write KEY=VALUE.")
        found[key.strip().replace("-", "_")] = read(value)
    return found


def listed(text: str) -> list[Any]:
    return [value_of(each.strip()) for each in text.split(",")]


def sources(text: str) -> list[tuple[str, dict[str, Any]]]:
    """Of a list such as MPMD-Line-v1@points=64,log.csv@at=lat,lon: the names and their options."""
    from mpmd_gym.toolkit.episodes import ENVS

    items: list[str] = []
    for part in text.split(","):
        name = part.strip().partition("@")[0]
        is_more_of_a_value = (
            items and "=" in items[-1] and not (name in ENVS or Path(name).exists())
        )
        if is_more_of_a_value:
            items[-1] += f",{part}"
        else:
            items.append(part.strip())
    split = ([item] if Path(item).exists() else item.split("@") for item in items)
    return [(name, assignments(settings)) for name, *settings in split]


def writable(path: Path | None, *inputs: Any) -> None:
    """Fail before the work, not after it."""
    if path is None:
        return
    if path.is_dir() or any(parent.is_file() for parent in path.parents):
        raise click.UsageError(f"cannot write a file at {path}; give another path.")
    if any(isinstance(each, str) and Path(each).resolve() == path.resolve() for each in inputs):
        raise click.UsageError(f"{path} is one of the inputs; write to another file.")


def command_line() -> str:
    """The command that is running, as it could be typed again."""
    return shlex.join(["mpmd", *click.get_current_context().obj])


def working(command: Command) -> Command:
    """While the command runs, show progress bars, and have messages name its flags."""

    @functools.wraps(command)
    def shown(**arguments: Any) -> Any:
        from mpmd_gym.support import progress
        from mpmd_gym.support.text import naming

        parameters = click.get_current_context().command.params
        flags = {str(each.name): each.opts[0] for each in parameters if each.opts[0][0] == "-"}
        with progress.shown(), naming(flags):
            return command(**arguments)

    return shown


rules = _all(*(click.option(f"--{name}", **details) for name, details in _RULE_FLAGS.items()))
seed = click.option("--seed", type=int, default=0, show_default=True)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")
agents = click.option(
    "--agents",
    metavar="A,B,…",
    help="Baselines, pretrained, guarded, runs, sweeps or module:Class.",
)
episodes = click.option("--episodes", type=int, help="How many episodes to score.")
tune_on = click.option(
    "--tune-on", type=int, metavar="N", help="Requests to tune baselines on [10,000]."
)
jobs = click.option("--jobs", type=int, help="Local processes [as many as pay off].")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
report = click.option(
    "--report", type=PATH, metavar="FILE.html", help="Write a self-contained report."
)
guard = _all(
    click.option(
        "--guard", metavar="FALLBACK", help="Also play each agent under a guard with this fallback."
    ),
    click.option(
        "--factor", type=float, help="The guard pays at most this × the fallback's cost [2]."
    ),
    click.option("--allowance", type=float, help="What it may pay beyond that, each episode [0]."),
)
versus = click.option(
    "--versus",
    metavar="AGENT",
    help="Whom the differences are against [tree; under limits, greedy].",
)
scoring = _all(agents, versus, episodes, seed, tune_on, guard, jobs, scheduler)
training = _all(
    click.option(
        "--steps", type=int, help="Env steps to train for [800,000; fewer on a few crowds]."
    ),
    click.option(
        "--algo",
        metavar="NAME",
        help="maskable-ppo, ppo, a2c, dqn, prices or values [whichever suits the source].",
    ),
    click.option(
        "--from", "start", metavar="POLICY", help="Fine-tune pretrained, or a run folder's policy."
    ),
    click.option("--envs", type=int, help="Episodes stepped side by side [256]."),
    click.option("--width", type=int, help="Units in each hidden layer [64; queue: 32]."),
    click.option(
        "--hyper",
        metavar="KEY=VALUE",
        multiple=True,
        help="A setting of the algorithm, such as learning_rate=1e-3.",
    ),
    click.option(
        "--config",
        type=PATH,
        metavar="FILE.toml",
        help="Settings from a file; flags override them.",
    ),
    click.option(
        "--validation-seed",
        type=int,
        help="It picks the validation episodes [the training seed; in a sweep, 0].",
    ),
    episodes,
    tune_on,
)
