"""What a report's terms and agents' names mean, for a reader who has not seen the manual."""

from collections.abc import Iterable

from mpmd_agents import registry
from mpmd_agents.evaluation.comparison import LOGGED, Comparison
from mpmd_agents.policies.policy import Trained
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting.cells import ending
from mpmd_baselines import Guard
from mpmd_gym.support.text import printable

_ENDS = {
    "settle": "At the last arrival, whoever still waits is matched at once, at least cost. That is "
    "the same for every agent, and keeps the tail of an episode from deciding the ranking.",
    "hidden": "Agents are not told that the last request has come, and must empty the queue by "
    "themselves, as in a live service.",
}
_TERMS = {
    "episode": "One stretch of arrivals. Every agent plays the same ones.",
    "cost": "The distances between matched requests (connection), plus what their waits cost "
    "(delay), plus any penalties for those who left unserved. Lower is better.",
    "optimum": "The least possible cost for someone who knows every arrival beforehand.",
    "ratio": "An agent's cost divided by the optimum's. The brackets hold a 95% interval.",
}
_FLOOR = "A proved bound: no policy that does not know the future can expect to pay less."
_OTHERS = {LEARNED: "The policy that this run trained.", LOGGED: "What the log's own system did."}


def terms(comparison: Comparison) -> dict[str, str]:
    found = _TERMS | {ending(comparison.end): _ENDS[comparison.end]}
    if comparison.instances[0].penalty is not None:
        found["cleared"] = (
            "Sent away by the agent with no partner. Each such request costs the penalty."
        )
        found["gave up"] = "Left with no partner because its time ran out, which costs the same."
    if comparison.floors:
        found["floor"] = f"{_FLOOR} It is measured on the same episodes, so it has an interval too."
    if comparison.versus in comparison.results:
        other = printable(comparison.versus)
        found[f"versus {other}"] = f"How many percent more (+) or less (−) it costs than {other}."
    return found


def of_sweep(rules: Iterable[str]) -> dict[str, str]:
    best = "The cheapest of the rules below, none of which learns. They are tuned for each task."
    known = {name: registry.RULES[name] for name in rules if name in registry.RULES}
    return _TERMS | {"floor": _FLOOR, "best rule": best} | known


def agents(comparison: Comparison) -> dict[str, str]:
    return {printable(name): _about(comparison, name) for name in comparison.ranking()}


def _about(comparison: Comparison, name: str) -> str:
    agent = comparison.agents.get(name)
    if agent is None or (name == LEARNED and isinstance(agent, Trained)):
        return _OTHERS[name]
    if isinstance(agent, Guard):
        inner = printable(agent.agent.name)
        fallback = printable(comparison.fallback_of(agent))
        return f"Follows {inner}, but never pays more than a set multiple of {fallback}'s cost."
    if isinstance(agent, Trained):
        return "A trained policy."
    return registry.RULES.get(agent.name.partition("@")[0], "An agent of your own.")
