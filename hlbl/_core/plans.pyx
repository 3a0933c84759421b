"""The combinations of kernels of c/plans.c, for the other compiled loops and for Python."""

from hlbl._core cimport native as c
from hlbl._core.evaluator cimport Evaluator, Variants


cdef class Plan:
    """Kernels as weighted sums of terms; see hlbl_plan in c/kernel/table.h."""

    def __cinit__(self, int name):
        self.plan = c.hlbl_plan_of(name)[0]

    @property
    def terms(self):
        """The points of each term; its indices stay with them."""
        return [tuple([self.plan.term[t].point[k] for k in range(3)]) for t in range(self.plan.terms)]

    @property
    def weights(self):
        """[output][term]"""
        return [[self.plan.weight[k][t] for t in range(self.plan.terms)] for k in range(self.plan.outputs)]

    def alone(self, int term):
        """That term's share of each output, as a function of the term's own two arguments."""
        cdef Plan part = Plan(c.HLBL_PLAIN)
        part.plan.outputs, part.plan.plain_outputs = self.plan.outputs, 0
        part.plan.term[0].slot = self.plan.term[term].slot
        for k in range(self.plan.outputs):
            part.plan.weight[k][0] = self.plan.weight[k][term]
        return part

    cdef void evaluate(
        self, Evaluator evaluator, Variants variants, const double* x, const double* y, double* kernels
    ) noexcept nogil:
        """kernels[output, variant, 384]"""
        cdef c.hlbl_destination to = c.hlbl_destination(kernels, variants.count * 384, 384, 0)
        cdef c.hlbl_points at = c.hlbl_points(x, y, 1, 0, 0)
        evaluator.table.path.evaluate(evaluator.table, &self.plan, variants.count, variants.items, &at, to)


# The kernels that each method contracts with the four-point function's tensors.
OF_METHOD = {1: Plan(c.HLBL_PLAIN), 2: Plan(c.HLBL_CONNECTED), "2+2": Plan(c.HLBL_DISCONNECTED)}
METHOD2_WITH_A = Plan(c.HLBL_METHOD2)
