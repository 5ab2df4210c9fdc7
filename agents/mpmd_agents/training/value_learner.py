"""The network of values in torch, and one step of learning by temporal differences."""

from typing import cast

import numpy as np
import torch

from mpmd_agents.policies.value_network import MOST_LOG, SIDE, Weights
from mpmd_agents.training import stretches
from mpmd_agents.training.stretches import Inputs, Returns, Stretches

_STEEPNESS = 8.0  # of the first layer at the start, so that its units tell near from far
_LEAST_SCALE = 0.5  # units; added to a value where errors are taken relative to it
_MOST_GRADIENT = 1.0


class ValueLearner(torch.nn.Module):
    """`policies.value_network` is its compiled twin."""

    def __init__(self, width: int, seed: int) -> None:
        super().__init__()
        with torch.random.fork_rng():
            torch.manual_seed(seed)
            layers = [torch.nn.Linear(rows - 1, columns) for rows, columns in Weights.shapes(width)]
            first = layers[0]
            first.weight.data *= _STEEPNESS
            # Each unit bends somewhere among the usual inputs.
            knots = torch.rand_like(first.weight)
            knots[:, SIDE] = 0
            first.bias.data = -(first.weight.data * knots).sum(dim=1)
        self.layers = torch.nn.ModuleList(layers)
        self.optimiser = torch.optim.Adam(self.parameters())

    def forward(self, inputs: Inputs) -> torch.Tensor:
        """Each row's value, in its unit."""
        first, second, hidden, last = cast(list[torch.nn.Linear], self.layers)
        rows, measures, history = inputs.measures.shape
        count = torch.from_numpy(inputs.measured)
        # With a column for each arrival of each request, torch is twice as quick as with rows.
        codes = torch.from_numpy(inputs.measures).transpose(0, 1).reshape(measures, -1)
        for layer in (first, second):
            codes = torch.addmm(layer.bias[:, None], layer.weight, codes).relu_()
        codes = codes.view(-1, rows, history) * (torch.arange(history) < count[:, None]).float()
        sums = torch.log1p(codes.sum(dim=2) * (history / count))
        context = torch.from_numpy(inputs.context)
        pooled = torch.cat([sums.T, codes.max(dim=2).values.T, context], dim=1)
        return last(hidden(pooled).relu())[:, 0].clamp(max=MOST_LOG).exp()

    def learn(self, found: Stretches, how: Returns, rate: float) -> float:
        """Move the probes' values toward their targets. Returns the loss."""
        shape = found.distance.shape
        unit = found.probes.unit.reshape(shape)
        values = self(found.probes).reshape(shape)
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
        layers = cast(list[torch.nn.Linear], self.layers)
        joined = (torch.cat([each.weight.T, each.bias[None]]) for each in layers)
        return Weights(*(np.ascontiguousarray(each.detach().numpy()) for each in joined))
