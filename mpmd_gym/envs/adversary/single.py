"""One episode against the adversary, as a Gymnasium env."""

from typing import Any

import gymnasium as gym
import numpy as np

from mpmd_gym.envs.adversary.duels import Duels
from mpmd_gym.envs.base import RENDERING
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import Result
from mpmd_gym.support.checks import known_arguments, one_of, whole_number


class AdversaryEnv(gym.Env):
    """An adversary chooses the arrivals on a few points, so that the agent pays the most.

    ## Action space
    0 waits for one tick. Each other action matches a pair of points, in the order (0, 1), (0, 2),
    …, (1, 2), …. A pair is legal if someone waits at both. An illegal action is taken for a wait.

    ## Observation space
    A 1 for each point at which someone waits; the distance of each pair; and the work function.
    The last two are in units of the longest distance.

    ## Rewards
    Minus the step's cost, plus `ratio` times what the optimum's cost rises by.

    ## Episode end
    It is truncated after `length` steps, and never terminates.

    ## Arguments
    Those of `Duels`, and `render_mode`.
    """

    metadata = RENDERING

    def __init__(self, render_mode: str | None = None, **arguments: Any) -> None:
        modes = RENDERING["render_modes"]
        self.render_mode = render_mode and one_of("render_mode", render_mode, modes)
        self.metadata = dict(RENDERING)  # Gymnasium's vector envs may write into their first env's
        self.duels = Duels.of(arguments, also=["render_mode"])
        self.observation_space, self.action_space = self.duels.spaces()
        self._viewer: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        known_arguments(options or {})
        super().reset(seed=None if seed is None else whole_number("seed", seed))
        self.duels.reset([self.np_random])
        return self.duels.observations()[0], self.duels.info_of(0)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        reward = self.duels.step([action]).item()
        if self.render_mode == "human":
            self.render()
        observation = self.duels.observations()[0]
        return observation, reward, False, self.duels.is_over, self.duels.info_of(0)

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now. Waiting always is."""
        return self.duels.masks()[0]

    @property
    def instance(self) -> Instance:
        """The arrivals so far. Whoever still waits gets a partner at its own point, at once."""
        return self.duels.record(0)[0]

    @property
    def result(self) -> Result:
        """The agent's pairs and costs on that instance."""
        return self.duels.record(0)[1]

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from mpmd_gym.drawing.viewer import Viewer

        self._viewer = self._viewer or Viewer(self.render_mode)
        return self._viewer.show(self.duels.scene(0))

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
            self._viewer = None
