import json
import math
import zipfile
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import mpmd_agents
import mpmd_gym
from mpmd_agents.policies import value_network
from mpmd_agents.policies.values import RENEWED, Reading, Scaling, Values
from mpmd_agents.training import stretches
from mpmd_agents.training.recipes import values as recipe
from mpmd_agents.training.settings import Settings
from mpmd_agents.training.value_learner import ValueLearner
from mpmd_gym import Instance, Line, Matcher, MpmdError, Wait, play
from mpmd_gym.engine.play import ask, begin
from mpmd_gym.engine.stepper import InstanceStepper
from mpmd_gym.support.compiled.records import blank

TINY = ["--steps", 2_000, "--requests", 32, "--episodes", 2, "--tune-on", 32, "--jobs", 1]


def untrained(history=8, signed=False, periodic=False, **scaling):
    policy = Values(ValueLearner(8, 0).weights(), Reading(history, 0.1, signed, periodic))
    return replace(policy, scalings=dict.fromkeys(["settle", "hidden"], Scaling(**scaling)))


def sample(env="MPMD-Line-v1", seed=0, **options):
    return mpmd_gym.workload(env, **{"requests": 64} | options).sample(seed)


@pytest.mark.parametrize("arrived", [3, 40])
def test_the_compiled_network_is_the_one_that_was_trained(arrived):
    instance = sample("MBPMD-Tree-v1", arrivals="timetable", penalty=1)
    policy = untrained(16, signed=True, periodic=True)
    now = instance.time[arrived - 1 : arrived + 1].mean()
    inputs = stretches.Inputs.blank(1, 16)
    stretches.measure(stretches.Stream.of(instance, policy), arrived, now, 1, inputs, 0)
    learner = ValueLearner(8, 0)
    stream = stretches.Stream.of(instance, policy)
    found = stretches.draw([stream] * 4, 16, np.random.default_rng(0))
    learner.learn(found, stretches.Returns(0.8, 0.75, 1.0), 0.01)  # which moves its centres too
    policy = replace(policy, weights=learner.weights())
    in_torch = learner(inputs).item()
    assert policy.value_at(instance, 1, now) == pytest.approx((in_torch, inputs.unit[0]), rel=1e-5)


def test_the_heads_units_keep_responding():
    """Without centred inputs, most of them give 0 for everything after these few steps."""
    policy = untrained(32)
    streams = [stretches.Stream.of(sample(seed=seed), policy) for seed in range(8)]
    learner = ValueLearner(32, 0)
    outputs = []
    learner.layers[2].register_forward_hook(lambda layer, given, output: outputs.append(output))
    rng = np.random.default_rng(0)
    for _ in range(40):
        learner.learn(stretches.draw(streams, 32, rng), stretches.Returns(0.8, 0.75, np.inf), 0.006)
    assert (outputs[-2] > 0).any(dim=1).sum() >= 28


def test_the_targets_are_those_of_the_formula():
    """One probe, and moments at 0, 1 and 3. The arrivals are 9 and 2 away, and worth 4 each."""
    distance = np.array([np.inf, 9, 2]).reshape(1, 3, 1)
    found = stretches.Stretches(None, None, np.array([[0.0, 1, 3]]), distance, 0 * (distance > 0))
    values = np.array([5.0, 6, 7]).reshape(1, 3, 1)

    def returns(trace, credit, penalty):
        how = stretches.Returns(trace, credit, penalty)
        return stretches.targets(found, values, np.array([4.0]), how).ravel()[:2].tolist()

    assert returns(0, 1, math.inf) == [1 + 5, 2 - 2]
    assert returns(0, 0.5, math.inf) == [1 + 6, 2 + 0]
    assert returns(0.5, 0.5, math.inf) == [1 + (6 + 2) / 2, 2 + 0]
    assert returns(0, 0.5, 3) == [1 + 3, 2 + 0.5]


def test_it_learns_the_value_at_one_point():
    """There h = the mean gap − credit · h, since the next arrival is always the best partner."""

    def one_point(seed):
        time = np.cumsum(np.random.default_rng(seed).exponential(2.0, 256))
        return Instance(Line([0]), [0] * 256, time)

    settings = Settings("values", 150_000, width=8, hyper={"history": 32, "credit": 0.5})
    *_, (_, policy, _) = recipe.learn_values(mpmd_gym.workload(one_point), settings)
    episodes = map(one_point, range(30))
    found = [math.prod(policy.value_at(x, i, x.time[i])) for x in episodes for i in (80, 160, 240)]
    assert np.mean(found) == pytest.approx(2 / 1.5, rel=0.08)


