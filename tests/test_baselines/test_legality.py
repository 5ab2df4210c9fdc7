"""No agent gets an illegal move past the rules, on any path."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest

import mpmd_agents
from independent import recheck
from mpmd_agents.registry import NAMES
from mpmd_baselines import Clearing, make
from mpmd_gym import (
    Agent,
    AgentError,
    Coordinates,
    Instance,
    Line,
    Match,
    Matcher,
    MpmdError,
    Result,
    Tree,
    Wait,
    play,
    workload,
)
from mpmd_gym.engine.play import refusal
from mpmd_gym.engine.state import CLEAR, GROUP, MATCH, WAIT
from mpmd_gym.problem.instance import Timetable
from mpmd_gym.problem.variant import FIELDS
from mpmd_gym.support.compiled import hot, implement
from mpmd_gym.toolkit.rules import RowMove, RuleAgent, next_move

ZERO_SETTINGS = [
    "batch@period=1@r=0",
    "batch@period=0.5@r=0@clear_after=0",
    "batch@period=1@r=0@cap=0@clear_after=1",
    "threshold@r=0@clear_after=0",
    "threshold@r=0@cap=0@clear_after=2",
]
METRICS = [
    Line([0]),
    Line([0, 0, 1, 2]),
    Tree([-1, 0, 0, 1, 1], [0, 1, 0, 1, 1]),
    Coordinates([[0, 0], [0, 1], [1, 0], [1, 1]], "manhattan"),
]
VARIANTS = [
    {},
    {"penalty": 1},
    {"delay_power": 2},
    {"delay_power": 0.5, "penalty": 2},
    {"penalty": 1, "patience": True},
    {"penalty": 2, "max_wait": 1},
    {"penalty": 2, "max_distance": 1},
    {"group": 3},
    {"group": 4, "penalty": 1, "patience": True, "max_wait": 2, "max_distance": 1},
]


def tied_instances():
    """Whole times and a few places, so that crowds share both, and everything ties."""
    rng = np.random.default_rng(0)
    for metric, rules, signed in itertools.product(METRICS, VARIANTS, (False, True)):
        if signed and "group" in rules:
            continue
        point, time = rng.integers(metric.size, size=48), np.sort(rng.integers(3, size=48))
        sign = rng.permutation([1, -1] * 24) if signed else None
        own = {"patience": rng.integers(3, size=48)} if "patience" in rules else {}
        yield Instance(metric, point, time, sign, rates=np.ones(metric.size), **rules | own)


@pytest.mark.parametrize("name", [*NAMES, *ZERO_SETTINGS])
def test_every_result_passes_the_check_among_ties(name):
    """`make test-bounds` runs it again with bounds checks on."""
    played = 0
    for instance, end in itertools.product(tied_instances(), ("hidden", "settle")):
        if name in ("informed-planner", "inferring-planner"):
            entries = Timetable(instance.point[:2], np.array([0.25, 0.5]), 0.02)
            instance = instance.changed(period=2.0, timetable=entries)
        if not refusal(agent := mpmd_agents.load(name), instance, end):
            recheck(instance, play(agent, instance, end))
            played += 1
    assert played >= (8 if name == "holding" else 16)  # which plays only on lines


def test_a_live_batch_pairs_only_opposite_signs_when_leaving_is_free():
    sign = np.random.default_rng(1).permutation([1, -1] * 20).tolist()
    matcher = Matcher(make("batch"), signed=True)
    for i, each in enumerate(sign):
        matcher.submit(i, 0, 0, each)
    assert [sign[pair.first] + sign[pair.second] for pair in matcher.poll(1)] == [0] * 20


class Hasty(Agent):
    """Says that it has played, and reports two of one sign as a pair."""

    def act(self, view):
        return Wait()

    def play_whole(self, instance, end):
        return Result(0, 0, 0, np.array([1, 0, 3, 2]), np.zeros(4))


def test_a_users_own_whole_episode_is_checked():
    with pytest.raises(AgentError, match=r"Hasty played a whole episode, but .* same sign"):
        play(Hasty(), Instance(Line([0]), [0] * 4, [0] * 4, [1, 1, -1, -1]))


def at_once(self, view):
    waiting = list(view.pending.values())
    return Match(*waiting[:2]) if len(waiting) > 1 else Wait()


@pytest.mark.parametrize("name", ["pretrained", "worth", "greedy", "tree", "guarded"])
@pytest.mark.parametrize("how", ["subclass", "object"])
def test_a_replaced_act_is_never_skipped(name, how):
    agent = mpmd_agents.load(name)
    if how == "subclass":
        agent.__class__ = type("Changed", (type(agent),), {"act": at_once})
    else:
        agent.act = lambda view: at_once(None, view)
    found = mpmd_agents.compare("MPMD-Line-v0", {"changed": agent}, requests=20, episodes=2, jobs=1)
    plain = type("Plain", (Agent,), {"act": at_once})()
    expected = [play(plain, each, found.end).cost for each in found.instances]
    assert [each.cost for each in found.results["changed"]] == expected


@pytest.mark.parametrize("name", ["pretrained", "worth"])
def test_nor_is_a_replaced_choose(name):
    def choose(self, observation, mask):
        return 0

    agent = mpmd_agents.load(name)
    agent.__class__ = type("Changed", (type(agent),), {"choose": choose})
    found = mpmd_agents.compare("MPMD-Line-v0", [agent, "immediate"], requests=20, episodes=2)
    assert found.mean(name) == pytest.approx(found.mean("immediate"))


def test_clearing_refuses_groups_and_names_the_limit_that_applies():
    crowd = Instance(Line([0, 1]), [1] * 3, [0] * 3, group=3, penalty=5)
    with pytest.raises(MpmdError, match="only pairs"):
        play(Clearing(mpmd_agents.load("pretrained")), crowd)
    with pytest.raises(MpmdError, match="keep episodes to 4,000 requests"):
        play(make("greedy-dual"), workload("MPMD-Line-v0", requests=4_002, penalty=1).sample(0))
    with pytest.raises(MpmdError, match="up to 10,000 points, not 10,001"):
        play(make("tree"), workload("MPMD-Line-v0", points=10_001, penalty=1).sample(0))


class Fixed(NamedTuple):
    """A rule that makes one move, whatever the queue."""

    move: RowMove


@implement(next_move, Fixed)
@hot
def _fixed_move(rule, state):
    return rule.move


@pytest.mark.parametrize("how", ["act", "play_whole"])
@pytest.mark.parametrize(
    ("move", "rules", "objection"),
    [
        ((MATCH, 0, 1, 0.0), {"sign": [1, 1, -1, -1]}, "do not fit"),
        ((MATCH, 0, 1, 0.0), {"group": 4}, "do not fit"),
        ((MATCH, 2, 2, 0.0), {}, "not pending"),
        ((MATCH, 0, 4, 0.0), {}, "not pending"),
        ((MATCH, -1, 2, 0.0), {}, "not pending"),
        ((MATCH, 0, 3, 0.0), {"penalty": 9, "max_distance": 2}, "beyond the maximum"),
        ((CLEAR, 0, 0, 0.0), {}, "needs a penalty"),
        ((CLEAR, 999, 0, 0.0), {"penalty": 1}, "not pending"),
        ((GROUP, 4, 0, 0.0), {"group": 4}, "full group"),
        ((GROUP, 0, 0, 0.0), {"group": 4}, "full group"),
        ((WAIT, 0, 0, -1.0), {}, "from now on"),
        ((WAIT, 0, 0, np.nan), {}, "from now on"),
    ],
)
def test_the_rules_refuse_a_compiled_agents_illegal_move(how, move, rules, objection):
    class Wrong(RuleAgent):
        supports = FIELDS

        def new_rule(self):
            return Fixed(RowMove(*move))

    if how == "play_whole":
        Wrong.play_whole = RuleAgent.play_whole
    with pytest.raises(AgentError, match=f"Wrong made an illegal move.*{objection}"):
        play(Wrong(), Instance(Line(range(4)), range(4), [0] * 4, **rules))
