"""Notices change what an agent knows, and nothing else."""

import json
import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpmd_agents
from independent import ENDS, LENGTHS, instances, recheck, variants
from mpmd_baselines import Guard, make, timetables
from mpmd_gym import (
    AdaptiveAgent,
    Agent,
    AgentPolicy,
    Instance,
    Line,
    Match,
    Matcher,
    MpmdError,
    Variant,
    Wait,
    optimum,
    play,
    workload,
)
from mpmd_gym.actions.adaptive import listening
from mpmd_gym.engine.stepper import Stepper
from mpmd_gym.problem.instance import Timetable


@st.composite
def announced(draw, plain):
    """Any notices at all: for some requests, at any place and due time, and some false ones."""
    instance, rows = draw(plain), []
    chosen = draw(st.sets(st.integers(0, len(instance) - 1), min_size=1))
    for request in [*sorted(chosen), *[None] * draw(st.integers(0, 5))]:
        closed = instance.time[
            draw(st.integers(0, len(instance) - 1)) if request is None else request
        ]
        closed += draw(LENGTHS) if request is None else 0
        issued = closed - draw(LENGTHS)
        row = {"point": draw(st.integers(0, instance.metric.size - 1)), "issued": issued}
        row |= {"due": issued + draw(LENGTHS), "request": request}
        row |= {"withdrawn": closed if request is None else None}
        rows.append(
            row | ({} if instance.sign is None else {"sign": draw(st.sampled_from([1, -1]))})
        )
    return with_notices(instance, {key: [row[key] for row in rows] for key in rows[0]})


def with_notices(instance, notices):
    data = {key: x for key, x in instance.to_dict().items() if key != "notices"}
    return Instance.from_dict(data | ({"format": 3, "notices": notices} if notices else {}))


class Diary(Agent):
    """Plays as `greedy`, and writes down all that it is shown."""

    def __init__(self, listens):
        self.listens, self.rule, self.seen = listens, make("greedy"), []

    def reset(self, problem):
        super().reset(problem)
        self.rule.reset(problem)

    def act(self, view):
        shown = view.pending.values(), view.expected.values(), view.issued, view.closed
        self.seen.append((view.now, *map(tuple, shown)))
        return self.rule.act(view)


def diary(instance, listens=True):
    play(agent := Diary(listens), instance)
    return agent.seen


def first_sights(instance, actions, until):
    """The observations of an env that is played by a fixed rule, up to a time."""
    env = gym.make("MPMD-Custom-v1", workload=instance, actions=actions, end="hidden").unwrapped
    (observation, _), seen, done = env.reset(seed=0), [], False
    while not done and env._position()[1] < until:
        seen.append(gym.spaces.flatten(env.observation_space, observation).tolist())
        legal = np.flatnonzero(env.action_masks())
        observation, _, done, *_ = env.step(legal[len(seen) % len(legal)])
    return seen


@settings(max_examples=25)
@given(announced(instances(most=6)), st.floats(0, 1))
def test_nothing_betrays_the_future_or_a_false_notice(instance, share):
    """After a moment, all open notices turn out false, and no more are issued."""
    moment, notices = share * instance.time[-1], instance.notices
    told = notices.among(notices.issued <= moment)
    data = told.to_dict()
    for k in np.flatnonzero(told.closed > moment):
        data["request"][k], data["withdrawn"][k] = None, moment + 1 + k
    other = with_notices(instance, data if len(told) else None)
    first, second = ([x for x in diary(each) if x[0] <= moment] for each in (instance, other))
    assert first == second
    for actions in ("adaptive", "queue"):
        assert first_sights(instance, actions, moment) == first_sights(other, actions, moment)


