# Declarations of the C evaluator in c/.

cdef extern from "kernel/table.h" nogil:
    enum:
        HLBL_COMPONENTS
        HLBL_STRUCTURES
        HLBL_STORED
        HLBL_DEGREES
        HLBL_BINS_PER_UNIT
        HLBL_FORMAT_VERSION
        HLBL_DEE
        HLBL_DED
        HLBL_EDD
        HLBL_CONNECTED
        HLBL_DISCONNECTED
        HLBL_LOOPS

    ctypedef enum hlbl_status:
        HLBL_OK
        HLBL_BAD_ARGUMENT
        HLBL_OUT_OF_RANGE
        HLBL_BAD_VECTOR_PATH
        HLBL_NO_MEMORY

    ctypedef enum hlbl_kind:
        HLBL_L0

    ctypedef enum hlbl_combination:
        HLBL_PLAIN
        HLBL_METHOD2
        HLBL_SYMMETRIC

    ctypedef struct hlbl_variant:
        hlbl_kind kind
        double strength "lambda"

    ctypedef enum hlbl_precision:
        HLBL_DOUBLE
        HLBL_FLOAT

    ctypedef enum hlbl_source:
        HLBL_SOURCE_AT_0
        HLBL_SOURCE_AT_Y

    ctypedef struct hlbl_sites:
        double spacing
        double y[4]
        size_t count
        const double* x
        const double* weights
        const double* differences
        const double* difference_weights

    ctypedef struct hlbl_frame:
        double axis[2][4]
        double side[3]

    ctypedef struct hlbl_term:
        unsigned char point[3]
        unsigned char slot[3]

    ctypedef struct hlbl_plan:
        int terms, outputs, plain_outputs
        hlbl_term term[6]
        float weight[6][6]

    ctypedef struct hlbl_points:
        const void* x
        const void* y
        size_t count
        Py_ssize_t x_step, y_step

    ctypedef struct hlbl_destination:
        void* start
        size_t output_step, variant_step, point_step

    ctypedef struct hlbl_leg_view:
        int field

    ctypedef struct hlbl_free_loop:
        int size, n, with_method1, translated, centred
        const float* propagator
        const float* leg[2][3]
        const hlbl_leg_view* views
        const float* closing
        const float* sparse_closing
        float normalisation[4]

    ctypedef struct hlbl_free_correlators:
        double pihat[4][384]
        double moment[4][384]
        double plain[4][256]

    ctypedef struct hlbl_star_table:
        size_t nodes, knots
        const double* a
        const double* b
        const double* c
        const double* reach
        const double* splines
        double per_step

    ctypedef struct hlbl_loop_rows:
        int count
        const void** rows
        const void* reference
        const void* weights
        void* out

    enum:
        HLBL_LOOP_TILE

    ctypedef struct hlbl_loop_product:
        int pairs, columns, depth, stride
        const void* loops
        const void* kernel
        const void** next_rows

    ctypedef struct hlbl_propagators:
        hlbl_precision precision
        int gammas[4]
        const int* places
        const void* from_a
        const void* from_b
        const void* flipped_a
        const void* flipped_b

    ctypedef struct hlbl_current:
        hlbl_precision precision
        const void* left
        const void* right
        const int* places
        size_t count

    ctypedef struct hlbl_quark_path:
        void (*add_z_sums)(const hlbl_current*, const double* weights, double* z_sums) noexcept nogil
        void (*plain_traces)(const hlbl_current*, size_t, const double* matrices, double* out) noexcept nogil

    enum:
        HLBL_TRIANGLES
        HLBL_MOST_SCALES
        HLBL_SHAPES_AT_ONCE

    ctypedef struct hlbl_gaussian_set:
        size_t shapes, groups, monomials
        const double* betas
        const double* scales
        const double* powers
        const int* first_gaussian
        const int* first_moment
        const int* monomial

    ctypedef struct hlbl_path:
        void (*gaussian_moments)(
            const hlbl_gaussian_set*, const double*, const double*, double*
        ) noexcept nogil
        void (*gaussian_responses)(
            const hlbl_gaussian_set*, const double*, const double*, double*
        ) noexcept nogil
        void (*loop_amplitude)(
            int, const double*, size_t, double, double, const double*, size_t, double*
        ) noexcept nogil
        const hlbl_quark_path* quarks
        void (*add_products)(const hlbl_loop_product*, hlbl_precision, double* sums) noexcept nogil
        void (*take_rows)(const hlbl_loop_rows*, hlbl_precision, double* moments) noexcept nogil
        void (*star_moments)(const hlbl_star_table*, const double*, double*) noexcept nogil
        void (*scatter_star)(const hlbl_star_table*, const double*, const double*, double*) noexcept nogil
        double (*dot)(const double*, const double*, size_t) noexcept nogil
        void (*free_correlators)(const hlbl_free_loop*, const int*, hlbl_free_correlators*) noexcept nogil
        int (*evaluate)(
            const hlbl_table*, const hlbl_plan*, size_t, const hlbl_variant*, const hlbl_points*,
            hlbl_destination,
        ) noexcept nogil
        void (*tensors)(
            const hlbl_table*, const hlbl_plan*, size_t, const hlbl_variant*, const hlbl_frame*, double*
        ) noexcept nogil
        void (*assemble)(const hlbl_frame*, const double*, void*) noexcept nogil

    ctypedef struct hlbl_table:
        const hlbl_path* path

    const double HLBL_RANGE_SLACK
    const short hlbl_stored[]
    const short hlbl_probed[]
    const double hlbl_norms[]
    const unsigned char hlbl_pairs[6][2]
    const unsigned char hlbl_permutations[6][3]

    hlbl_status hlbl_open(const char* path, hlbl_table** table)
    void hlbl_close(hlbl_table* table)
    const char* hlbl_message(hlbl_status status)
    double hlbl_range(const hlbl_table* table)
    double hlbl_accuracy(const hlbl_table* table)
    const char* hlbl_vector_path(const hlbl_table* table)
    hlbl_status hlbl_kernels(
        const hlbl_table* table, hlbl_combination combination, size_t variant_count,
        const hlbl_variant* variants, size_t count, const double* x, const double* y, double* out,
    )
    hlbl_status hlbl_method1_sum(
        const hlbl_table*, size_t, const hlbl_variant*, const hlbl_sites*, hlbl_precision, const void* pihat,
        double* sums, double* terms,
    )
    hlbl_status hlbl_method2_sum(
        const hlbl_table*, size_t, const hlbl_variant*, const hlbl_sites*, hlbl_precision, const void* moment,
        const void* plain, double* sums, double* terms,
    )
    hlbl_status hlbl_two_point_sums(
        const hlbl_table*, size_t, const hlbl_variant*, const hlbl_sites*, hlbl_precision,
        const void* two_point, double* sums,
    )
    hlbl_status hlbl_disconnected_sums(
        const hlbl_table*, size_t, const hlbl_variant*, const hlbl_sites*, hlbl_source, hlbl_precision,
        const void* loop, double* kernel_sums, double* moment,
    )
    hlbl_status hlbl_connected_sum(
        const hlbl_table*, size_t, const hlbl_variant*, const hlbl_sites*, const hlbl_propagators*,
        const double* current_sums, double* sums, double* terms,
    )
    int hlbl_muon_lines(const hlbl_table*, int subtracted, const hlbl_points*, const size_t* step, void* out)
    const hlbl_path* hlbl_choose_path()
    const hlbl_path* hlbl_path_named(const char* name)
    const hlbl_plan* hlbl_plan_of(int name)

    double hlbl_frame_init(hlbl_frame* frame, const void* x, const void* y)
    bint hlbl_separated_frame(hlbl_frame* frame, const void* x, const void* y)
    double hlbl_edge(const hlbl_frame* frame, int to, int start, double* vector)
    int hlbl_permutation(int first, int second, int third)
    void hlbl_add_permuted(const double* tensor, int permutation, double weight, double* out)
    void hlbl_expand(const float* stored, float* out)
    void hlbl_from_components(const double* components, double* out)
    void hlbl_orthogonalise(const double* tensor, double* out)
    void hlbl_pole_tensor(const double* u, const double* v, double* out)

cdef extern from "models/bessel.h" nogil:
    void hlbl_bessel_k(double z, double* k0, double* k1)

cdef extern from "models/lepton.h" nogil:
    ctypedef struct hlbl_lepton_legs:
        double area

    void hlbl_lepton_init(hlbl_lepton_legs* legs, const hlbl_frame* frame, double mass)
    void hlbl_lepton_pihat(const hlbl_lepton_legs* legs, double* tensor)
    void hlbl_lepton_reference(const hlbl_lepton_legs* legs, int permutation, double* moment, double* shift)
