"""Times amplitudes from momentum space, as ratios of processor time on one thread."""

import time
from collections.abc import Callable

import numpy as np

import hlbl
from hlbl.integrate.amplitude_total import forget_weights
from hlbl.models import LMDV, MesonBox, PionPole, Resamples
from hlbl.models.amplitudes.loop import loop_on_grid


def seconds(job: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def amu(model: hlbl.models.Model) -> None:
    hlbl.amu(model, rtol=1e-4, threads=1)


def first_call() -> None:
    forget_weights()
    new_mass()


def new_mass() -> None:
    loop_on_grid.cache_clear()
    amu(MesonBox())


def main() -> None:
    pole = seconds(lambda: amu(PionPole(form_factor=LMDV())))
    print(f"amu of the LMD+V pole takes {pole:.3f} s. Over that, the pion box takes:")
    print(f"  at the first call         {seconds(first_call) / pole:6.2f}")
    print(f"  with another mass         {seconds(new_mass) / pole:6.2f}")
    one = seconds(lambda: amu(MesonBox(m_v=760)))
    print(f"  with another form factor  {one / pole:6.2f}")
    masses = Resamples(np.random.default_rng(0).normal(775, 10, 200), "bootstrap")
    print(
        f"200 resamples of its form factor, over one: {seconds(lambda: amu(MesonBox(m_v=masses))) / one:.2f}"
    )
    profile = seconds(lambda: hlbl.integrand(MesonBox(), [1.0], threads=1).partial_sums(), 1)
    print(f"f and its partial sums take {profile:.1f} s")


if __name__ == "__main__":
    main()
