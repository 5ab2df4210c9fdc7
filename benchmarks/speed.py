"""Measures the tables of docs/speed.md, each figure beside its peer in the same run."""

from functools import partial

from benchmarks import (
    pages,
    speed_commands,
    speed_envs,
    speed_optima,
    speed_service,
    speed_tuning,
    speed_variants,
)
from mpmd_agents.reporting.tables import Grid
from mpmd_gym.support import progress

PARTS = {
    "commands": speed_commands.commands,
    "envs": speed_envs.envs,
    "agents": speed_envs.agents,
    "tuning": speed_tuning.tuning,
    "optima": speed_optima.optima,
    "live": speed_service.live,
    "variants": speed_variants.variants,
    "logs": speed_service.logs,
    "start": speed_service.start,
}


def table(name, chosen):
    rows = progress.track(PARTS[name](chosen), f"Measuring {name}")
    return Grid(["what", "measured"], list(map(list, rows)))


def main(words=None):
    chosen = pages.measure(__doc__, {name: partial(table, name) for name in PARTS}, words)
    pages.publish("hardware", f"Measured on {pages.hardware()}.", chosen.quick)


if __name__ == "__main__":
    main()