def test_distances_count_in_more_gaps_where_a_partner_is_long_in_coming():
    """Arrivals are 1 apart in time and 80.5 in place, so 80 come before a wait costs as much."""
    spread_out = Instance(Line(80.5 * np.arange(400)), range(400), range(400))
    assert recipe.distance_scale([spread_out]) == 80 / 8
    assert recipe.distance_scale([spread_out.changed(time=100 * spread_out.time)]) == 1

    policy = untrained()
    scaled = replace(policy, reading=policy.reading._replace(distance_scale=80.5))
    close = Instance(Line(np.arange(400)), range(400), range(400))
    assert scaled.value_at(spread_out, 9, 9) == pytest.approx(policy.value_at(close, 9, 9))


def test_shuffling_keeps_the_gaps_and_the_places_and_loses_their_order():
    window = value_network.arrivals_of(sample(points=1_000))
    out = blank(window.dtype, len(window))
    value_network.shuffle(window, 5, out)
    for before, after in (
        (np.diff(window["time"]), np.diff(out["time"])),
        (window["point"], out["point"]),
    ):
        assert np.sort(after) == pytest.approx(np.sort(before))
        assert np.isclose(after, before).mean() < 0.2


def test_no_move_depends_on_the_future():
    instance = sample()
    other = instance.changed(point=np.r_[instance.point[:40], instance.point[:39:-1]])
    first, second = (play(untrained(reach=3.0), each) for each in (instance, other))
    is_early = first.left < instance.time[40]
    assert is_early.sum() > 20 and first.cost != second.cost
    assert (first.partner[is_early] == second.partner[is_early]).all()


def test_in_a_long_queue_just_the_pairs_that_save_are_matched():
    """Only some values are renewed at a time, so the cached savings must follow them."""
    instance = sample(points=5_000, requests=400, rate=1e5)
    policy = untrained(reach=0.05, ageing=4.0)
    begin(policy, instance, "settle", 0)
    stepper = InstanceStepper(instance, "settle", False)
    longest = 0
    while not stepper.over:
        move = ask(policy, stepper)
        queue = policy.rule.features[: len(stepper.pending)]
        saving = (
            queue["value"]
            + queue["value"][:, None]
            - instance.metric.distances(queue["point"], queue["point"])
        )
        np.fill_diagonal(saving, -1)
        assert len(queue) < 2 or isinstance(move, Wait) == (saving.max() < 0)
        longest = max(longest, len(queue))
        stepper.apply(move)
    assert longest > 2 * RENEWED


def test_in_play_it_reads_the_latest_arrivals():
    """`value_at` cuts them out of the instance, while a rule must keep its own window."""
    instance = sample()
    policy = untrained(history=8, reach=0.01)
    begin(policy, instance, "settle", 0)
    stepper = InstanceStepper(instance, "settle", False)
    compared = set()
    while not stepper.over:
        move = ask(policy, stepper)
        if 1 < len(stepper.pending) <= RENEWED:
            for request, own in zip(stepper.pending, policy.rule.features, strict=False):
                expected = math.prod(policy.value_at(instance, request, stepper.now))
                assert own["learned"] == pytest.approx(expected)
                compared.add(request)
        stepper.apply(move)
    assert max(compared) > 3 * 8


@pytest.mark.parametrize(
    "rules", [{"sign": [1, 1, -1, -1]}, {"penalty": 50, "max_distance": 3}], ids=str
)
def test_a_probe_takes_only_legal_partners(rules):
    """The probe is the first request. The second is of its side, or too far; the rest will do."""
    instance = Instance(Line([0, 7, 2]), [0, 1, 2, 2], range(4), **rules)
    stream = stretches.Stream.of(instance, untrained(signed="sign" in rules))
    from_the_start = SimpleNamespace(integers=lambda _: 0, random=np.zeros)
    found = stretches.draw([stream], 8, from_the_start)
    assert set(found.distance.ravel()) == {2, math.inf}


def test_a_request_that_is_worth_its_penalty_is_cleared():
    alone = Instance(Line([0, 100]), [0, 1], [0, 0], penalty=1)
    assert play(untrained(reach=0.0, base=50.0), alone).cost == 2


