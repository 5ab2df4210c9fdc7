"""One run, as its recipe gets it."""

from pathlib import Path
from typing import Any, NamedTuple

from mpmd_agents.evaluation.source import Source
from mpmd_agents.policies.policy import Policy
from mpmd_agents.reporting.tensorboard import Dashboard
from mpmd_agents.training.settings import Settings
from mpmd_gym.support.parallel import Workers


class Job(NamedTuple):
    folder: Path
    source: Source
    settings: Settings
    start: Policy | None  # the policy to fine-tune
    dashboard: Dashboard
    workers: Workers

    def about(self, steps: int) -> dict[str, Any]:
        """What a saved policy says about its training."""
        return {
            "source": Path(self.source.name).name,
            "settings": self.settings.to_dict(),
            "log_span": self.source.workload.fitted_period(),
            "steps": int(steps),
        }
