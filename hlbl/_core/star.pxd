cdef struct Propagator:
    # Σ weight / (q² + mass²), with the lightest mass first.
    int count
    const double* mass_squared
    const double* weight


cdef struct Rule:
    double coarseness  # scales the step
    double negligible  # nodes below this fraction of the peak end the sum


cdef void star_moments(
    Rule rule, const Propagator* centre, double x_mass_squared, double y_mass_squared,
    double xx, double yy, double dd, double* moments,
) noexcept nogil
