"""`mpmd_gym.metrics` and its files, under the names that users' own metrics import them by."""

import sys

from mpmd_gym.problem import metrics

for _name, _module in list(sys.modules.items()):
    if _name.startswith(metrics.__name__):
        sys.modules[_name.replace(metrics.__name__, __name__)] = _module
