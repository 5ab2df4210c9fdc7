"""The training loop: learn, validate, keep the best policy, write a checkpoint."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from mpmd_agents.policies import stored
from mpmd_agents.policies.policy import Policy
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting.tensorboard import Dashboard
from mpmd_agents.training import checkpoint, models, pricing
from mpmd_agents.training.run_folder import CHECKPOINT
from mpmd_agents.training.settings import Settings
from mpmd_agents.training.shaped_env import TrainingEnv
from mpmd_agents.training.validation import Validation
from mpmd_gym import Workload
from mpmd_gym.support import progress
from mpmd_gym.support.seeds import derive
from mpmd_gym.support.text import named

_VALIDATIONS = 12  # evenly spaced ones
_POINTS = 60  # at most so many more only draw the curve, so that smoothing it does no harm
_GROWTH, _SHORTEST_STRETCH = 1.5, 4_096  # early on, when most is learned, they come more often
_LONGEST_STRETCH = 1_000_000  # steps between checkpoints
_TRAINER_FIGURES = (
    "learning_rate",
    "entropy_loss",
    "explained_variance",
    "approx_kl",
    "value_loss",
    "loss",
)


def learn(
    folder: Path,
    settings: Settings,
    env: TrainingEnv,
    start: Policy | None,
    validate: Validation,
    dashboard: Dashboard,
    about: dict[str, Any],
) -> None:
    """Train up to `settings.steps`, from the folder's checkpoint if it has one."""
    with (
        models.repeatable_torch(),
        progress.bar("Training", settings.steps) as show,
        _deferred_interrupt() as stop,
    ):
        model = models.build(settings, env, start)
        model.set_logger(Logger(None, []))
        keeper = _Keeper(folder, settings.steps, validate, dashboard, about, show, stop)
        if state := checkpoint.read(folder / CHECKPOINT):
            checkpoint.restore(model, state, folder / CHECKPOINT)
            # A new seed, so that the episodes from before the checkpoint are not played again.
            model.set_random_seed(derive("train", settings.seed, state["steps"]) % 2**32)
            keeper.last = keeper.charted = state["steps"]
            if (folder / stored.FILE).exists():  # another release may have scored it otherwise
                keeper.best = validate(Policy.load(folder), None)
        if model.num_timesteps < settings.steps:
            model.learn(
                settings.steps - model.num_timesteps,
                keeper,
                log_interval=None,
                reset_num_timesteps=False,
            )


def learn_by_prices(
    folder: Path,
    settings: Settings,
    workload: Workload,
    end: str,
    validate: Validation,
    about: dict[str, Any],
) -> None:
    """It takes seconds, so it keeps no checkpoint, and a resumed run begins again."""
    best = math.inf
    with progress.bar("Training", settings.steps) as show:
        for step, prices in pricing.learn_prices(workload, end, settings):
            if (value := validate(prices, step)) < best:
                best, prices.about = value, about | {"steps": step}
                prices.save(folder / stored.FILE)
            validate.dashboard.flush()
            show(min(step, settings.steps), f"(best validation ratio {best:.3f})")


class _Keeper(BaseCallback):
    """Acts between rollouts, when the network and the optimiser agree."""

    model: Any

    def __init__(
        self,
        folder: Path,
        steps: int,
        validate: Validation,
        dashboard: Dashboard,
        about: dict[str, Any],
        show: Callable[..., None],
        stop: threading.Event,
    ) -> None:
        super().__init__()
        self.folder = folder
        self.validate = validate
        self.dashboard = dashboard
        self.about = about
        self.show = show
        self.stop = stop
        self.stretch = min(max(steps // _VALIDATIONS, 16_384), _LONGEST_STRETCH)
        self.best, self.last = math.inf, -1
        self.spacing, self.charted, self.since = steps // _POINTS, -1, time.perf_counter()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        step = self.model.num_timesteps
        is_due = step // self.stretch > self.last // self.stretch
        is_early = step >= max(self.last * _GROWTH, self.last + _SHORTEST_STRETCH)
        if is_due or is_early or self.stop.is_set():
            self._keep(step)
        elif step > self.charted + self.spacing:
            self.validate.chart(models.export(self.model, {}), step)
            self._chart_trainer(step)
        if self.stop.is_set():
            how = f"{named('resume', True)} {named('out', str(self.folder))}"
            raise KeyboardInterrupt(f"stopped at step {step:,}; train again with {how} to go on")
        self.show(step, f"(best validation ratio {self.best:.3f})")

    def _on_training_end(self) -> None:
        self._keep(self.model.num_timesteps)

    def _keep(self, step: int) -> None:
        if step == self.last:
            return
        current = models.export(self.model, self.about | {"steps": int(step)})
        value = self.validate(current, step)
        self._chart_trainer(step)
        if value < self.best:
            current.save(self.folder / stored.FILE)
            self.best = value
        self.dashboard.flush()
        checkpoint.save(self.folder / CHECKPOINT, self.model, self.best)
        self.last = step

    def _chart_trainer(self, step: int) -> None:
        logged, returns, now = (
            self.model.logger.name_to_value,
            self.model.env.returns,
            time.perf_counter(),
        )
        figures = {name: logged.get(f"train/{name}") for name in _TRAINER_FIGURES}
        figures["return of a training episode"] = fmean(returns) if returns else None
        if 0 <= self.charted < step:
            figures["steps a second"] = (step - self.charted) / (now - self.since)
        self.dashboard.scalars(LEARNED, step, {f"5 trainer/{k}": x for k, x in figures.items()})
        self.dashboard.flush()
        self.charted, self.since = step, now
        returns.clear()


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C asks for a checkpoint; a second one stops at once."""
    asked = threading.Event()
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield asked
        return

    def handle(*_: Any) -> None:
        asked.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, handle)
    watchdog = signal.set_wakeup_fd(-1)  # the command line's would not wait for the checkpoint
    try:
        yield asked
    finally:
        signal.set_wakeup_fd(watchdog, warn_on_full_buffer=False)
        signal.signal(signal.SIGINT, signal.default_int_handler)
