"""What the guard costs on average, and the plot of that against its factor."""

import mpmd_agents
from benchmarks import pages
from benchmarks.figures import change, in_parallel
from mpmd_agents.reporting.tables import Grid
from mpmd_gym.drawing import style

FACTORS = (1, 1.1, 1.25, 1.5, 2, 3)
PLOTTED = ("MPMD-Tree-v1", "MBPMD-Tree-v1", "MPMD-LowerBound-v1")


def one_env(env, end, quick):
    found = mpmd_agents.compare(
        env, "pretrained,guarded", episodes=2 if quick else 200, end=end, jobs=1
    )
    return [change(found, "guarded", "pretrained"), f"{found.score('guarded')['stepped_in']:.1%}"]


def one_curve(env, allowance, quick):
    guards = [f"guarded@factor={factor}@allowance={allowance}" for factor in FACTORS]
    found = mpmd_agents.compare(
        env, ["tree", "pretrained", *guards], episodes=1 if quick else 40, jobs=1
    )
    return [found.ratio(name) for name in ("tree", "pretrained", *guards)]


def plot(quick):
    envs = PLOTTED[: 1 if quick else None]
    allowances = (0, 2)
    curves = iter(
        in_parallel(one_curve, [(env, each, quick) for env in envs for each in allowances])
    )
    drawn = style.figure(11, 3.8)
    for env, axes in zip(envs, drawn.subplots(1, len(envs), squeeze=False)[0], strict=True):
        for index, allowance in enumerate(allowances):
            tree, pretrained, *guarded = next(curves)
            axes.plot(
                FACTORS, guarded, label=f"guarded, allowance {allowance}", **style.series(index)
            )
        axes.axhline(tree, color=style.INK, linestyle="--", label="tree")
        axes.axhline(pretrained, color=style.INK, linestyle=":", label="pretrained")
        axes.set_title(env)
        style.tidy(axes, "factor", ("mean cost over the optimum" if env == envs[0] else ""), "y")
    drawn.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    if not quick:
        style.save(drawn, pages.ROOT / "docs/images/guard.png")


def extra_cost(chosen):
    plot(chosen.quick)
    envs = PLOTTED[: 1 if chosen.quick else 2]
    cells = in_parallel(
        one_env, [(env, end, chosen.quick) for env in envs for end in ("settle", "hidden")]
    )
    rows = [[env, *cells[2 * i], *cells[2 * i + 1]] for i, env in enumerate(envs)]
    return Grid(
        ["env", "extra cost, settled end", "stepped in", "extra cost, hidden end", "stepped in"],
        rows,
    )
