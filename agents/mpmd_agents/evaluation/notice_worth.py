"""What it would be worth to know of every request some seconds earlier."""

from dataclasses import replace
from typing import Any

from mpmd_agents.evaluation import runner
from mpmd_agents.evaluation.comparison import Comparison
from mpmd_gym import Instance
from mpmd_gym.support.parallel import Workers

_SHARES = (0.125, 0.25, 0.5, 1, 2)  # of the seconds that were asked about


def savings(found: Comparison, seconds: float, workers: Workers) -> list[dict[str, Any]]:
    """For several leads: the best listener's change in cost, from what it pays with no notices."""
    name = next((x for x in found.ranking() if x in found.agents and found.agents[x].listens), None)
    if name is None:
        return []
    results = {}
    for share in (0, *_SHARES):
        episodes = replace(found.episodes, instances=[_sooner(x, share) for x in found.instances])
        agents = {name: found.agents[name]}
        played = runner.run(
            found.workload, episodes, found.end, agents, found.seed, workers, found.optima
        )
        results[str(share)] = played.results[name]
    together = replace(found, results=results, repeats={})
    return [
        {"agent": name, "seconds": share * seconds, **together.change(str(share), "0")}
        for share in _SHARES
    ]


def _sooner(instance: Instance, share: float) -> Instance:
    if not (share and (notices := instance.notices)):
        return instance.changed(notices=None)
    issued = notices.due - share * (notices.due - notices.issued)
    return instance.changed(notices=replace(notices, issued=issued))
