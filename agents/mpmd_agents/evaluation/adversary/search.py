"""A search for the instance on which an agent does worst. It knows nothing about any agent."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation.adversary import scripts
from mpmd_agents.evaluation.adversary.cycles import from_an_edge, worst_cycles
from mpmd_agents.evaluation.adversary.drafts import Draft
from mpmd_agents.evaluation.adversary.judge import SEARCH_SEEDS, Judge, WorstCase
from mpmd_agents.evaluation.adversary.layouts import KINDS, LONGEST, SHORTEST, Layout
from mpmd_agents.evaluation.adversary.scripts import Script, Step
from mpmd_agents.evaluation.lineup import agent_of
from mpmd_agents.evaluation.runner import explaining, play_or_explain
from mpmd_gym import Instance, MpmdError, Variant
from mpmd_gym.support import progress
from mpmd_gym.support.checks import known_arguments, one_of, whole_number
from mpmd_gym.support.formats import Format
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import RULES, as_instance, check_end
from mpmd_gym.toolkit.game import metric_of

FORMAT = Format("worst-case")
TRIES = 8_000
_MOST_POINTS = 4_096
_MOST_REQUESTS = 20_000
_LONG = 600  # requests: the usual limit for pairs
_SHORT = 12  # requests in a random draft; for groups, that or three of them is the usual limit
_WORKING = 48  # requests, up to which a draft may grow while it is being changed
_STEPS = 16  # for which a script is played while it is being changed
_SCAN = 0.2  # the share of the tries for single pairs,
_SCRIPTS = 0.5  # and for scripts; drafts get the rest
_RESTARTS = 6
_HEAT = 0.03  # at first, a ratio that is lower by this share is still taken a third of the time
_FINALISTS = 6  # of each form
_GAPS = (0.25, 0.5, 0.9, 0.999, 1.001, 1.5, 2, 4)  # between two copies, in their own widths


def worst_case(
    agent: Any,
    points: int = 16,
    metric: Any = "line",
    requests: int | None = None,
    start: Instance | None = None,
    seed: int = 0,
    *,
    tries: int = TRIES,
    end: str = "hidden",
    versus: Any = None,
    notices: bool = False,
    **variant: Any,
) -> WorstCase:
    """Search for the instance on which an agent pays the most, beside the optimum.

    Args:
        agent: An agent, or its name.
        points: How many points the metric has, if the search is to choose it.
        metric: "line", "tree" or "plane", and the search chooses the distances; or a metric.
        requests: The most that the instance may have. By default 600, or for groups about 12.
        start: An instance to improve on. It gives the metric and the variant.
        seed: For the search's own random choices.
        tries: How many instances to try. The time grows in step with it.
        end: "hidden" or "settle".
        versus: Another agent, whose cost takes the place of the optimum.
        notices: Whether the search also gives each request a true notice, a false one, or none.
        **variant: Fields of `Variant`, such as `signed=True` or `penalty=1`.

    Returns:
        The `instance`, its `ratio`, and for a random agent that ratio's interval `ratio_ci`.

    Example:
        >>> from mpmd_agents import worst_case
        >>> round(worst_case("tree", points=2, tries=200).ratio, 2)
        5.0
    """
    known_arguments(variant, worst_case, also=["signed", "penalty", *RULES])
    rng = np.random.default_rng(whole_number("seed", seed))
    judge = Judge(agent_of(agent), versus and agent_of(versus), check_end(end), seed)
    if start is None:
        layout = _first_layout(metric, points)
        problem = Variant(**variant)
    else:
        layout = Layout.given(_checked(start, metric, variant).metric)
        problem = start.variant
    usual = max(_LONG if problem.group == 2 else 3 * problem.group, _SHORT, len(start or ()))
    least = max(problem.group, len(start or ()))
    most = whole_number("requests", usual if requests is None else requests, least, _MOST_REQUESTS)
    search = _Search(judge, layout, problem, most, bool(notices), rng)
    return search.run(whole_number("tries", tries, 1), start)


def _is_a_kind(metric: Any) -> bool:
    """Whether the search is to choose the distances."""
    return isinstance(metric, str) and metric.isalpha()


def _first_layout(metric: Any, points: int) -> Layout:
    if _is_a_kind(metric):
        kind = one_of("metric", metric, KINDS)
        return Layout.even(kind, whole_number("points", points, 2, _MOST_POINTS))
    return Layout.given(metric_of(metric))


def _checked(start: Any, metric: Any, variant: dict[str, Any]) -> Instance:
    start = as_instance(start)
    if start.patience is not None or start.notices:
        raise MpmdError(
            "the search cannot start from patience or notices; give an instance without"
        )
    for name, value in variant.items():
        if value not in (None, False) and value != getattr(start.variant, name):
            raise MpmdError(f"the starting instance has its own {name}; leave out {named(name)}")
    if not _is_a_kind(metric) and metric_of(metric).to_dict() != start.metric.to_dict():
        raise MpmdError(f"the starting instance has its own metric; leave out {named('metric')}")
    return start


class _Scored(NamedTuple):
    ratio: float
    form: Any  # a Script or a Draft


class _Search:
    """It tries simple openings, improves the best of them, and at last makes those long."""

    def __init__(
        self,
        judge: Judge,
        layout: Layout,
        variant: Variant,
        most: int,
        has_notices: bool,
        rng: np.random.Generator,
    ) -> None:
        self.judge = judge
        self.layout = layout
        self.variant = variant
        self.most = most
        self.has_notices = has_notices
        self.rng = rng
        self.tried = 0
        self.show: Callable[[float], None] = lambda done: None

    def run(self, tries: int, start: Instance | None) -> WorstCase:
        drafts = [self._crowd(self.layout, pair) for pair in self._far_and_near_pairs()]
        for draft in drafts:
            self.judge.probe(draft.instance())
        if self.judge.is_random:
            tries = max(2 * tries // SEARCH_SEEDS, 1)
        with progress.bar("Searching", tries) as self.show:
            found = self._scan(int(_SCAN * tries))
            whole = [start] if start else []
            if self._can_answer and not (start or self.judge.versus or self.variant.penalty):
                whole += worst_cycles(self.judge.agent, self.layout.metric, self.most)
                drafts += [Draft.of(self.layout, _beginning(each)) for each in whole]
            if self._can_answer:
                found += [self._score(each) for each in self._opening_scripts()]
                found += self._improve(
                    _best(found, Script), int(_SCRIPTS * tries), self._fresh_script
                )
            drafts += [self._as_draft(each.form) for each in _best(found, Script)]
            found += [self._score(each) for each in drafts]
            found += self._scaled_copies()
            starts = _best(found, Draft)
            left = tries - self.tried
            if start:
                starts = [self._score(Draft.of(self.layout, start, self.has_notices))] * _RESTARTS
                left = min(left, left * _WORKING // len(start))  # since each try takes longer
            found += self._improve(starts, left, self._fresh_draft)
        finalists = [*_best(found, Draft), *_best(found, Script)]
        instances = [instance for each in finalists for instance in self._lengths(each.form)]
        return self.judge.verdict(sorted([*instances, *whole], key=len))

    @property
    def _can_answer(self) -> bool:
        """Whether scripts apply. An adversary that saw a random agent's moves would be unfair."""
        is_plain = not (self.variant.signed or self.variant.beyond_paper() or self.has_notices)
        return is_plain and self.judge.end == "hidden" and not self.judge.is_random

    def _score(self, form: Script | Draft, steps: int = _STEPS) -> _Scored:
        self.tried += 1
        self.show(self.tried)
        if isinstance(form, Draft):
            return _Scored(self.judge.ratio(form.instance()), form)
        instance, cost = self._played(form, steps)
        return _Scored(cost / (self.judge.base(instance) or math.inf), form)

    def _played(self, script: Script, steps: int) -> tuple[Instance, float]:
        with explaining(self.judge.agent):
            return script.played(self.judge.agent, self.variant, steps, self.most)

    def _crowd(self, layout: Layout, points: tuple[int, ...]) -> Draft:
        """One match's worth of requests, all at once."""
        size = self.variant.group
        sign = np.resize([1, -1], size) if self.variant.signed else None
        columns = np.resize(points, size), np.zeros(size), sign
        return Draft.of(
            layout, Instance.unchecked(layout.metric, *columns, self.variant), self.has_notices
        )

    def _far_and_near_pairs(self) -> list[tuple[int, int]]:
        order = from_an_edge(self.layout.metric)
        return [(order[0], other) for other in (order[-1], order[len(order) // 2], *order[1:2])]

    def _scan(self, tries: int) -> list[_Scored]:
        """A pair at each of many distances, since an agent may go wrong at just one."""
        found = []
        for layout, pair in self._pairs_to_scan(tries):
            answering = Script(layout, (Step(frozenset(pair)),))
            found.append(
                self._score(answering if self._can_answer else self._crowd(layout, pair), 2)
            )
        return [self._score(each.form) for each in _best(found, Script | Draft)]

    def _pairs_to_scan(self, count: int) -> Iterator[tuple[Layout, tuple[int, int]]]:
        metric = self.layout.metric
        if self.layout.is_free:
            round_numbers = [*range(1, 101), *np.arange(0.25, 10, 0.5), *np.arange(0.1, 10, 0.1)]
            round_numbers = round_numbers[: count // 4]
            others = np.geomspace(10 * SHORTEST, LONGEST, count - len(round_numbers))
            for distance in [*round_numbers, *others]:
                yield self.layout.scaled(distance), (0, 1)
            return
        first, second = self.rng.integers(metric.size, size=(2, 8 * count))
        pairs = {
            round(distance / self.layout.hair): (a, b)
            for distance, a, b in zip(
                metric.paired_distances(first, second), first.tolist(), second.tolist(), strict=True
            )
        }
        for pair in list(pairs.values())[:count]:
            yield self.layout, pair

    def _opening_scripts(self) -> Iterator[Script]:
        """Send a pair again just after it is matched, or replace it just before."""
        for pair in map(frozenset, self._far_and_near_pairs()):
            yield Script(self.layout, (Step(pair),))
            yield Script(self.layout, (Step(pair, scripts.BEFORE_WAKING), Step(frozenset())))

    def _fresh_script(self) -> Script:
        layout = self.layout.redrawn(self.rng) if self.rng.random() < 0.5 else self.layout
        script = Script(layout, (Step(frozenset([int(self.rng.integers(layout.metric.size))])),))
        for _ in range(_STEPS):
            script = script.mutated(self.rng)
        return script

    def _fresh_draft(self) -> Draft:
        most = min(self.most, max(_SHORT, 3 * self.variant.group))
        return self._crowd(self.layout, (0,)).redrawn(self.rng, most)

    def _as_draft(self, script: Script) -> Draft:
        return Draft.of(script.layout, self._played(script, 2 * len(script.steps))[0])

    def _scaled_copies(self) -> list[_Scored]:
        """Two copies of a pair side by side, then two copies of the worst of those, and so on."""
        found: list[_Scored] = []
        draft = self._crowd(self.layout, (0, 1))
        size = 2
        while (
            self.layout.is_free
            and 2 * size <= self.layout.metric.size
            and 2 * draft.size <= self.most
        ):
            draft = draft.scaled(min(1.0, LONGEST / max(_GAPS) / draft.layout.length[:size].sum()))
            width = draft.layout.length[:size].sum()
            ways = [draft.doubled(size, gap, delay) for gap in _GAPS for delay in (0.0, width)]
            found.append(max(map(self._score, ways), key=lambda each: each.ratio))
            draft = found[-1].form
            size *= 2
        return found

    def _improve(
        self, starts: list[_Scored], tries: int, fresh: Callable[[], Any]
    ) -> list[_Scored]:
        """Short runs from the best starts and from fresh ones; then a long one from the best."""
        firsts = starts[: _RESTARTS // 2]
        firsts += [self._score(fresh()) for _ in range(_RESTARTS - len(firsts))]
        found = [self._anneal(each, tries // (_RESTARTS + 2)) for each in firsts]
        return [
            *found,
            self._anneal(max(found, key=lambda each: each.ratio), 2 * tries // (_RESTARTS + 2)),
        ]

    def _anneal(self, start: _Scored, tries: int) -> _Scored:
        """Simulated annealing: make small random changes, and mostly keep those that do harm."""
        best = current = start
        play = partial(play_or_explain, self.judge.agent, end=self.judge.end, seed=0)
        for step in range(tries):
            if isinstance(current.form, Draft):
                most = min(self.most, max(_WORKING, start.form.size + _SHORT))
                trial = self._score(current.form.mutated(self.rng, most, play))
            else:
                trial = self._score(current.form.mutated(self.rng))
            heat = _HEAT * (1 - step / tries)
            if trial.ratio >= current.ratio * (1 - self.rng.random()) ** heat:
                current = trial
            if trial.ratio > best.ratio:
                best = trial
        return best

    def _lengths(self, form: Script | Draft) -> list[Instance]:
        """As it was scored, and as long as it may be."""
        if isinstance(form, Script):
            return [self._played(form, steps)[0] for steps in (_STEPS, self.most)]
        laps = sorted({form.laps, self.most // len(form.requests)})
        return [form._replace(laps=each).instance() for each in laps]


def _beginning(instance: Instance) -> Instance:
    """As much of an instance of pairs as a draft may hold."""
    return instance.prefix(min(len(instance), _WORKING))


def _best(found: list[_Scored], kind: Any) -> list[_Scored]:
    """The best few of one form, with no ratio twice."""
    by_ratio = {f"{each.ratio:.4g}": each for each in found[::-1] if isinstance(each.form, kind)}
    return sorted(by_ratio.values(), key=lambda each: -each.ratio)[:_FINALISTS]
