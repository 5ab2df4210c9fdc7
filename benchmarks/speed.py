"""Measures the tables of docs/speed.md, each figure beside its peer in the same run."""

from benchmarks import pages, speed_envs, speed_optima, speed_service, speed_variants
from mpmd_agents.reporting.tables import Grid
from mpmd_gym.support import progress

PARTS = {
    "envs": speed_envs.envs,
    "agents": speed_envs.agents,
    "optima": speed_optima.optima,
    "live": speed_service.live,
    "variants": speed_variants.variants,
    "logs": speed_service.logs,
    "start": speed_service.start,
}


def main():
    chosen = pages.arguments(__doc__, PARTS)
    for part in chosen.parts:
        with progress.shown():
            measured = list(progress.track(PARTS[part](chosen), f"Measuring {part}"))
        rows = [
            [what, figure, target, "yes" if met else "NO"] for what, figure, target, met in measured
        ]
        pages.publish(
            "docs/speed.md", part, Grid(["what", "measured", "target", "met"], rows), chosen.quick
        )
    pages.publish("docs/speed.md", "hardware", f"Measured on {pages.hardware()}.", chosen.quick)


if __name__ == "__main__":
    main()
