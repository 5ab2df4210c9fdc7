import pytest

from mpmd_baselines import Guard, verify
from mpmd_gym import Tree, embed
from mpmd_gym.problem.metrics.embedding import Embedding


@pytest.mark.parametrize("seed", [0, 2, 4, 7])
def test_verify_passes(mpmd, seed):
    checks = mpmd.json("verify", "--trials", 21, "--seed", seed)["checks"]
    assert len(checks) == 24 and all(
        0 < check["worst"] <= check["bound"] * (1 + 1e-9) for check in checks
    )


class Spendthrift(verify.Counted):
    """Buys its edges at a tenth of their price."""

    def reset(self, problem):
        super().reset(problem)
        self.thresholds /= 10


def test_verify_catches_a_broken_algorithm(mpmd, monkeypatch):
    honest = verify.verify
    monkeypatch.setattr(verify, "verify", lambda trials, seed: honest(trials, seed, Spendthrift))
    rows = mpmd("verify", "--trials", 10, "--seed", 0, status=1).out.splitlines()
    assert any("MPMD: connection" in row and "VIOLATED" in row for row in rows)


def violated(trials=1):
    return [check.claim for check in verify.verify(trials, 0) if not check.holds]


def scaled(factor):
    def broken(metric, rng):
        tree, vertex = embed(metric, rng)
        return Embedding(Tree(tree.parent, factor * tree.weight), vertex)

    return broken


@pytest.mark.parametrize(
    ("broken", "claim"),
    [
        (scaled(0.9), "distance / tree distance"),
        (scaled(1.1), "least stretch"),
        (lambda metric, rng: embed(metric, 0), "mean capped stretch"),
    ],
    ids=["shrinks", "stretches", "is never random"],
)
def test_verify_catches_a_broken_embedding(monkeypatch, broken, claim):
    monkeypatch.setattr(verify, "embed", broken)
    (found,) = violated()
    assert claim in found


def test_verify_catches_a_guard_that_oversteps_its_factor(monkeypatch):
    def reset(guard, problem, sound=Guard.reset):
        sound(guard, problem)
        guard._shadows.sums["factor"] *= 4

    monkeypatch.setattr(Guard, "reset", reset)
    (found,) = violated(20)
    assert found.startswith("guard")