@pytest.mark.parametrize("env", ["MPMD-Line-v1", "MBPMD-Line-v1"])
def test_a_live_queue_makes_the_pairs_of_a_replay_and_survives_saving(env, tmp_path):
    instance = sample(env)
    policy = untrained(signed=instance.variant.signed, reach=2.0)
    queue = Matcher(policy, signed=instance.variant.signed)
    for i, (point, time) in enumerate(zip(instance.point, instance.time, strict=True)):
        queue.submit(i, instance.metric.position[point], time, int(instance.signs[i]) or None)
        if i == 30:
            queue.save(tmp_path / "queue.json")
            queue = Matcher.load(tmp_path / "queue.json", policy)
    partner = play(policy, instance).partner
    pairs = {(each.first, each.second) for each in queue.poll(1e9)}
    assert pairs == {(i, j) for i, j in enumerate(partner) if i < j}


def test_it_refuses_a_problem_that_it_was_not_trained_for():
    with pytest.raises(MpmdError, match="with no sides"):
        play(untrained(), sample("MBPMD-Line-v1"))
    with pytest.raises(MpmdError, match="with a period"):
        play(untrained(periodic=True), sample())


@pytest.mark.parametrize(
    ("options", "is_varied"), [({}, True), ({"period": "hour"}, False), ({"notice": 5}, False)]
)
def test_only_a_plain_log_is_played_at_other_paces(options, is_varied, tmp_path):
    rows = (f"{30 * i},{1_000 + 37 * i % 500}\n" for i in range(600))
    (tmp_path / "log.csv").write_text("time,rating\n" + "".join(rows))
    columns = {"time": "time", "at": "rating", "wait_cost": 1, "requests": 20}
    log = mpmd_gym.workload(str(tmp_path / "log.csv"), **columns, **options)
    paces = set()
    for seed in range(10):
        real, played = log.sample(seed), recipe._episode(log, seed)
        assert np.array_equal(played.point, real.point)
        paces.add(round(np.ptp(played.time) / np.ptp(real.time), 9))
    assert len(paces) == (10 if is_varied else 1)
    assert min(paces) >= 0.5 and max(paces) <= 2


def damaged(folder, damage):
    """A saved policy, with each member of its archive passed through `damage(name, content)`."""
    untrained().save(folder / "good.npz")
    assert mpmd_agents.load(folder / "good.npz").reading == untrained().reading
    with (
        zipfile.ZipFile(folder / "good.npz") as good,
        zipfile.ZipFile(folder / "bad.npz", "w") as bad,
    ):
        for name in good.namelist():
            bad.writestr(name, damage(name, good.read(name)))
    return folder / "bad.npz"


@pytest.mark.parametrize(
    "change", [{"history": 10**9}, {"usual_gap": 0.0}, {"signed": "no"}, {"distance_scale": 0.0}]
)
def test_a_damaged_file_is_refused(change, tmp_path):
    def damage(name, content):
        if name != "policy.json":
            return content
        head = json.loads(content)
        return json.dumps(head | {"values": head["values"] | change})

    file = damaged(tmp_path, damage)
    with pytest.raises(MpmdError, match="damaged"):
        mpmd_agents.load(file)


def test_an_array_with_a_broken_header_is_refused(tmp_path):
    file = damaged(tmp_path, lambda _, content: content.replace(b"), }", b"(, }"))
    with pytest.raises(MpmdError, match="damaged"):
        mpmd_agents.load(file)


def test_a_run_on_new_timetables_takes_this_recipe_and_reports_what_it_learned(mpmd, tmp_path):
    said = mpmd("train", "MPMD-Line-v1", "--set", "arrivals=timetable", "--out", "run", *TINY)
    assert "The recipe is values" in said.err
    report = (tmp_path / "run/report.html").read_text()
    assert "What it learned" in report and "How it learned" in report
    assert isinstance(mpmd_agents.load(tmp_path / "run"), Values)


def test_what_it_cannot_learn_is_refused(mpmd):
    said = mpmd.refuses("train", "MPMD-Line-v1", "--set", "group=4", "--algo", "values")
    assert "no rule for" in said
    assert "--algo values" in mpmd.refuses("train", "--set", "actions=queue", "--set", "history=8")
