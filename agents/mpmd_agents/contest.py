"""Comparing agents on a source, with those that need it tuned first."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from mpmd_agents import roster
from mpmd_agents.policy import Policy
from mpmd_agents.source import Source
from mpmd_baselines import tuning
from mpmd_gym import Agent, MpmdError
from mpmd_gym.errors import whole
from mpmd_gym.optima import hindsight
from mpmd_gym.parallel import Workers
from mpmd_gym.scoring import tournament
from mpmd_gym.scoring.comparison import OPTIMUM, Comparison
from mpmd_gym.simulator.play import check_applies

Lineup = str | Sequence[str | Agent] | Mapping[str, Agent] | None


def compare(
    source: Any,
    agents: Lineup = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    tune_on: int = tuning.REQUESTS,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Comparison:
    """Play agents, given by name or as objects, on the same episodes of a source.

    `options` are the source's: an env's arguments or a log's flags, and `end`.
    """
    workers = Workers(jobs, scheduler)
    whole("seed", seed)
    whole("tune_on", tune_on, 1)
    whole("episodes", 1 if episodes is None else episodes, 1)
    lineup = None if agents is None else _named(agents)
    source = Source.open(source, **options)
    workload, end = source.workload, source.end
    fitted = lineup is None or any(
        _wants_tuning(*item) or _log_span(item[1]) for item in lineup.items()
    )
    scored = workload.scored(episodes, seed, fitted)
    lineup = lineup or _named(roster.usual(workload, scored.instances, end))
    hindsight.check_size(len(scored.instances[0]))
    roster.check_crowd(lineup, scored.instances[0])
    for agent in lineup.values():
        check_applies(agent, max(scored.instances, key=len), end)
    wanted = [name for name, agent in lineup.items() if _wants_tuning(name, agent)]
    chosen = tuned(source, wanted, tune_on, seed, workers)
    comparison = tournament.run(workload, scored, end, lineup | chosen, seed, workers)
    if wanted and not chosen:
        comparison.notes.append(
            f"{' and '.join(wanted)}: untuned, since the only episode is the scored one"
        )
    elif wanted and not scored.starts:
        comparison.notes.append(f"{' and '.join(wanted)}: tuned on episodes that are not scored")
    _warn_of_overlap(comparison)
    return comparison


def _named(agents: Lineup) -> dict[str, Agent]:
    if isinstance(agents, Mapping):
        lineup = dict(agents)
    else:
        given = (
            [name.strip() for name in agents.split(",")]
            if isinstance(agents, str)
            else agents or []
        )
        loaded = [each if isinstance(each, Agent) else roster.load(each) for each in given]
        lineup = {agent.name: agent for agent in loaded}
        if len(lineup) < len(loaded):
            raise MpmdError(
                "two agents have the same name; list each once, or pass a dict of names to agents"
            )
    if not lineup or OPTIMUM in lineup:
        raise MpmdError(
            f"give at least one agent, and none named {OPTIMUM!r}; the optimum is always shown"
        )
    return lineup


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


def _log_span(agent: Agent) -> list[float] | None:
    """The first and last moment of the log rows that a policy was trained on."""
    span = agent.about.get("log_span") if isinstance(agent, Policy) else None
    return span if isinstance(span, list) and list(map(type, span)) == [float, float] else None


def _warn_of_overlap(comparison: Comparison) -> None:
    log: Any = comparison.workload
    for name, agent in comparison.agents.items():
        if (span := _log_span(agent)) and comparison.episodes.starts:
            first = comparison.episodes.starts[0]
            last = comparison.episodes.starts[-1] + len(comparison.instances[-1]) - 1
            if log.moment(first) < span[1] and log.moment(last) > span[0]:
                comparison.notes.append(
                    f"warning: {name} was trained on some of the scored period; "
                    "give the --requests and filters of its run"
                )