def test_drawn_notices_are_as_asked_and_the_false_ones_look_alike():
    quality = {"notice": 8, "notice_share": 0.6, "notice_false": 0.3, "notice_error": 0.2}
    instance = workload("MBPMD-Line-v1", rate=10, requests=8_000, **quality).sample(0)
    notices, plain = instance.notices, workload("MBPMD-Line-v0", rate=10, requests=8_000).sample(0)
    assert with_notices(instance, None).to_dict() == plain.to_dict()
    is_true = notices.request >= 0
    assert (is_true.sum() / 8_000, 1 - is_true.mean()) == pytest.approx((0.6, 0.3), abs=0.02)
    assert (
        notices.due - notices.issued == pytest.approx(0.8) and (np.diff(notices.issued) >= 0).all()
    )
    assert (notices.sign[is_true] == instance.sign[notices.request[is_true]]).all()
    for kind in (notices.among(is_true), notices.among(~is_true)):
        error = kind.closed - kind.due
        assert (error.mean(), error.std()) == pytest.approx((0, 0.16), abs=0.015)
        assert kind.point.mean() == pytest.approx(instance.point.mean(), abs=0.3)
        assert kind.due.mean() == pytest.approx(instance.time.mean(), rel=0.04)


@settings(max_examples=25)
@given(announced(instances(most=6)), ENDS)
def test_whoever_does_not_listen_plays_as_without_them(instance, end):
    plain = with_notices(instance, None)
    assert optimum(instance).cost == optimum(plain).cost and plain.to_dict()["format"] == 1
    for name in ("tree", "greedy", "worth", "batch@r=1"):
        first, second = (play(mpmd_agents.load(name), each, end) for each in (instance, plain))
        assert (first.cost, first.pairs) == (second.cost, second.pairs), name
    assert [x[:2] for x in diary(instance, False)] == [x[:2] for x in diary(plain, False)]


@settings(max_examples=40)
@given(announced(variants(most=8)), ENDS, st.sampled_from(["planner", "pretrained"]))
def test_listeners_play_legally_and_alike_on_every_path(instance, end, name):
    agent = mpmd_agents.load(name)
    cost = recheck(instance, play(agent, instance, end))
    env = gym.make("MPMD-Custom-v1", workload=instance, actions="exact", end=end)
    policy, done = AgentPolicy(agent, env), False
    env.reset(seed=0)
    while not done:
        *_, done, _, info = env.step(policy())
    assert info["cost"] == pytest.approx(cost)


class Gullible(AdaptiveAgent):
    """Waits as long as it may while anyone is expected."""

    def choose(self, observation, mask):
        return 5 if observation[self.entries["expected"]] or not mask[0] else 0


@settings(max_examples=40)
@given(announced(instances(most=8)), ENDS, st.sampled_from([1, 2]), st.booleans())
def test_the_guard_holds_under_hostile_notices(instance, end, factor, is_gullible):
    guard = Guard(
        Gullible() if is_gullible else mpmd_agents.load("pretrained"), make("tree"), factor
    )
    bound = factor * play(make("tree"), with_notices(instance, None), end).cost
    assert recheck(instance, play(guard, instance, end)) <= bound + 1e-7


@pytest.mark.parametrize("name", ["planner", "pretrained", "guarded"])
def test_good_notices_pay_and_bad_ones_cost_little(name):
    def cost(**quality):
        source, agent = workload("MPMD-Tree-v1", **quality), mpmd_agents.load(name)
        return sum(play(agent, source.sample(seed), "settle").cost for seed in range(12))

    bad = cost(notice=8, notice_share=0.3, notice_false=0.7, notice_error=0.5)
    assert cost(notice=8) < 0.85 * cost() and bad < 1.04 * cost()


def test_a_fork_keeps_what_was_told_and_draws_the_rest():
    env = gym.make("MBPMD-Line-v1", actions="exact", notice=6, notice_false=0.3, requests=60)
    policy = AgentPolicy(make("greedy"), env)
    env.reset(seed=0)
    for _ in range(25):
        now = env.step(policy())[0]["now"]
    real, other = env.unwrapped.instance, env.unwrapped.fork(1).instance
    told = [each.notices.among(each.notices.issued <= now) for each in (real, other)]
    assert (told[0].closed > now).sum() >= 2 and (real.time != other.time).any()
    for name in ("point", "due", "sign", "issued"):
        assert (told[0].columns[name] == told[1].columns[name]).all()
    notices = Instance.from_dict(other.to_dict()).notices
    true = notices.among(notices.request >= 0)
    assert (true.point == other.point[true.request]).all()
    assert (true.sign == other.sign[true.request]).all()


