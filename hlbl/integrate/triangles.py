"""The integrand of the master formula, eq. (29), on sets of triangles."""

import math
from collections.abc import Callable

import numpy as np

from hlbl._core.cubature import contractions
from hlbl._core.fourpoint import FourPoint
from hlbl._core.plans import OF_METHOD
from hlbl._support.arrays import Array, Method, check_method
from hlbl._support.constants import M_MU
from hlbl._support.files import PathLike
from hlbl._support.threads import chunks, parallel_map, thread_count
from hlbl.integrate.leptons import lepton_mass
from hlbl.integrate.nodes import Nodes, Rule
from hlbl.integrate.spread import Spread
from hlbl.models.amplitudes.source import AmplitudeSource
from hlbl.models.pole_fit import FitErrors
from hlbl.models.sources import frame_sources
from hlbl.qed.table import Table, as_table
from hlbl.qed.variants import Variant, check_variant, compiled

# The share of the table's largest error that one node passes on to a_μ. A typical error is a quarter of the
# largest, and points in a random one of 28 directions. Tables with coarser tolerances confirm the margin.
_PROJECTION = 1 / (4 * math.sqrt(28))


class Integrand:
    """Kernel × model × measure. For a lepton of mass r m_μ the kernel is r L̄(r x, r y)."""

    def __init__(
        self,
        model: object,
        variant: Variant,
        method: Method,
        table: Table | PathLike | None,
        threads: int | None,
        lepton: str | float = "muon",
    ) -> None:
        self.model = model
        self.variant = check_variant(variant)
        self.method = check_method(method)
        self.table = as_table(table)
        self.threads = thread_count(threads)
        self.lepton = lepton_mass(lepton)
        self.mass_ratio = self.lepton / M_MU
        self.longest = self.table.range / self.mass_ratio  # in units of 1/m_μ
        terms = frame_sources(model, self.method, self.mass_ratio)
        self.spread = Spread(terms, self.lepton)
        # Amplitudes in momentum space have a cubature of their own; see amplitude_rule.py.
        self.amplitudes = [(factor, one) for factor, one in terms if isinstance(one, AmplitudeSource)]
        self.sources = [(factor, one) for factor, one in terms if not isinstance(one, AmplitudeSource)]
        own = [source for _, source in self.sources]
        self.chunk = min((source.points_per_chunk for source in own), default=1)
        self.accuracy = self.table.accuracy + max((source.accuracy for source in own), default=0)
        self.fit_errors = FitErrors(*np.max([FitErrors(), *(one.fit_errors for one in own)], axis=0).tolist())
        self.triangles = 0

    def __call__(self, rule: Rule, done: Callable[[], object] | None = None) -> list[Array]:
        """For each set of nodes, the terms as [(value, its bound by norms), node]."""

        def tensors(x: Array, y: Array, method: Method, contact: bool) -> Array:
            return np.asarray(
                sum(f * source.frame_tensors(x, y, method, contact) for f, source in self.sources)
            )

        self.triangles += sum(len(nodes.weights) for nodes, _ in rule)
        terms = self._contract(tensors, rule, self.chunk, done)
        if not all(np.isfinite(part).all() for part in terms):
            raise OverflowError(f"the integrand of {self.model!r} overflows")
        return terms

    def shifts(self, rule: Rule) -> Array:
        """How the sum over `rule` moves with the model's uncertain parameters; see spread.py."""

        def response(unit: FourPoint, nodes: Nodes, namings: Array) -> Array:
            return np.asarray(self._contract(unit.frame_tensors, [(nodes, namings)], 1024, None)[0][0])

        return self.spread.shifts(rule, response, self.threads)

    def _contract(
        self,
        tensors: Callable[[Array, Array, Method, bool], Array],
        rule: Rule,
        chunk: int,
        done: Callable[[], object] | None,
    ) -> list[Array]:
        evaluator = self.table.evaluator
        plan = OF_METHOD[self.method]
        variant = compiled(self.variant)
        terms = [np.empty((2, len(nodes.weights))) for nodes, _ in rule]

        def evaluate(job: tuple[int, slice]) -> None:
            (nodes, namings), part = rule[job[0]], job[1]
            x, y = nodes.x[part], nodes.y[part]
            values = tensors(x, y, self.method, nodes.contact)
            r = self.mass_ratio
            terms[job[0]][:, part] = contractions(
                evaluator, plan, variant, r * x, r * y, values, r * nodes.weights[part], namings
            )

        jobs = [(k, part) for k, out in enumerate(terms) for part in chunks(out.shape[1], chunk)]
        # Starting a thread takes longer than less than one chunk.
        parallel_map(evaluate, jobs, self.threads if sum(out.shape[1] for out in terms) > chunk else 1, done)
        return terms

    def table_error(self, terms: list[Array]) -> float:
        """What the error of the table, and of the model's own quadrature, does to the sum of `terms`.

        Its part that is smooth over many nodes scales the terms. The rest oscillates, and adds in squares.
        """
        values, bounds = np.concatenate(terms, axis=1)
        return self.accuracy * float(abs(values.sum()) + _PROJECTION * np.sqrt(np.sum(bounds**2)))


def averaged_down(table_error: float, nodes: float, most_nodes: float) -> float:
    """What the finest rule would leave of it: more nodes average it down like the root of their number."""
    return table_error * math.sqrt(nodes / most_nodes)
