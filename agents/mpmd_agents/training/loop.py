"""The loop for a network: learn, validate, keep the best policy, write a checkpoint."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import fmean
from typing import Any, Protocol

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from mpmd_agents.policies import policy, stored
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.training import checkpoint, models
from mpmd_agents.training.job import Job
from mpmd_agents.training.models import Learner
from mpmd_agents.training.run_folder import CHECKPOINT
from mpmd_gym.support import progress
from mpmd_gym.support.seeds import derive
from mpmd_gym.support.text import named

_POINTS = 60  # at most so many more only draw the curve, so that smoothing it does no harm
_GROWTH = 1.5  # early on, when most is learned, a validation comes each time the steps grow so,
_SHORTEST_EARLY_STRETCH = 4_096  # and by at least so many
_SHORTEST_STRETCH = 16_384  # steps between the evenly spaced validations,
_LONGEST_STRETCH = 1_000_000  # at each of which a checkpoint is written
_TRAINER_FIGURES = (
    "learning_rate",
    "entropy_loss",
    "explained_variance",
    "approx_kl",
    "value_loss",
    "loss",
)


class Validator(Protocol):
    rounds: int
    """How many evenly spaced validations a run should have."""

    def __call__(self, policy: Any, step: int | None) -> float:
        """The policy's score, where less is better. With a step, its figures are logged too."""

    def chart(self, policy: Any, step: int) -> None:
        """Log only its main figures, which is quicker."""


def learn(job: Job, build: Callable[[], Learner], validate: Validator) -> None:
    """Train up to the job's steps, from the folder's checkpoint if it has one."""
    steps = job.settings.steps
    with (
        models.repeatable_torch(),
        progress.bar("Training", steps) as show,
        _deferred_interrupt() as stop,
    ):
        learner = build()
        model = learner.model
        model.set_logger(Logger(None, []))
        keeper = _Keeper(job, learner, validate, show, stop)
        if state := checkpoint.read(job.folder / CHECKPOINT):
            checkpoint.restore(learner, state, job.folder / CHECKPOINT)
            # A new seed, so that the episodes from before the checkpoint are not played again.
            model.set_random_seed(derive("train", job.settings.seed, state["steps"]) % 2**32)
            keeper.last = keeper.charted = state["steps"]
            if (job.folder / stored.FILE).exists():  # another release may have scored it otherwise
                keeper.best = validate(policy.load(job.folder), None)
        if model.num_timesteps < steps:
            callbacks = [*learner.callbacks, keeper]
            left = steps - model.num_timesteps
            model.learn(left, callbacks, log_interval=None, reset_num_timesteps=False)


class _Keeper(BaseCallback):
    """Acts between rollouts, when the network and the optimiser agree."""

    model: Any

    def __init__(
        self,
        job: Job,
        learner: Learner,
        validate: Validator,
        show: Callable[..., None],
        stop: threading.Event,
    ) -> None:
        super().__init__()
        self.job = job
        self.learner = learner
        self.validate = validate
        self.show = show
        self.stop = stop
        steps = job.settings.steps
        self.stretch = min(max(steps // validate.rounds, _SHORTEST_STRETCH), _LONGEST_STRETCH)
        self.spacing = steps // _POINTS
        self.best = math.inf  # the score of the policy in the folder
        self.last = -1  # the step of the latest validation,
        self.charted = -1  # and that of the latest point on the curves,
        self.since = time.perf_counter()  # and its time

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        step = self.model.num_timesteps
        is_due = step // self.stretch > self.last // self.stretch
        is_early = step >= max(self.last * _GROWTH, self.last + _SHORTEST_EARLY_STRETCH)
        if is_due or is_early or self.stop.is_set():
            self._keep(step)
        elif step > self.charted + self.spacing:
            self.validate.chart(self.learner.export({}), step)
            self._chart_trainer(step)
        if self.stop.is_set():
            how = f"{named('resume', True)} {named('out', str(self.job.folder))}"
            raise KeyboardInterrupt(f"stopped at step {step:,}; train again with {how} to go on")
        self.show(step, f"(best validation ratio {self.best:.3f})")

    def _on_training_end(self) -> None:
        self._keep(self.model.num_timesteps)

    def _keep(self, step: int) -> None:
        if step == self.last:
            return
        folder = self.job.folder
        current = self.learner.export(self.job.about(step))
        score = self.validate(current, step)
        self._chart_trainer(step)
        if score < self.best or self.best == math.inf:
            current.save(folder / stored.FILE)
            self.best = score
        checkpoint.save(folder / CHECKPOINT, self.learner, self.best)
        self.last = step

    def _chart_trainer(self, step: int) -> None:
        logged = self.model.logger.name_to_value
        returns = self.learner.returns
        now = time.perf_counter()
        figures = {name: logged.get(f"train/{name}") for name in _TRAINER_FIGURES}
        figures["return of a training episode"] = fmean(returns) if returns else None
        if 0 <= self.charted < step:
            figures["steps a second"] = (step - self.charted) / (now - self.since)
        tagged = {f"5 trainer/{name}": value for name, value in figures.items()}
        self.job.dashboard.scalars(LEARNED, step, tagged)
        self.job.dashboard.actions(step, self.learner.tally.taken())
        self.job.dashboard.flush()
        self.charted = step
        self.since = now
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
