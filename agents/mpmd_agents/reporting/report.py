"""One self-contained HTML page about a comparison."""

import base64
from collections.abc import Mapping
from html import escape

from matplotlib.figure import Figure

from mpmd_agents.evaluation.comparison import REFERENCE, Comparison, WorstCases
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.policies.values import Values
from mpmd_agents.reporting import charts, legend, service_tables, tables, value_chart, worst
from mpmd_agents.reporting.diagram import diagram
from mpmd_agents.reporting.html_tables import block, bullets, definitions, table
from mpmd_agents.reporting.period_chart import by_place_and_phase
from mpmd_agents.reporting.verdict import verdict
from mpmd_gym.drawing import style
from mpmd_gym.support import files
from mpmd_gym.support.formats import Format
from mpmd_gym.support.text import printable

FORMAT = Format("report")
_CYCLE_REQUESTS = 32  # that are drawn
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 58rem;
       margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd; }
h3 { font-size: 1rem; overflow-wrap: anywhere; }
.verdict { font-size: 1.15rem; font-weight: 600; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1rem 0; }
th, td { padding: .2rem .7rem; text-align: right; white-space: nowrap; }
th:first-child, td:first-child { text-align: left; }
th { border-bottom: 1px solid #888; white-space: normal; vertical-align: bottom; }
tr:nth-child(odd) td { background: #f5f5f5; }
img { max-width: 100%; }
pre { background: #f5f5f5; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere; }
dl { display: grid; grid-template-columns: fit-content(30%) 1fr; gap: .2rem 1rem; }
dt { font-weight: 600; overflow-wrap: anywhere; }
dd { margin: 0; }
li { color: #555; overflow-wrap: anywhere; }
"""


def write_report(
    path: files.PathLike,
    title: str,
    command: str,
    comparison: Comparison,
    frontier: Mapping[float, Comparison] | None = None,
    curves: charts.Curves | None = None,
) -> None:
    facts = tables.what_was_read(comparison)
    parts = [block(tables.READ)] if facts else []
    if comparison.worst:
        parts += _worst_cases(comparison.worst, curves)
        curves = None
    else:
        parts.append(definitions(facts | tables.prices(comparison)))
    if frontier:
        parts += [
            "<h2>Waiting against match quality</h2>",
            picture(charts.frontier(frontier), "Mean wait against mean distance for each agent"),
            table(tables.frontier(frontier)),
            f"<p>The rest of this page is for the wait cost {comparison.workload.wait_cost:g}.</p>",
        ]
    drawn = dict.fromkeys(
        [
            *([LEARNED] if LEARNED in comparison.results else []),
            *service_tables.featured(comparison, 1)[:1],
            *([REFERENCE] if REFERENCE in comparison.results else []),
        ]
    )
    parts += [
        f'<p class="verdict">{escape(verdict(comparison))}</p>',
        f"<p>{escape(tables.headline(comparison))}</p>",
        "<h2>Ranking</h2>",
        picture(charts.ranking(comparison), "Each agent's ratio to the optimum"),
        table(tables.costs(comparison)),
        bullets(tables.footnotes(comparison)),
        "<h2>The agents</h2>",
        definitions(legend.agents(comparison)),
        "<h2>How to read this page</h2>",
        definitions(legend.terms(comparison)),
        *_learning(curves),
        *_learned(comparison),
        *_notice_worth(comparison),
        *_conditions(comparison),
        "<h2>Where the cost goes</h2>",
        picture(charts.cost_split(comparison), "Connection and delay cost for each agent"),
        table(tables.cost_split(comparison)),
        "<h2>How long requests wait</h2>",
        picture(charts.waits(comparison), "Quantiles of the wait for each agent"),
        table(service_tables.service(comparison)),
        *_by_band(comparison),
        *_trips(comparison),
        "<h2>The first episode</h2>",
        picture(diagram(comparison, drawn), "Space-time diagrams"),
        *(["<h2>To run it live</h2>"] if comparison.live_call else []),
        *map(block, tables.live_call(comparison)),
    ]
    write_page(path, title, parts, command)


def write_page(path: files.PathLike, title: str, parts: list[str], command: str) -> None:
    """`parts` are HTML. The page fetches nothing, and runs nothing."""
    heading = f"<h1>{escape(printable(title))}</h1>"
    ending = f"<h2>To reproduce</h2><pre>{escape(printable(command))}</pre>\n</html>\n"
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        f'<meta name="mpmd-format" content="{FORMAT.newest}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
        "style-src 'unsafe-inline'\">"
        f"<title>{escape(printable(title))}</title><style>{_STYLE}</style>"
    )
    files.write_bytes(path, "\n".join([head, heading, *parts, ending]).encode())


def _worst_cases(found: WorstCases, curves: charts.Curves | None) -> list[str]:
    parts = [f'<p class="verdict">{escape(worst.verdict(found))}</p>', table(worst.ratios(found))]
    if curves:
        parts += [
            "<h2>How it learned</h2>",
            picture(charts.learning(curves, is_exact=True), "The exact ratio as it trained"),
            f"<p>A ratio above {charts.HIGHEST_RATIO}, or an unbounded one, is drawn at the top. "
            "The best policy was kept.</p>",
        ]
    return [
        *parts,
        "<h2>The policy's worst cycle</h2>",
        picture(diagram(found.cycle, [LEARNED], _CYCLE_REQUESTS), "The worst cycle"),
        "<p>The adversary repeats the same few requests, and each lap begins at a dotted line. The "
        "whole instance is worst-cycle.json in the run's folder.</p>",
        "<h2>On average</h2>",
        f"<p>{tables.ON_AVERAGE}</p>",
    ]


def _learning(curves: charts.Curves | None) -> list[str]:
    if not curves:
        return []
    return [
        "<h2>How it learned</h2>",
        picture(charts.learning(curves), "The policy's ratio to the optimum as it trained"),
        "<p>These are the validation episodes, on which the best policy was chosen. All other "
        "figures on this page come from episodes that it had never seen.</p>",
    ]


def _learned(comparison: Comparison) -> list[str]:
    if isinstance(policy := comparison.agents.get(LEARNED), Values):
        return [
            "<h2>What it learned</h2>",
            picture(value_chart.what_it_learned(comparison, policy), "The learned values"),
            f"<p>{value_chart.CAPTION}</p>",
        ]
    if not (
        LEARNED in comparison.agents
        and comparison.instances[0].period
        and comparison.workload.one_world
    ):
        return []
    return [
        "<h2>What it learned</h2>",
        picture(
            by_place_and_phase(comparison, LEARNED), "Arrivals and the policy, by place and phase"
        ),
        "<p>Each row is one of the busiest places, and time runs through one period.</p>",
    ]


def _notice_worth(comparison: Comparison) -> list[str]:
    if not comparison.notice_worth:
        return []
    return [
        "<h2>What knowing earlier is worth</h2>",
        picture(charts.notice_worth(comparison), "The saving against the seconds of notice"),
        table(tables.notice_worth(comparison)),
        "<p>Here every request is announced, and comes on time. Real notices save less.</p>",
    ]


def _conditions(comparison: Comparison) -> list[str]:
    if not comparison.conditions:
        return []
    return [
        "<h2>Under other conditions</h2>",
        table(tables.conditions(comparison)),
        f"<p>{escape(tables.about_conditions(comparison))}</p>",
    ]


def _by_band(comparison: Comparison) -> list[str]:
    if not (split := comparison.episodes.split):
        return []
    return [
        f"<h2>Who suffers: by {escape(printable(split.column))}</h2>",
        picture(charts.by_band(comparison), "Waits, distances and losses in each band"),
        *(table(service_tables.by_band(comparison, name)) for name in comparison.ranking()),
    ]


def _trips(comparison: Comparison) -> list[str]:
    if not (grid := service_tables.trips(comparison)):
        return []
    return [
        "<h2>What sharing saves</h2>",
        "<p>Each match takes its shortest route that picks everyone up and then drops everyone "
        "off. A detour is how much farther someone rides than alone.</p>",
        table(grid),
    ]


def picture(drawn: Figure, description: str) -> str:
    data = base64.b64encode(style.encode(drawn, "png", dpi=160)).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'
