"""What the -v1 envs add: one default, crowds in one decision, places, phases and timetables."""

import gymnasium as gym
import numpy as np
import pytest

import mpmd_agents
import mpmd_baselines
from independent import recheck
from mpmd_gym import AdaptiveAgent, Instance, Line, MpmdError, play, workload

SERVE_ALL, HOLD = 8, 9
ENTRIES = AdaptiveAgent.entries


def entries(start):
    return [index for name, index in ENTRIES.items() if name.startswith(start)]


@pytest.mark.parametrize("actions", ["adaptive", "queue"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("MPMD-Tree", {"requests": 60}),
        ("MBPMD-Plane", {"requests": 60, "penalty": 1, "patience": 1}),
        ("MPMD-Line", {"requests": 60, "group": 3}),
        ("MBPMD-LowerBound", {"points": 32}),
    ],
)
def test_v1_has_the_episodes_and_the_actions_of_v0(name, options, actions):
    old, new = (gym.make(f"{name}-v{v}", actions=actions, **options) for v in (0, 1))
    (before, info), (after, _), done = old.reset(seed=4), new.reset(seed=4), False
    assert old.unwrapped.instance.to_dict() == new.unwrapped.instance.to_dict()
    old.action_space.seed(0)
    while not done:
        for key in before.keys() - {"action_mask"} if actions == "queue" else [slice(len(before))]:
            np.testing.assert_array_equal(before[key], after[key])
        action = old.action_space.sample(info["action_mask"])
        (before, reward, done, _, info), (after, same, *_) = old.step(action), new.step(action)
        assert reward == same


def test_one_network_fits_every_task():
    tasks = [{}, {"group": 4}, {"delay_power": 2}, {"notice": 4}, {"arrivals": "timetable"}]
    envs = [gym.make("MPMD-Line-v1", **task) for task in tasks] + [gym.make("MBPMD-LowerBound-v1")]
    spaces = {(env.observation_space.shape, env.action_space.n) for env in envs}
    assert spaces == {((len(ENTRIES),), 10)}


@pytest.mark.parametrize("actions", ["adaptive", "queue"])
def test_a_crowd_is_served_or_held_in_one_decision(actions):
    """Each of the first twenty has a twin in the second crowd, and a neighbour in its own."""
    crowds = Instance(Line(range(20)), [*range(20)] * 2, [0] * 20 + [0.01] * 20)
    env = gym.make("MPMD-Custom-v1", workload=crowds, actions=actions, end="hidden")
    for back, expected in ((2, 10 + 10), (1, 20 * 0.01)):  # serving, and then holding
        env.reset(seed=0)
        *_, done, _, info = env.step(env.action_space.n - back)
        if not done:
            *_, done, _, info = env.step(env.action_space.n - 2)
        assert done and not info["masked"] and info["cost"] == pytest.approx(expected)


def test_lone_arrivals_are_no_crowd():
    assert not gym.make("MPMD-Line-v1").reset(seed=0)[1]["action_mask"][[SERVE_ALL, HOLD]].any()


def test_a_learner_sees_the_phase_and_tells_places_apart():
    def first_sight(points, time):
        instance = Instance(Line([0, 1, 2, 3]), points, [time, time], period=8)
        return gym.make("MPMD-Custom-v1", workload=instance, end="hidden").reset(seed=0)[0]

    here, later, there = first_sight([0, 1], 2), first_sight([0, 1], 12), first_sight([2, 3], 10)
    assert here[entries("phase")][:4] == pytest.approx([1, 0, 0, -1], abs=1e-6)
    assert later[entries("phase")][:2] == pytest.approx([0, -1], abs=1e-6)
    assert there[entries("phase")] == pytest.approx(here[entries("phase")], abs=1e-6)
    assert (here[entries("place")] == later[entries("place")]).all()
    assert (here[entries("place")] != there[entries("place")]).any()


def test_a_timetable_repeats_within_its_world():
    source = workload("MPMD-Tree-v1", arrivals="timetable", world=1, requests=4_000, rate=10)
    first, second = source.sample(0), source.sample(1)
    table = first.timetable
    assert first.period == pytest.approx(2.4) and len(table.point) == 24
    assert (table.moment == second.timetable.moment).all() and first.time[0] != second.time[0]
    late = (first.time[:, None] / first.period - table.moment + 0.5) % 1 - 0.5
    is_entry = (abs(late) * first.period < 0.06) & (first.point[:, None] == table.point)
    assert 0.89 < is_entry.any(axis=1).mean() < 0.94  # a tenth are Poisson, and some fit by chance
    assert np.ptp(first.time) == pytest.approx(400, rel=0.03)
    anew = workload("MPMD-Tree-v1", arrivals="timetable")
    assert (anew.sample(0).timetable.moment != anew.sample(1).timetable.moment).any()
    again = Instance.from_dict(first.to_dict())
    assert again.period == first.period and first.to_dict()["format"] == 3


def test_only_an_informed_agent_is_told_the_entries():
    instance = workload("MBPMD-Line-v1", arrivals="timetable", requests=80).sample(0)
    plain, informed = mpmd_agents.load("planner"), mpmd_agents.load("informed-planner")
    for agent in (plain, informed):
        asked = type("Asked", (type(agent),), {})()  # a subclass plays move by move
        assert recheck(instance, play(asked, instance)) == pytest.approx(play(agent, instance).cost)
        assert asked.problem.period == instance.period
        assert (asked.problem.timetable is not None) == (agent is informed)


def test_batch_tunes_where_its_rounds_fall():
    """Four people come within a moment, late in each period. One round just after is best."""
    rng, episodes = np.random.default_rng(0), []
    for _ in range(3):
        time = np.add.outer(np.arange(30) * 10.0, [7, 7.05, 7.1, 7.15]).ravel()
        point = np.concatenate([rng.permutation(4) for _ in range(30)])
        episodes.append(Instance(Line([0, 0.1, 5, 5.1]), point, time, period=10))
    agent = mpmd_baselines.make("batch", rounds=1, offset=0.72, r=99)
    assert [when % 10 for *_, when in play(agent, episodes[0]).pairs] == pytest.approx([7.2] * 60)
    tuned = mpmd_baselines.tune("batch", episodes)
    assert play(tuned, episodes[0]).cost <= play(agent, episodes[0]).cost


@pytest.mark.parametrize("kind", ["single", "vector", "VecEnv"])
def test_a_new_workload_applies_from_the_next_episode(kind):
    longer = workload("MPMD-Line-v1", requests=12)
    if kind == "single":
        env = gym.make("MPMD-Line-v1", requests=8).unwrapped
        env.reset(seed=0)
        env.workload = longer
        sizes = [len(env.instance)]
        env.reset()
        assert [*sizes, len(env.instance)] == [8, 12]
    else:
        make = gym.make_vec if kind == "vector" else mpmd_agents.make_vec_env
        env = make("MPMD-Line-v1", 2, requests=8)
        env.reset()
        env.workload = longer
        sizes = [{*map(len, env.get_attr("instance"))}]
        for _ in range(40):
            env.step(env.action_masks().argmax(axis=1))
        assert [*sizes, {*map(len, env.get_attr("instance"))}] == [{8}, {12}]
    with pytest.raises(MpmdError):
        env.workload = workload("MPMD-Line-v1", group=3)
