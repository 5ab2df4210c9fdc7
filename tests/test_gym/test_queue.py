import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from independent import ENDS, all_distances, assert_same, instances, metrics, recheck
from mpmd_gym import Instance, Line, QueueAgent, play, workload

REACHES = [0, 0.5, 1, 2, 4, 8, 16, 32, 64, 256]
LONGEST_WAIT = 69


def hoarding(observation, mask):
    """Lets the queue grow, and then takes some legal move."""
    legal = np.flatnonzero(mask)
    return (
        legal[int(1e4 * observation["age"].sum()) % len(legal)]
        if observation["waiting"] > 2.8
        else LONGEST_WAIT
    )


def run(instance, choose, end="settle"):
    env, done = gym.make("MPMD-Tree-v0", actions="queue", end=end).unwrapped, False
    observations, paid = [env.reset(options={"instance": instance})[0]], 0.0
    while not done:
        observation, reward, done, _, _ = env.step(choose(observations[-1], env.action_masks()))
        assert observation in env.observation_space
        assert np.array_equal(observation["action_mask"], env.action_masks())
        observations, paid = [*observations, observation], paid - reward
    return observations, paid, env.result


class Hoarder(QueueAgent):
    def choose(self, observation, mask):
        return hoarding(observation, mask)


@given(instances(metrics(most=30), most=25), ENDS, st.sampled_from([hoarding, lambda *_: 81]))
def test_any_policy_serves_everyone_and_plays_alike_as_an_agent(instance, end, choose):
    _, paid, result = run(instance, choose, end)
    assert paid == pytest.approx(recheck(instance, result))
    if choose is hoarding:
        assert play(Hoarder(), instance, end).pairs == result.pairs


class Checker(Hoarder):
    """Works out the observation from the manual's definitions."""

    def reset(self, problem):
        super().reset(problem)
        self.past, self.d, self.crowded = [], all_distances(problem.metric), 0

    def act(self, view):
        self.past, self.view = self.past + list(view.arrived), view
        return super().act(view)

    def choose(self, observation, mask):
        shown, pending, d = self.shown, list(self.view.pending.values()), self.d
        count, points = len(shown), [request.point for request in shown]
        assert (
            count == min(len(pending), 12) and shown == sorted(shown) and shown[:2] == pending[:2]
        )
        fitting = [d[u.point, v.point] for u, v in itertools.combinations(pending, 2) if u.fits(v)]
        legal = [
            (i, j) for i, j in itertools.combinations(range(count), 2) if shown[i].fits(shown[j])
        ]
        assert sorted(map(tuple, self.pairs[mask[:66]])) == legal
        assert min((d[points[i], points[j]] for i, j in legal), default=0) == min(
            fitting, default=0
        )
        assert mask[70:].sum() == count * bool(self.problem.penalty)
        unit = self.waits[1] * 2
        if len(self.past) > 1:
            assert unit == pytest.approx(
                (self.past[-1].time - self.past[0].time) / (len(self.past) - 1)
            )
        expected = {
            "waiting": np.log1p([len(pending)]),
            "idle": np.log1p([(self.view.now - self.past[-1].time) / unit]),
            "age": np.log1p([(self.view.now - request.time) / unit for request in shown]),
            "sign": [request.sign for request in shown],
            "nearby": [
                [
                    sum(d[u.point, v.point] <= r * unit for v in self.past if v != u)
                    / max(len(self.past) - 1, 1)
                    for r in REACHES
                ]
                for u in shown
            ],
        }
        for name, values in expected.items():
            np.testing.assert_allclose(observation[name][:count], values, atol=1e-5, err_msg=name)
            assert not observation[name][count:].any()
        apart = np.log1p(d[np.ix_(points, points)] / unit)
        np.testing.assert_allclose(observation["distance"][:count, :count], apart, atol=1e-5)
        self.crowded += len(pending) > 12
        return super().choose(observation, mask)


@pytest.mark.parametrize(("env_id", "penalty"), [("MPMD-Plane-v0", None), ("MBPMD-Tree-v0", 2)])
def test_the_observation_is_as_defined_and_the_nearest_pair_is_always_shown(env_id, penalty):
    checker = Checker()
    play(checker, workload(env_id, points=100, requests=120, penalty=penalty).sample(0), "settle")
    assert checker.crowded > 50


@pytest.mark.parametrize("env_id", ["MPMD-Tree-v0", "MBPMD-Plane-v0"])
@pytest.mark.parametrize("cut", [10, 50, 280])
def test_observations_depend_on_the_past_alone(env_id, cut):
    whole = workload(env_id, points=40, requests=300, penalty=0.7).sample(cut)
    short = run(whole.prefix(cut), hoarding)[0][:-1]
    assert len(short) > 3
    assert_same(short, run(whole, hoarding)[0][: len(short)])


def test_scaling_changes_no_observation():
    one = workload("MBPMD-Line-v0", penalty=1).sample(0)
    other = Instance(
        Line(one.metric.position * 2**20), one.point, one.time * 2**20, one.sign, 2**20
    )
    assert_same(run(one, hoarding)[0], run(other, hoarding)[0])