@pytest.mark.parametrize(
    ("make_it", "message"),
    [
        (lambda: workload("MPMD-Line-v1", notice=2, notice_share=1.5), "share from 0 to 1"),
        (lambda: workload("MPMD-Line-v1", notice_false=0.5), "needs a number of mean gaps"),
        (lambda: workload("MPMD-Line-v1", notice=2, group=3), "groups"),
        (lambda: gym.make("MPMD-Line-v0", notice=2), "v1"),
        (lambda: two_with(issued=[0, 3], request=[0, 1]), "notice 1 is issued after its request"),
        (lambda: two_with(issued=[0, 0], request=[1, 1]), "same request"),
        (lambda: two_with(issued=[0, 0], request=[0, None]), "withdrawn"),
    ],
)
def test_bad_notices_get_one_line(make_it, message):
    with pytest.raises(MpmdError, match=message):
        make_it()


def two_with(**columns):
    return Instance(
        Line([0, 1]), [0, 1], [1, 2], notices={"point": [0, 1], "due": [1, 2]} | columns
    )


def calls(instance):
    """What a service would tell a Matcher, in order of time."""
    notices, found = instance.notices, []
    for k, request in enumerate(notices.request.tolist()):
        id = request if request >= 0 else f"false {k}"
        found.append((notices.issued[k], "expect", id, int(notices.point[k]), notices.due[k]))
        found += [(notices.closed[k], "cancel", id)] * (request < 0)
    found += [
        (time, "submit", id, int(instance.point[id])) for id, time in enumerate(instance.time)
    ]
    return sorted(found, key=lambda call: call[0])


@pytest.mark.parametrize("name", ["planner", "pretrained", "greedy"])
def test_a_live_queue_listens_as_a_replay_does_across_a_restart(name, tmp_path):
    quality = {"notice": 6, "notice_share": 0.8, "notice_false": 0.2, "notice_error": 0.1}
    instance = workload("MPMD-Line-v1", requests=120, **quality).sample(3)
    matcher, path = Matcher(mpmd_agents.load(name), instance.metric), tmp_path / "queue.json"
    for count, (time, method, *arguments) in enumerate(calls(instance)):
        getattr(matcher, method)(*arguments, time=time)
        if count == 100:
            matcher.save(path)
            matcher = Matcher.load(path, mpmd_agents.load(name), instance.metric)
    saved = json.loads(path.read_text())
    assert saved["format"] == 2 and saved["expected"]
    expected = play(mpmd_agents.load(name), instance).pairs
    assert [pair.ids for pair in matcher.poll(1e6)] == [pair[:2] for pair in expected]


def test_a_live_notice_is_closed_withdrawn_or_lapses(tmp_path):
    def still_open():
        matcher.save(tmp_path / "queue.json")
        return [
            each["id"] for each in json.loads((tmp_path / "queue.json").read_text())["expected"]
        ]

    matcher = Matcher(mpmd_agents.load("pretrained"))
    for id in ("comes", "withdrawn", "forgotten"):
        matcher.expect(id, 1500, due=10, time=0)
    for due, message in ((10, "already expected"), (-1, "before it is given"), (math.nan, "due")):
        with pytest.raises(MpmdError, match=message):
            matcher.expect("comes" if due == 10 else "new", 1500, due=due, time=0)
    matcher.submit("comes", 1500, time=9)
    assert matcher.cancel("withdrawn", time=9) and len(matcher) == 1
    assert matcher.poll(29) == [] and still_open() == ["forgotten"]
    assert matcher.poll(31) == [] and still_open() == [] and not matcher.cancel("forgotten")


