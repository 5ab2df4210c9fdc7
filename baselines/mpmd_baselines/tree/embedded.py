from mpmd_baselines.tree.agent import TreeAlgorithm
from mpmd_gym import Problem
from mpmd_gym.toolkit.episodes import FOR_PAIRS


class Embedded(TreeAlgorithm):
    """The paper's O(log n) algorithm: decide on a random shallow tree, and pay in the true metric.

    It embeds lines and trees too, since their own height may be far above log n.
    """

    supports = FOR_PAIRS

    def _embeds(self, problem: Problem) -> bool:
        return True
