/* The contractions for the type `REAL`, in the order in which they build on each other. */
#define COMPLEX TYPED(complex)
#define PROPAGATOR TYPED(propagator)
#define CURRENT TYPED(current)

#include "read_propagator.inc"

#include "current.inc"

#include "connected_traces.inc"
#include "plain_traces.inc"
#include "z_sums.inc"

#undef COMPLEX
#undef PROPAGATOR
#undef CURRENT
#undef REAL
#undef VECTOR
#undef MASK
#undef SITE_LANES
#undef IS_SINGLE
#undef TYPED
