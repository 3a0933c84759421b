#include "models/lepton.h"

#include "models/bessel.h"

void hlbl_lepton_init(hlbl_lepton_legs *legs, const hlbl_frame *frame, double mass)
{
    double x[2], y[2];
    for (int a = 0; a < 3; a++) {
        const int b = (a + 1) % 3;
        double r[2], k0, k1;
        const double length = hlbl_edge(frame, a, b, r), z = mass * length;
        hlbl_bessel_k(z, &k0, &k1);
        const double s = mass * mass / (4 * HLBL_PI * HLBL_PI * length), f = -mass / (16 * HLBL_PI * HLBL_PI);
        legs->propagator[a][b][0] = legs->propagator[b][a][0] = s * k1;
        legs->field[a][b][0] = legs->field[b][a][0] = f * k0;
        for (int i = 1; i < 3; i++) {
            const double direction = r[i - 1] / length;
            legs->propagator[a][b][i] = s * (k0 + 2 * k1 / z) * direction;
            legs->field[a][b][i] = f * k1 * direction;
            legs->propagator[b][a][i] = -legs->propagator[a][b][i];
            legs->field[b][a][i] = -legs->field[a][b][i];
        }
    }
    hlbl_edge(frame, 0, 2, x);
    hlbl_edge(frame, 1, 2, y);
    legs->area = x[0] * y[1] - x[1] * y[0];
}

/* The external vertex sits on the leg between y and 0. The factor 2 counts the loop's directions. */
static void add_moment(const hlbl_lepton_legs *legs, int permutation, double *out)
{
    const unsigned char *p = hlbl_permutations[permutation];
    double trace[HLBL_STRUCTURES];
    hlbl_field_trace(legs->propagator[p[0]][p[1]], legs->field[p[1]][p[2]], legs->propagator[p[2]][p[0]], trace);
    hlbl_add_permuted(trace, permutation, 2, out);
}

static void triangle(const hlbl_lepton_legs *legs, double *tensor)
{
    hlbl_triangle_trace(legs->propagator[0][1], legs->propagator[1][2], legs->propagator[2][0], tensor);
}

void hlbl_lepton_pihat(const hlbl_lepton_legs *legs, double *tensor)
{
    triangle(legs, tensor);
    for (int k = 0; k < HLBL_STRUCTURES; k++)
        tensor[k] *= -legs->area;
    for (int first = 0; first < 3; first++)
        add_moment(legs, hlbl_permutation(first, (first + 1) % 3, (first + 2) % 3), tensor);
}

void hlbl_lepton_reference(const hlbl_lepton_legs *legs, int permutation, double *moment, double *shift)
{
    /* An odd permutation reverses both the area and the trace (Furry), so `shift` is the same for all. */
    triangle(legs, shift);
    for (int k = 0; k < HLBL_STRUCTURES; k++)
        shift[k] *= legs->area, moment[k] = 0;
    add_moment(legs, permutation, moment);
}

void hlbl_lepton_triangle_components(const hlbl_lepton_legs *legs, const hlbl_frame *frame, double *out)
{
    const double (*e)[4] = frame->axis;
    double tensor[HLBL_STRUCTURES];
    triangle(legs, tensor);
    for (int k = 0; k < 64; k++) {
        const int index[3] = {k / 16, k / 4 % 4, k % 4};
        out[k] = 0;
        for (int n = 0; n < 8; n++)
            out[k] += tensor[HLBL_EEE + n] * e[n / 4][index[0]] * e[n / 2 % 2][index[1]] * e[n % 2][index[2]];
        for (int n = 0; n < 6; n++)
            if (index[(n / 2 + 1) % 3] == index[(n / 2 + 2) % 3])
                out[k] += tensor[HLBL_ED + n] * e[n % 2][index[n / 2]];
    }
}
