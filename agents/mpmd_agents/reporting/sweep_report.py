"""One self-contained HTML page about a sweep."""

from collections.abc import Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from mpmd_agents.evaluation.sweep_results import Setting, SweepResults, by_task, levels
from mpmd_agents.reporting import charts, legend, sweep_files, sweep_tables
from mpmd_agents.reporting.html_tables import bullets, definitions, table
from mpmd_agents.reporting.report import picture, write_page
from mpmd_agents.reporting.tensorboard import EXACT_RATIO, ratio_curves
from mpmd_gym.drawing import style
from mpmd_gym.support import files
from mpmd_gym.support.text import printable

_CURVES = (
    "Each line is a mean over the seeds, and its band runs from the best seed to the worst. These "
    "are the validation episodes. A run keeps the policy that does best there under both ends, "
    "which need not be its last. The right panel is a closer look, beside the best rule."
)
_MARGIN = 0.15  # of the close-up's height, above and below what it must show


def write_sweep_report(path: files.PathLike, command: str, found: SweepResults) -> None:
    parts = [
        "<h2>Trained on, and scored on</h2>",
        f"<p>{sweep_tables.RATIOS}</p>",
        table(sweep_tables.ratios(found)),
        f"<p>{sweep_tables.VERSUS}</p>",
        table(sweep_tables.versus_best_rule(found)),
        bullets(sweep_tables.footnotes(found)),
        f"<h2>How they learned</h2><p>{_CURVES}</p>",
    ]
    for task, settings in by_task(found.settings).items():
        parts.append(f"<h3>{escape(printable(task))}</h3>")
        if any(map(sweep_files.ratio_band, settings)):
            parts.append(picture(learning(settings), f"Learning curves on {printable(task)}"))
        else:
            parts.append("<p>These runs have no curves.</p>")
    rules = dict.fromkeys(name for task in found.tasks.values() for name in task.rules)
    parts += [
        "<h2>How to read this page</h2>",
        definitions(legend.of_sweep(rules)),
        "<h2>The same figures as files</h2>",
        definitions(sweep_files.TABLES),
    ]
    sources = dict.fromkeys(setting.source for setting in found.settings)
    write_page(path, f"A sweep on {', '.join(sources)}", parts, command)


def learning(settings: Sequence[Setting]) -> Figure:
    """The settings of one task, among level lines for the rules: whole, and from close by."""
    bands = {x.label or "learned": band for x in settings if (band := sweep_files.ratio_band(x))}
    logged = levels(settings)
    rules = ratio_curves(logged)
    is_exact = any(EXACT_RATIO in each for each in logged.values())
    drawn = style.figure(9, max(3.6, 0.24 * (len(bands) + len(rules))))
    whole, close = drawn.subplots(1, 2, sharex=True)
    for axes in (whole, close):
        for index, (label, band) in enumerate(bands.items()):
            look = style.series(index) | {"markersize": 4, "markevery": 0.15}
            shown = style.literal(label) if axes is whole else None
            axes.plot(band.steps, band.mean, label=shown, **look)
            spread = band.steps, band.least, band.most
            axes.fill_between(*spread, color=look["color"], alpha=0.2, linewidth=0)
        for index, (name, curve) in enumerate(rules.items(), len(bands)):
            shown = style.literal(name) if axes is whole else None
            axes.plot(*curve.T, label=shown, **charts.level_look(index, name))
        charts.label_learning(axes, is_exact)
        axes.locator_params("x", nbins=4)

    ends = np.array([(band.least[-1], band.most[-1]) for band in bands.values()])
    heights = {name: curve[-1, 1] for name, curve in rules.items()}
    whole.set_ylim(charts.learning_range([*ends.ravel(), *heights.values()], is_exact))
    best = min((x for name, x in heights.items() if name not in charts.BOUNDS), default=ends.min())
    low = min(best, *(band.least.min() for band in bands.values()))
    high = max(best, *(band.most[len(band.most) // 2 :].max() for band in bands.values()))
    margin = _MARGIN * max(high - low, 0.01)
    close.set(ylim=(low - margin, high + 4 * margin), ylabel="")
    drawn.legend(loc="outside right center", frameon=False)
    return drawn