def share_among_false_and_true(arrivals, is_typical):
    source = workload("MPMD-Line-v1", arrivals=arrivals, world=1, notice=8, notice_false=0.5)
    instances = [source.sample(seed) for seed in range(8)]
    typical = np.concatenate([is_typical(each, each.notices) for each in instances])
    is_false = np.concatenate([each.notices.request < 0 for each in instances])
    assert 0.45 < is_false.mean() < 0.55
    return typical[is_false].mean(), typical[~is_false].mean()


def test_false_notices_keep_to_the_timetable():
    def is_on_it(instance, notices):
        table = instance.timetable
        off = abs((notices.due[:, None] / instance.period - table.moment + 0.5) % 1 - 0.5)
        return ((off < 2.5 * table.error) & (notices.point[:, None] == table.point)).any(axis=1)

    false, true = share_among_false_and_true("timetable", is_on_it)
    assert true > 0.8 and false == pytest.approx(true, abs=0.03)


def test_false_notices_follow_the_hot_spot():
    def is_near_an_earlier_request(instance, notices):
        earlier = instance.point[np.searchsorted(instance.time, notices.due) - 2]
        return instance.metric.paired_distances(notices.point, earlier) < 0.4

    false, true = share_among_false_and_true("drift", is_near_an_earlier_request)
    assert false == pytest.approx(true, abs=0.05)


@pytest.mark.parametrize(("max_wait", "waits_for_it"), [(3.5, True), (2.5, False)])
def test_nobody_is_planned_for_a_notice_that_is_due_after_its_maximum_wait(max_wait, waits_for_it):
    """One waits, and a notice at its place is due in 3. Both have a price of 5."""
    work = make("planner").workspace(variant := Variant(penalty=9, max_wait=max_wait), 2)
    queue = Stepper(Line([0, 1]), variant)
    queue.wait(0.0)
    region = work.memory["region"][:2]
    queue.admit(0, 0)
    region["row"], region["ahead"], region["alone"] = [0, -1], [0, 3], 5
    work.memory["truth"] = work.memory["share"] = 1
    listening._note_savings(work, queue.state, region)
    assert region["saving"][0, 1] == (5 + 5 - 3 if waits_for_it else 0)


@pytest.mark.parametrize(("setting", "prices"), [("hope", [5.6, 4.8]), ("idle", [4, 2.4])])
def test_each_of_the_planners_settings_doubles_its_own_constant(setting, prices):
    """A price is 1.2 times the worth of 2, and 0.4 times the time left of a lead of 2."""
    work = make("planner", **{setting: 2}).workspace(Variant(), 1)
    memory, region = work.memory, work.memory["region"][:2]
    memory["share"], memory["lead"], memory["history"]["typical"]["usual"] = 1, 2, 2
    region["row"], region["ahead"] = -1, [0, 2]
    listening._cost_alone(work, Stepper(Line([0]), Variant()).state.episode, region)
    assert region["alone"] == pytest.approx(prices)


def test_the_informed_planner_expects_each_entry_at_its_own_place_and_time():
    table = Timetable(np.array([2, 0, 1]), np.array([0.1, 0.3, 0.8]), 0.001)
    board = timetables._ToldBoard(
        Instance(Line([0, 1, 2]), [0, 0], [0, 1], period=10).changed(timetable=table), 0.0
    )
    issued = board.advance(0.0, ())[0] + board.advance(7.5, ())[0]
    assert [each.point for each in issued] == [2, 0, 1, 2]
    assert [each.due for each in issued] == pytest.approx([1, 3, 8, 11])


def test_an_open_notice_keeps_its_place_while_thousands_come_and_go():
    class Forgetful(Agent):
        forgets = listens = True

        def act(self, view):
            self.problem.metric.seen = [each.point for each in view.expected.values()]
            return Match(*view.pending.values()) if len(view.pending) > 1 else Wait()

    matcher = Matcher(Forgetful())
    matcher.expect("booked", -7, due=1e6, time=0)
    for i in range(6_000):
        matcher.submit(i, i, i + 1)
    metric = matcher._metric
    assert metric.size < 5_000 and metric.packed.geometry[metric.seen].tolist() == [-7]
