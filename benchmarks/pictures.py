"""Draws the manual's pictures, all but those of the guard and of notices."""

import gymnasium as gym
from PIL import Image

import mpmd_agents
import mpmd_baselines
from benchmarks import pages
from mpmd_agents.evaluation import studies
from mpmd_agents.reporting import charts, diagram, tables
from mpmd_cli.options import listed
from mpmd_cli.theory import DEFAULT_SIZES
from mpmd_gym import AgentPolicy
from mpmd_gym.drawing import style

IMAGES = pages.ROOT / "docs/images"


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
    found = studies.lower_bound_growth(sizes, *["tree", 1] * chosen.quick)
    if not chosen.quick:
        draw()
        style.save(charts.growth(found), IMAGES / "lower-bound.png")
    rows = [[env, *map(_best_ratio, by_size.values())] for env, by_size in found.items()]
    return tables.Grid(["env", *(f"n = {n:,}" for n in sizes)], rows)


def _best_ratio(found):
    best = "holding" if "holding" in found.agents else "tree"
    again = mpmd_agents.compare(found.workload, found.agents[best], episodes=200, seed=1)
    score = again.score(best)
    return f"{score['ratio']:.2f} {tables.interval(score['ratio_ci'], 10)}"
