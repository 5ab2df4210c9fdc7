"""Comparing agents on a source, with those that need it tuned first."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from mpmd_agents.evaluation import notice_worth, runner, seeds
from mpmd_agents.evaluation.comparison import LOGGED, Comparison
from mpmd_agents.evaluation.lineup import (
    Guarding,
    Lineup,
    by_name,
    check_crowd,
    usual,
    usual_reference,
)
from mpmd_agents.evaluation.source import Source, actions_of
from mpmd_agents.policies.adapters import ModelAgent
from mpmd_agents.policies.policy import Trained
from mpmd_baselines import tuning
from mpmd_baselines.catalog import BASELINES
from mpmd_gym import Agent, AgentError, MpmdError
from mpmd_gym.support.checks import one_of, whole_number
from mpmd_gym.support.parallel import Workers
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import check_applies, check_size, is_v1, refusal
from mpmd_gym.toolkit.learning import in_v1


def compare(
    source: Any,
    agents: Lineup = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    tune_on: int = tuning.REQUESTS,
    jobs: int | None = None,
    scheduler: str | None = None,
    versus: str | None = None,
    guard: str | Agent | None = None,
    factor: float | None = None,
    allowance: float | None = None,
    **options: Any,
) -> Comparison:
    """Play agents on the same episodes of a source. Rules that have settings are tuned first.

    Args:
        source: An env id, or anything else that `mpmd_gym.workload` takes.
        agents: One, a list, or a dict by name. Each is a name, an `Agent`, a Stable-Baselines3
            model, a function of observation and mask, or a sweep's folder. By default, the usual
            ones for the source.
        episodes: How many. By default, about 30,000 requests in all, or all of a log.
        seed: It picks the episodes.
        tune_on: How many requests the rules are tuned on. None of those is scored.
        jobs: How many processes to use. By default, one for each core.
        scheduler: The address of a Dask cluster to use instead.
        versus: The agent from which paired differences are given. By default a log's own matching,
            or else `tree`, or under limits `greedy`.
        guard: Each agent also plays under a `Guard` with this fallback.
        factor: That guard's factor.
        allowance: And its allowance.
        **options: The source's own: an env's arguments or a log's flags, `end`, and for a plain
            function `actions` and `history`.

    Returns:
        The results, which print as a table.

    Example:
        >>> from mpmd_agents import compare
        >>> compare("MPMD-Line-v1", ["tree", "pretrained"], episodes=3, jobs=1).ranking()
        ['pretrained', 'tree']
    """
    workers = Workers(jobs, scheduler)
    seed = whole_number("seed", seed)
    whole_number("tune_on", tune_on, 1)
    whole_number("episodes", 1 if episodes is None else episodes, 1)
    is_new = is_v1(source) or options.get("history")
    actions = in_v1(actions_of(options)) if is_new else actions_of(options)
    lineup = None if agents is None else by_name(agents, actions, options.get("history", 0))
    guarding = Guarding.of(guard, factor, allowance)
    guarded = list(lineup or ["pretrained"])
    extra = {guarding.fallback.name: guarding.fallback} if guarding else {}
    if versus and versus not in (*(lineup or {}), LOGGED) and not versus.endswith("+guard"):
        extra |= by_name([versus])
    source = Source.open(source, **options)
    workload = source.workload
    end = source.end
    fitted = lineup is None or any(
        wants_tuning(*item) or _fitted_period(item[1]) for item in (lineup | extra).items()
    )
    scored = workload.scored(episodes, seed, fitted)
    lineup = lineup or by_name(usual(workload, scored.instances, end))
    lineup |= extra
    if scored.logged and LOGGED in lineup:
        raise MpmdError(f"{LOGGED!r} is the log's own matching here; give the agent another name")
    check_size(scored.instances[0])
    check_crowd(lineup, scored.instances[0])
    for agent in lineup.values():
        check_applies(agent, max(scored.instances, key=len), end)
    wanted = [name for name, agent in lineup.items() if wants_tuning(name, agent)]
    chosen = tuned(source, wanted, tune_on, seed, workers)
    lineup |= chosen
    lineup |= guarding.guards(lineup, guarded) if guarding else {}
    rows = [*lineup, *([LOGGED] if scored.logged else [])]
    versus = (
        one_of("versus", versus, rows) if versus else usual_reference(rows, scored.instances[0])
    )
    comparison = runner.run(workload, scored, end, lineup, seed, workers).pooled()
    comparison.versus = versus
    comparison.source = source.as_given()
    if wanted and not chosen:
        comparison.notes.append(
            f"{', '.join(wanted)}: untuned, since the only episode is the scored one"
        )
    elif wanted and not scored.consecutive:
        comparison.notes.append(f"{', '.join(wanted)}: tuned on episodes that are not scored")
    if scored.consecutive and (seconds := source.options.get("notice")):
        comparison.notice_worth = notice_worth.savings(comparison, seconds, workers)
    if comparison.is_misread:
        comparison.notes.append(
            f"warning: {LOGGED} is below the optimum, so the log is misread, or broke the limits "
            f"that are given; check those, {named('match_id')} and {named('served_at')}"
        )
    warn_of_overlap(comparison)
    _note_lost_guarantees(comparison)
    comparison.notes += lost_statistics(lineup)
    return comparison


def also_played(found: Comparison, name: str, agent: Agent) -> Comparison:
    """With one more agent on the same episodes, or else with a note that says why not."""
    try:
        if reason := refusal(agent, max(found.instances, key=len), found.end):
            raise AgentError(f"{seeds.entry_of(name)} does not apply: {reason}")
        episodes = found.workload, found.episodes, found.end
        known = found.optima, found.floors
        return found.joined(runner.run(*episodes, {name: agent}, found.seed, Workers(1), *known))
    except AgentError as error:
        return replace(found, notes=list(dict.fromkeys([*found.notes, str(error)])))


def wants_tuning(name: str, agent: Agent) -> bool:
    return name == agent.name and tuning.is_untuned(agent)


def tuned(
    source: Source, names: Sequence[str], requests: int, seed: int, workers: Workers
) -> dict[str, Agent]:
    """The named baselines, tuned; or none, if the source has no episodes besides the scored one."""
    episodes = source.workload.for_fitting("tune", requests, seed) if names else []
    if not episodes:
        return {}
    episodes = [each.prefix(max(requests, tuning.REQUESTS)) for each in episodes]
    families: dict[str, list[str]] = {}  # a baseline is tuned together with any that it contains
    for name in names:
        families.setdefault(BASELINES[name].contains or name, []).append(name)
    tasks = [partial(tuning.tune_all, each, episodes, source.end) for each in families.values()]
    found = {agent.name: agent for agents in workers.map(tasks, "Tuning") for agent in agents}
    return {name: found[name] for name in names}


def lost_statistics(lineup: dict[str, Agent]) -> list[str]:
    return [
        f"warning: {name} was trained under VecNormalize, whose statistics are not in its file; if "
        "that scaled the observations, load it with env=VecNormalize.load(path, env)"
        for name, agent in lineup.items()
        if isinstance(agent, ModelAgent) and agent.lacks_statistics
    ]


def _fitted_period(agent: Agent) -> list[float] | None:
    """The first and last moment of the log rows that a policy was trained on."""
    span = agent.about.get("log_span") if isinstance(agent, Trained) else None
    return span if isinstance(span, list) and list(map(type, span)) == [float, float] else None


def warn_of_overlap(comparison: Comparison) -> None:
    for name, agent in comparison.agents.items():
        if (period := _fitted_period(agent)) and comparison.episodes.overlaps(period):
            comparison.notes.append(
                f"warning: {name} was trained on some of the scored period; "
                f"give the {named('requests')} and filters of its run"
            )


def _note_lost_guarantees(comparison: Comparison) -> None:
    features = comparison.instances[0].variant.beyond_paper().values()
    baselines = {
        name: BASELINES.get(each.name.partition("@")[0]) for name, each in comparison.agents.items()
    }
    proved = [name for name, entry in baselines.items() if entry and entry.has_guarantee]
    if features and proved:
        comparison.notes.append(
            f"{', '.join(proved)}: no competitive ratio is proved with {', or '.join(features)}"
        )
