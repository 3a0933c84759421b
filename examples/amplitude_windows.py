"""The pion box's a_μ in windows of |y|, to set beside a lattice's."""

import itertools

import hlbl
from hlbl.models import MesonBox

EDGES = [0.0, 0.5, 1.0, 2.0]  # in fm


def form_factor(q_squared):
    """The pion's vector form factor, for Q² in GeV². Put your own here."""
    return 1 / (1 + q_squared / 0.77549**2)


# A window depends on the kernel and the method, so take those of the lattice. The sum of all does not.
model = MesonBox(139.57039, form_factor)
profile = hlbl.integrand(model, [], hlbl.Lambda(0.4), method=1, rtol=1e-2, unit="fm")

windows = {}
for start, end in itertools.pairwise(EDGES):
    windows[f"{start} to {end} fm"] = profile.partial_sum(end).value - profile.partial_sum(start).value
windows[f"beyond {EDGES[-1]} fm"] = profile.tail(EDGES[-1]).value

for name, value in windows.items():
    print(f"{name:<16}{1e11 * value:6.1f}e-11")
print(f"{'total':<16}{1e11 * sum(windows.values()):6.1f}e-11")
