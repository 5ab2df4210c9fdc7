"""What every workload offers, and the two simplest ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.variant import Variant, wait_costing
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.seeds import Purpose, seeds
from mpmd_gym.workloads.episodes import Episodes, Units, check_total

_SHARE_FOR_GROUPS = 0.3  # of the usual episodes, since their optimum takes far longer


class Workload(ABC):
    """A source of instances. Write `sample`."""

    end = "settle"
    """How its episodes end unless told otherwise."""
    one_world = False
    """Every episode has the same metric and the same arrival rates."""
    wait_cost = 1.0
    """Distance for each unit of the user's time. Instances count time as its cost."""
    why_no_fork = "its workload has no method `continued` to draw a new future with"
    notes: Sequence[str] = ()
    """What the user should know about how it was read."""

    @abstractmethod
    def sample(self, seed: int) -> Instance:
        """Make an episode.

        Args:
            seed: A whole number from 0 up.

        Returns:
            The same instance every time for the same seed.
        """

    def scored(self, count: int | None, seed: int, fitted: bool = False) -> Episodes:
        """The episodes to score on. A `count` of None asks for a sensible number.

        `fitted` says that some agent was trained or tuned on this workload.
        """
        count = count or self.usual_episodes(30_000, 100) or 1
        check_total(count * len(self.sample(0)))
        return self.episodes([self.sample(each) for each in seeds("score", seed, count)])

    def episodes(self, instances: list[Instance]) -> Episodes:
        """Some of its instances, with the units that they are shown in."""
        return Episodes(instances, Units(self.wait_cost), self.notes)

    def usual_episodes(self, requests: int, most: int) -> int | None:
        """How many episodes hold about so many requests, or None if their number is fixed."""
        example = self.sample(0)
        share = 1 if example.variant.group == 2 else _SHARE_FOR_GROUPS
        return max(2, int(share * min(most, requests // len(example))))

    def continued(self, instance: Instance, arrived: int, now: float, seed: int) -> Instance:
        """The instance with its first `arrived` requests kept, and new ones after the time `now`.

        An env's `fork` needs it. The new ones may depend on the kept ones, but on no others.
        """
        raise MpmdError(f"this env cannot fork, since {self.why_no_fork}; use a sampled env")

    def for_training(self) -> "Workload":
        """What a learner practises and is validated on."""
        return self

    def fitted_period(self) -> list[float] | None:
        """For a log: the first and the last moment of the rows that are trained and tuned on."""
        return None

    def at_wait_cost(self, wait_cost: float) -> "Workload":
        """The same arrivals, with another cost of waiting."""
        return _Repriced(self, wait_cost)

    def for_fitting(self, purpose: Purpose, requests: int, seed: int) -> list[Instance]:
        """Episodes to tune or validate on, of about so many requests in all. None is scored."""
        chosen: list[Instance] = []
        for each in seeds(purpose, seed, 2_000):
            chosen.append(self.sample(each))
            requests -= len(chosen[-1])
            if requests <= 0:
                break
        return chosen


def variant_of(workload: Workload) -> Variant:
    """The problem that a workload's episodes pose. Most know it without drawing one."""
    known = getattr(workload, "variant", None)
    return known if isinstance(known, Variant) else workload.sample(0).variant


class Fixed(Workload):
    """One instance, every time."""

    end = "hidden"
    one_world = True
    why_no_fork = "a single instance has only the one future"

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

    why_no_fork = "a function draws whole episodes (a Workload may have a method `continued`)"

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
        self._factor = wait_costing(variant_of(inner), wait_cost / inner.wait_cost)

    def episodes(self, instances: list[Instance]) -> Episodes:
        units = self.inner.episodes(instances).units
        return Episodes(instances, units._replace(scale=units.scale * self._factor), self.notes)

    def sample(self, seed: int) -> Instance:
        return self.inner.sample(seed).stretched(self._factor)

    def usual_episodes(self, requests: int, most: int) -> int | None:
        return self.inner.usual_episodes(requests, most)

    def for_fitting(self, purpose: Purpose, requests: int, seed: int) -> list[Instance]:
        episodes = self.inner.for_fitting(purpose, requests, seed)
        return [each.stretched(self._factor) for each in episodes]
