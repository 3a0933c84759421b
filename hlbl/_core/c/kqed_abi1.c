/* The symbols that programs compiled against KQED.h of hlbl 0.1 call. Their struct has no Grid. */
#define HLBL_KQED_UNALIGNED
#include "include/KQED.h"

struct temps {
    hlbl_table *table;
    void *reported;
};

static struct QED_kernel_temps widened(struct temps t)
{
    return (struct QED_kernel_temps){.table = t.table, .reported = t.reported};
}

#define PLAIN_SYMBOL(prefix, name) __asm__(HLBL_TEXT(prefix) #name)
#define RELEASED(type, name, ...)                                                     \
    HLBL_API type name##_abi1(__VA_ARGS__) PLAIN_SYMBOL(__USER_LABEL_PREFIX__, name); \
    type name##_abi1(__VA_ARGS__)

RELEASED(int, initialise, struct temps *t)
{
    struct QED_kernel_temps current;
    const int failed = initialise(&current);
    *t = (struct temps){current.table, current.reported};
    return failed;
}

RELEASED(void, free_QED_temps, struct temps *t)
{
    struct QED_kernel_temps current = widened(*t);
    free_QED_temps(&current);
    *t = (struct temps){NULL, NULL};
}

#define POINT const double *x, const double *y, struct temps t
#define FORWARD(name)                      \
    RELEASED(void, name, POINT, void *out) \
    {                                      \
        name(x, y, widened(t), out);       \
    }
#define FORWARD_WITH(Lambdas, name)                   \
    RELEASED(void, name, Lambdas M, POINT, void *out) \
    {                                                 \
        name(M, x, y, widened(t), out);               \
    }

FORWARD(QED_kernel_L0)
FORWARD(QED_kernel_L1)
FORWARD(QED_kernel_L2)
FORWARD(QED_kernel_L3)
FORWARD(compute_all_kernels)
FORWARD(compute_con_kernels)
FORWARD(compute_con_kernels_v2)
FORWARD(compute_all_kernels_SYMXY)
FORWARD(compute_all_kernels_SYMXY_v2)
FORWARD(compute_all_kernels_SYMXY0)
FORWARD(compute_all_kernels_SYMXY0_v2)
FORWARD(ipihatFermLoop_antisym)
FORWARD_WITH(double, QED_Mkernel_L2)
FORWARD_WITH(const double *, compute_all_Mkernels)
FORWARD_WITH(const double *, compute_all_Mkernels_v2)
FORWARD_WITH(const double *, compute_con_kernelsM_L2)
FORWARD_WITH(const double *, compute_sub_kernelsM_L2)

RELEASED(void, pihat1, POINT, void *moment, void *plain)
{
    pihat1(x, y, widened(t), moment, plain);
}
