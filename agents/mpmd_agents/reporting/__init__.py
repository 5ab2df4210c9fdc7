"""Tables, charts, reports and TensorBoard. Importing this teaches scores to print themselves."""

from mpmd_agents.evaluation import printing
from mpmd_agents.evaluation.benchmark import Benchmark
from mpmd_agents.evaluation.comparison import Comparison


@printing.as_text.register
def _comparison(found: Comparison) -> str:
    from mpmd_agents.reporting import terminal  # Rich is slow to import

    return terminal.comparison(found)


@printing.as_text.register
def _benchmark(found: Benchmark) -> str:
    from mpmd_agents.reporting import terminal

    return terminal.benchmark(found)


@printing.as_html.register
def _in_notebook(found: Comparison) -> str:
    from mpmd_agents.reporting import html_tables

    return html_tables.comparison(found)
