"""What every workload offers, and the two simplest ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mpmd_gym.errors import MpmdError
from mpmd_gym.instance import Instance
from mpmd_gym.seeds import Purpose, seeds


class Episodes(NamedTuple):
    instances: list[Instance]
    notes: Sequence[str] = ()  # what the user should know about them
    starts: Sequence[int] = ()  # for a log, each episode's first row


class Workload(ABC):
    """A source of instances. Write `sample`."""

    end = "settle"
    """How its episodes end unless told otherwise."""
    one_world = False
    """Every episode has the same metric and the same arrival rates."""
    wait_cost = 1.0
    """Distance for each unit of the user's time. Instances count time as its cost."""
    time_unit = distance_unit = ""
    skipped_rows = 0

    @abstractmethod
    def sample(self, seed: int) -> Instance:
        """The instance for a seed: the same one every time."""

    def scored(self, count: int | None, seed: int, fitted: bool = False) -> Episodes:
        """The episodes to score on; None asks for a sensible number. `fitted` says that some agent
        was trained or tuned on this workload."""
        count = count or self.usual_episodes(30_000, 100) or 1
        check_total(count * len(self.sample(0)))
        return Episodes([self.sample(each) for each in seeds("score", seed, count)])

    def usual_episodes(self, requests: int, most: int) -> int | None:
        """How many episodes hold about so many requests; None where the workload has just so
        many."""
        return max(2, min(most, requests // len(self.sample(0))))

    def fitted_span(self) -> list[float] | None:
        """For a log, the times of the first and last row that may be trained or tuned on."""
        return None

    def for_training(self) -> "Workload":
        """What a learner practises and is validated on."""
        return self

    def at_wait_cost(self, wait_cost: float) -> "Workload":
        """The same arrivals, with another price on waiting."""
        return _Repriced(self, wait_cost)

    def source_row(self, request: int) -> int:
        """What the user calls a request. A log's are counted across its episodes."""
        return request

    def show_time(self, start: int, time: float) -> str:
        """A time in the episode that begins with request `start`, on the user's clock."""
        return f"{time / self.wait_cost:.12g}"

    def for_fitting(self, purpose: Purpose, requests: int, seed: int) -> list[Instance]:
        """Episodes to tune or validate on, none of them scored, with about so many requests in
        all."""
        chosen: list[Instance] = []
        for each in seeds(purpose, seed, 2_000):
            chosen.append(self.sample(each))
            requests -= len(chosen[-1])
            if requests <= 0:
                break
        return chosen


MOST_SCORED = 20_000_000


def check_total(requests: int) -> None:
    if requests > MOST_SCORED:
        raise MpmdError(
            f"a comparison takes up to {MOST_SCORED:,} requests in all, not {requests:,}; "
            "use fewer episodes, or several runs with different seeds"
        )


class Fixed(Workload):
    """One instance, every time."""

    end = "hidden"
    one_world = True

    def __init__(self, instance: Instance) -> None:
        self.instance = instance

    def sample(self, seed: int) -> Instance:
        return self.instance

    def usual_episodes(self, requests: int, most: int) -> None:
        return None

    def for_fitting(self, purpose: Purpose, requests: int, seed: int) -> list[Instance]:
        """Nothing: the only episode is the scored one."""
        return []


class Generated(Workload):
    """A user's function from a seed to an instance."""

    def __init__(self, generate: Callable[[int], Instance]) -> None:
        self.generate = generate

    def sample(self, seed: int) -> Instance:
        instance = self.generate(seed)
        if not isinstance(instance, Instance):
            raise MpmdError(
                f"the workload returned a {type(instance).__name__}; return an Instance"
            )
        return instance


class _Repriced(Workload):
    def __init__(self, inner: Workload, wait_cost: float) -> None:
        self.inner = inner
        self.wait_cost = wait_cost
        self.end = inner.end
        self.one_world = inner.one_world

    def _stretch(self, instance: Instance) -> Instance:
        factor = self.wait_cost / self.inner.wait_cost
        rates = None if instance.rates is None else instance.rates / factor
        return Instance._trusted(
            instance.metric,
            instance.point,
            instance.time * factor,
            instance.sign,
            instance.penalty,
            rates,
        )

    def sample(self, seed: int) -> Instance:
        return self._stretch(self.inner.sample(seed))

    def usual_episodes(self, requests: int, most: int) -> int | None:
        return self.inner.usual_episodes(requests, most)

    def for_fitting(self, purpose: Purpose, requests: int, seed: int) -> list[Instance]:
        return list(map(self._stretch, self.inner.for_fitting(purpose, requests, seed)))
