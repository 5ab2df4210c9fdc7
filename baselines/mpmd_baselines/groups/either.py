"""One baseline, whatever the size of a match."""

from collections.abc import Iterable

from mpmd_gym import Agent, Instance, Move, Problem, Progress, Result, View


class PairsOrGroups(Agent):
    """Plays as one agent where matches are pairs, and as another where they are larger."""

    def __init__(self, for_pairs: Agent, for_groups: Agent) -> None:
        self.for_pairs, self.for_groups = for_pairs, for_groups
        self.name, self.settings = for_pairs.name, for_pairs.settings
        self.needs_all_points, self.forgets = for_pairs.needs_all_points, for_pairs.forgets
        self.supports = {*for_pairs.supports, "group"}

    def _for(self, problem: Problem) -> Agent:
        return self.for_pairs if problem.variant.group == 2 else self.for_groups

    def refusal(self, problem: Problem, requests: int) -> str | None:
        return self._for(problem).refusal(problem, requests)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._playing = self._for(problem)
        self._playing.reset(problem)

    def act(self, view: View) -> Move:
        return self._playing.act(view)

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        return self._playing.play_whole(instance, end)

    def remembered_points(self) -> Iterable[int]:
        return self._playing.remembered_points()

    def progress(self, now: float) -> Progress | None:
        return self._playing.progress(now)
