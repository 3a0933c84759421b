"""f(|y|) on many configurations, from either kind of file, on its way to `estimate_amu`."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hlbl._support.arrays import Array, first_index
from hlbl._support.resampling import Resampling
from hlbl._support.uncertain import resampled_error
from hlbl.lattice.analysis.measurements import SAME_LENGTH
from hlbl.lattice.analysis.two_loops import disconnected_integrand
from hlbl.lattice.files.inputs import natural_order
from hlbl.lattice.files.sums_file import SumsFile
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.sums.disconnected import DisconnectedSums


@dataclass(frozen=True)
class Ensemble:
    """values: f as [configuration, y], or the sums of (2+2) as [configuration, y, 4, 6, 4]; NaN if missing.

    settings: those of a file of sums, or none for a text table.
    """

    configurations: list[str]
    y: Array
    values: np.ndarray
    settings: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_sums(cls, stored: SumsFile, variant: int) -> "Ensemble":
        settings, names = stored.settings, natural_order([*{conf for conf, _ in stored.records}])
        geometry, row = Geometry(**settings["geometry"]), {name: k for k, name in enumerate(names)}
        site_shape = (4, 6, 4) if settings["method"] == "2+2" else ()
        values = np.full(
            (len(names), len(settings["ys"]), *site_shape), np.nan, complex if site_shape else float
        )
        for (conf, k), sums in stored.records.items():
            if site_shape:
                values[row[conf], k] = [
                    sums[n][variant] if "kernel" in n else sums[n] for n in DisconnectedSums._fields
                ]
            else:
                values[row[conf], k] = sums["f"][variant].real
        y = np.array([geometry.length(y) for y in settings["ys"]])
        return cls(names, y, values, settings)

    @property
    def geometry(self) -> Geometry:
        return Geometry(**self.settings["geometry"])

    def gaps(self) -> np.ndarray:
        """[configuration, y]"""
        return np.asarray(~np.isfinite(self.values).all(axis=tuple(range(2, self.values.ndim))))

    def describe_gaps(self) -> str:
        conf, k = first_index(self.gaps())
        more = np.count_nonzero(self.gaps().any(axis=1)) - 1
        others = f", and {more} more lack some" * bool(more)
        return f"configuration {self.configurations[conf]} has no finite value at |y| = {self.y[k]:g}{others}"

    def without_gaps(self) -> "Ensemble":
        """Only the configurations that have every length."""
        kept = np.asarray(~self.gaps().any(axis=1))
        names = [name for name, keep in zip(self.configurations, kept, strict=True) if keep]
        if not names:
            raise ValueError("no configuration has all the lengths")
        return replace(self, configurations=names, values=self.values[kept])

    def up_to(self, end: float) -> "Ensemble":
        """Only the lengths that an integral up to `end` needs."""
        last = np.min(self.y[self.y >= end * (1 - SAME_LENGTH)], initial=math.inf)
        kept = self.y <= last * (1 + SAME_LENGTH)
        ys = {"ys": np.array(self.settings["ys"])[kept].tolist()} if self.settings else {}
        return replace(self, y=self.y[kept], values=self.values[:, kept], settings=self.settings | ys)

    def for_analysis(self, scheme: Resampling) -> dict[str, Any]:
        """The arguments of `estimate_amu` that say what f is, and how it is resampled."""
        if self.values.ndim == 2:
            return {"f": self.values[0] if len(self.values) == 1 else self.values, **vars(scheme)}
        sums = DisconnectedSums(*np.moveaxis(self.values, 2, 0))
        found = disconnected_integrand(
            self.geometry, self.settings["ys"], sums, **self.settings["factors"], **vars(scheme)
        )
        # The samples keep their spread, about the value on the whole ensemble.
        return {"f": found.samples - found.samples.mean(axis=0) + found.value, "resampled": found.resampled}

    def mean_and_error(self) -> tuple[Array | None, Array | None]:
        """By the jackknife. One configuration has no error, and no (2+2) diagram."""
        if len(self.values) == 1:
            return self.values[0] if self.values.ndim == 2 else None, None
        given = self.for_analysis(Resampling())
        samples = given["f"] if "resampled" in given else Resampling().means(given["f"])
        return samples.mean(axis=0), resampled_error(samples, "jackknife")
