"""The network of values in torch, and one step of learning by temporal differences."""

import math
from typing import cast

import numpy as np
import torch

from mpmd_agents.policies.value_network import MOST_LOG, SIDE, Weights
from mpmd_agents.training import stretches
from mpmd_agents.training.stretches import Inputs, Returns, Stretches

_STEEPNESS = 8.0  # of the first layer at the start, so that its units tell near from far
_LEAST_SCALE = 0.5  # units; added to a value where errors are taken relative to it
_MOST_GRADIENT = 1.0
_CENTRING = 0.02  # the share of each batch in the running mean of a layer's inputs
_SAMPLED = 7  # one arrival in so many counts toward that mean


class _Layer(torch.nn.Linear):
    """A linear layer whose inputs are measured from their running mean, the `centre`.

    A rectifier's outputs are never negative. Left so, all the weights of a unit that reads them
    move the same way in one step, and most units soon stop responding for good.
    """

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs)
        self.centre = torch.zeros(inputs)

    def recentre(self, mean: torch.Tensor) -> None:
        share = _CENTRING if self.centre.any() else 1.0
        self.centre = self.centre.lerp(mean.detach(), share)

    def plain_bias(self) -> torch.Tensor:
        """The bias that gives the same outputs for inputs that are not centred."""
        return self.bias - self.weight @ self.centre

    def forward(self, columns: torch.Tensor) -> torch.Tensor:
        """With a column for each case, torch is twice as quick as with rows."""
        return torch.addmm(self.plain_bias()[:, None], self.weight, columns)


class ValueLearner(torch.nn.Module):
    """`policies.value_network` is its compiled twin."""

    def __init__(self, width: int, seed: int, scale: float = 1.0) -> None:
        """At the start, each value is about `scale` units."""
        super().__init__()
        with torch.random.fork_rng():
            torch.manual_seed(seed)
            layers = [_Layer(rows - 1, columns) for rows, columns in Weights.shapes(width)]
            first = layers[0]
            first.weight.data *= _STEEPNESS
            # Each unit bends somewhere among the usual inputs.
            knots = torch.rand_like(first.weight)
            knots[:, SIDE] = 0
            first.bias.data = -(first.weight.data * knots).sum(dim=1)
            layers[-1].bias.data += math.log(scale)
        self.layers = torch.nn.ModuleList(layers)
        self.optimiser = torch.optim.Adam(self.parameters())

    def forward(self, inputs: Inputs, recentre: bool = False) -> torch.Tensor:
        """Each row's value, in its unit. With `recentre`, the inputs move the layers' centres."""
        first, second, hidden, last = cast(list[_Layer], self.layers)
        rows, measures, history = inputs.measures.shape
        count = torch.from_numpy(inputs.measured)
        arrivals = torch.from_numpy(inputs.measures).transpose(0, 1).reshape(measures, -1)
        inner = first(arrivals).relu_()
        if recentre:
            second.recentre(inner.detach()[:, ::_SAMPLED].mean(dim=1))
        has_arrived = (torch.arange(history) < count[:, None]).float()
        codes = second(inner).relu_().view(-1, rows, history) * has_arrived
        sums = torch.log1p(codes.sum(dim=2) * (history / count))
        pooled = torch.cat([sums, codes.max(dim=2).values, torch.from_numpy(inputs.context).T])
        if recentre:
            hidden.recentre(pooled.mean(dim=1))
        return last(hidden(pooled).relu())[0].clamp(max=MOST_LOG).exp()

    def learn(self, found: Stretches, how: Returns, rate: float) -> float:
        """Move the probes' values toward their targets. Returns the loss."""
        shape = found.distance.shape
        unit = found.probes.unit.reshape(shape)
        values = self(found.probes, recentre=True).reshape(shape)
        with torch.no_grad():
            partner_values = self(found.partners).numpy() * found.partners.unit
        returns = stretches.targets(found, values.detach().numpy() * unit, partner_values, how)
        has_target = ~np.isnan(returns)
        if not has_target.any():
            return 0.0
        wanted = torch.from_numpy((returns / unit)[has_target]).float()
        given = values[torch.from_numpy(has_target)]
        # The weights do not depend on the targets, so the best value is still their mean.
        loss = ((given - wanted) ** 2 / (given.detach() + _LEAST_SCALE)).mean()

        self.optimiser.param_groups[0]["lr"] = rate
        self.optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.parameters(), _MOST_GRADIENT)
        self.optimiser.step()
        return loss.item()

    def weights(self) -> Weights:
        layers = cast(list[_Layer], self.layers)
        joined = (torch.cat([each.weight.T, each.plain_bias()[None]]) for each in layers)
        return Weights(*(np.ascontiguousarray(each.detach().numpy()) for each in joined))
