"""Comparing agents on a source, with those that need it tuned first."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from mpmd_agents.evaluation import runner
from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.evaluation.lineup import Guarding, Lineup, by_name, check_crowd, usual
from mpmd_agents.evaluation.source import Source
from mpmd_agents.policy import Policy
from mpmd_baselines import tuning
from mpmd_gym import Agent
from mpmd_gym.optima import hindsight
from mpmd_gym.simulator.play import check_applies
from mpmd_gym.support.checks import whole
from mpmd_gym.support.parallel import Workers
from mpmd_gym.support.text import named


def compare(
    source: Any,
    agents: Lineup = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    tune_on: int = tuning.REQUESTS,
    jobs: int | None = None,
    scheduler: str | None = None,
    guard: str | Agent | None = None,
    factor: float | None = None,
    allowance: float | None = None,
    **options: Any,
) -> Comparison:
    """Play agents, given by name or as objects, on the same episodes of a source.

    `options` are the source's: an env's arguments or a log's flags, and `end`. With `guard`, each
    agent also plays under a `Guard` with that fallback, `factor` and `allowance`.
    """
    workers = Workers(jobs, scheduler)
    whole("seed", seed)
    whole("tune_on", tune_on, 1)
    whole("episodes", 1 if episodes is None else episodes, 1)
    lineup = None if agents is None else by_name(agents)
    guarding = Guarding.of(guard, factor, allowance)
    guarded = list(lineup or ["pretrained"])
    if lineup and guarding:
        lineup = guarding.joined(lineup)
    source = Source.open(source, **options)
    workload, end = source.workload, source.end
    fitted = lineup is None or any(
        _wants_tuning(*item) or _fitted_period(item[1]) for item in lineup.items()
    )
    scored = workload.scored(episodes, seed, fitted)
    lineup = lineup or by_name(usual(workload, scored.instances, end))
    lineup = guarding.joined(lineup) if guarding else lineup
    hindsight.check_size(len(scored.instances[0]))
    check_crowd(lineup, scored.instances[0])
    for agent in lineup.values():
        check_applies(agent, max(scored.instances, key=len), end)
    wanted = [name for name, agent in lineup.items() if _wants_tuning(name, agent)]
    chosen = tuned(source, wanted, tune_on, seed, workers)
    lineup |= chosen
    lineup |= guarding.guards(lineup, guarded) if guarding else {}
    comparison = runner.run(workload, scored, end, lineup, seed, workers)
    if wanted and not chosen:
        comparison.notes.append(
            f"{', '.join(wanted)}: untuned, since the only episode is the scored one"
        )
    elif wanted and not scored.consecutive:
        comparison.notes.append(f"{', '.join(wanted)}: tuned on episodes that are not scored")
    _warn_of_overlap(comparison)
    return comparison


def _wants_tuning(name: str, agent: Agent) -> bool:
    return name == agent.name and name in tuning.TUNABLE and not agent.settings


def tuned(
    source: Source, names: Sequence[str], requests: int, seed: int, workers: Workers
) -> dict[str, Agent]:
    """The named baselines, tuned; or none, if the source has no episodes besides the scored one."""
    episodes = source.workload.for_fitting("tune", requests, seed) if names else []
    if not episodes:
        return {}
    episodes = [each.prefix(max(requests, tuning.REQUESTS)) for each in episodes]
    tasks = [partial(tuning.tune, name, episodes, source.end) for name in names]
    return dict(
        zip(names, workers.map(tasks, "Tuning", heavy=sum(map(len, episodes)) > 5_000), strict=True)
    )


def _fitted_period(agent: Agent) -> list[float] | None:
    """The first and last moment of the log rows that a policy was trained on."""
    span = agent.about.get("log_span") if isinstance(agent, Policy) else None
    return span if isinstance(span, list) and list(map(type, span)) == [float, float] else None


def _warn_of_overlap(comparison: Comparison) -> None:
    for name, agent in comparison.agents.items():
        if (period := _fitted_period(agent)) and comparison.episodes.overlaps(period):
            comparison.notes.append(
                f"warning: {name} was trained on some of the scored period; "
                f"give the {named('requests')} and filters of its run"
            )
