import dataclasses

import numpy as np
import pytest

import mpmd_agents
from mpmd_gym import Instance, Line, MpmdError, Problem, Variant, play, workload


def test_a_problem_takes_its_variant_whole_or_by_field():
    line, variant = Line([0]), Variant(signed=True, penalty=2)
    assert Problem(line, True, 2).variant == Problem(line, variant=variant).variant == variant
    free = dataclasses.replace(Problem(line, variant=variant), penalty=None)
    assert (free.signed, free.penalty) == (True, None)


def test_an_agent_refuses_what_it_does_not_support():
    agent = mpmd_agents.load("pretrained")
    agent.supports = ("signed",)
    assert play(agent, Instance(Line([0, 1]), [0, 1], [0, 0], [1, -1])).cost >= 1
    with pytest.raises(MpmdError, match="no rule for a penalty"):
        play(agent, Instance(Line([0, 1]), [0, 1], [0, 0], penalty=1))


def test_copies_of_an_instance_keep_what_they_do_not_change():
    instance = workload("MBPMD-Line-v0", penalty=0.5).sample(0)
    instance.extra = "kept"
    for copy in (instance.prefix(5), workload(instance).at_wait_cost(2).sample(0)):
        assert (copy.variant, copy.extra) == (instance.variant, "kept")
        assert np.array_equal(copy.sign, instance.sign[: len(copy)])
