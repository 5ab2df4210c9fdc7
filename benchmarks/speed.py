"""Measures the tables of docs/speed.md, each figure beside its peer in the same run."""

from benchmarks import (
    pages,
    speed_envs,
    speed_optima,
    speed_release,
    speed_service,
    speed_tuning,
    speed_variants,
)
from mpmd_agents.reporting.tables import Grid
from mpmd_gym.support import progress

PARTS = {
    "release": speed_release.beside_release,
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


def main():
    chosen = pages.arguments(__doc__, PARTS)
    for part in chosen.parts:
        with progress.shown():
            rows = list(map(list, progress.track(PARTS[part](chosen), f"Measuring {part}")))
        headers = speed_release.COLUMNS if part == "release" else ["what", "measured"]
        pages.publish("docs/speed.md", part, Grid(headers, rows), chosen.quick)
    pages.publish("docs/speed.md", "hardware", f"Measured on {pages.hardware()}.", chosen.quick)


if __name__ == "__main__":
    main()
