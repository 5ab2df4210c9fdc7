"""Draws the manual's pictures, all but those of the guard and of notices."""

import gymnasium as gym
from PIL import Image

import mpmd_agents
import mpmd_baselines
from benchmarks import pages
from mpmd_agents.evaluation import studies
from mpmd_agents.registry import SHIPPED
from mpmd_agents.reporting import cells, charts, diagram, tables
from mpmd_cli.options import listed
from mpmd_cli.theory import DEFAULT_SIZES
from mpmd_gym import AgentPolicy
from mpmd_gym.drawing import style

IMAGES = pages.ROOT / "docs/images"
OFF_THE_SCALE = 100  # a worst ratio that is higher is drawn here
TICKS = (5, 10, 20, 50, OFF_THE_SCALE)
LABELS = {  # where a name stands beside its mark, if not to the right
    "pretrained": ((18, 9), "right"),
    "worth": ((-7, -3), "right"),
    "threshold": ((8, 3), "left"),
    "batch": ((8, -9), "left"),
    "embedded": ((-7, -3), "right"),
}


def draw():
    found = mpmd_agents.compare("MPMD-Line-v1", "pretrained", episodes=1, seed=1)
    diagram.save_diagram(IMAGES / "episode.gif", found, 28)
    env = gym.make("MPMD-Tree-v1", actions="exact", render_mode="rgb_array")
    policy = AgentPolicy(mpmd_baselines.make("tree"), env)
    env.reset(seed=0)
    for _ in range(40):
        env.step(policy())
    Image.fromarray(env.render()).save(IMAGES / "render.png")


def lower_bound_growth(chosen):
    """What `mpmd lower-bound` draws, and the best policy's figures on more episodes."""
    sizes = [8] if chosen.quick else listed(DEFAULT_SIZES)
    found = studies.lower_bound_growth(sizes, *(["tree", 1] if chosen.quick else []))
    if not chosen.quick:
        draw()
        style.save(charts.growth(found), IMAGES / "lower-bound.png")
    rows = [[env, *map(_best_ratio, by_size.values())] for env, by_size in found.items()]
    return tables.Grid(["env", *(f"n = {n:,}" for n in sizes)], rows)


def _best_ratio(found):
    best = "holding" if "holding" in found.agents else "tree"
    again = mpmd_agents.compare(found.workload, found.agents[best], episodes=200, seed=1)
    score = again.score(best)
    return f"{score['ratio']:.2f} {cells.interval(score['ratio_ci'], 10)}"


def both_measures(places):
    """`places` has each agent's average ratio and its worst known one."""
    drawn = style.figure(9, 5.2)
    axes = drawn.subplots()
    for name, (average, worst) in places.items():
        is_learned = name in SHIPPED
        colour = style.BLUE if is_learned else style.ORANGE if name == "tree" else "#777777"
        place = average, min(worst, OFF_THE_SCALE)
        axes.plot(
            *place,
            "^" if worst > OFF_THE_SCALE else "o",
            color=colour,
            markersize=8,
            zorder=3 if is_learned else 2,
        )
        offset, side = LABELS.get(name, ((7, -3), "left"))
        weight = "bold" if is_learned or name == "tree" else "normal"
        axes.annotate(name, place, offset, textcoords="offset points", ha=side, weight=weight)
    axes.set_yscale("log")
    axes.set_yticks(TICKS, [*map(str, TICKS[:-1]), f"{OFF_THE_SCALE} or more"])
    axes.minorticks_off()
    axes.margins(0.1)
    axes.set_title("Nearer the lower left is better. Blue agents use learning.", loc="left")
    style.tidy(axes, "average cost over the optimum", "worst known cost over the optimum", "both")
    return drawn
