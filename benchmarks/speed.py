"""Measures the tables of docs/speed.md, each figure beside its peer in the same run."""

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
    "scaling": speed_variants.scaling,
    "logs": speed_service.logs,
    "start": speed_service.start,
}


def main(words=None):
    chosen = pages.arguments(__doc__, PARTS, words)
    for part in chosen.parts:
        with progress.shown():
            rows = list(map(list, progress.track(PARTS[part](chosen), f"Measuring {part}")))
        pages.publish(part, Grid(["what", "measured"], rows), chosen.quick)
    pages.publish("hardware", f"Measured on {pages.hardware()}.", chosen.quick)


if __name__ == "__main__":
    main()
