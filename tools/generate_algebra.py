"""Writes algebra/algebra.h and device/hlbl_device_algebra.h of the C code: algebra too long to type.

Run `python tools/generate_algebra.py`. Every formula is evaluated with explicit Dirac matrices and
projected on the 50 structures of tensor.h; the rational coefficients are printed as C.
"""

import itertools
import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np

SOURCES = Path(__file__).resolve().parents[1] / "hlbl" / "_core" / "c"
DELTA = np.eye(4)
AXIS = DELTA[:2]
OMEGA = np.outer(AXIS[0], AXIS[1]) - np.outer(AXIS[1], AXIS[0])
PAIRS = np.triu_indices(4, 1)
PERMUTATIONS = list(itertools.permutations(range(3)))
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = np.array([np.kron(PAULI[0], np.eye(2)), *(np.kron(PAULI[1], pauli) for pauli in PAULI)])


def product(subscripts: str, *factors: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum(subscripts, *factors, optimize=True))


def packed(tensor: np.ndarray) -> np.ndarray:
    """The 384 components of a tensor [ρ, σ, μ, ν, λ] that is antisymmetric in ρ, σ."""
    return np.asarray(tensor[PAIRS].real.ravel())


def structures() -> np.ndarray:
    """The 50 structures, in the order of tensor.h, as [structure, component]."""

    def term(subscripts: str, *factors: np.ndarray) -> np.ndarray:
        tensor = np.einsum(subscripts + "->rsmnl", *factors)
        return packed(tensor - tensor.swapaxes(0, 1))

    cycles, triples = ["mnl", "nlm", "lmn"], list(itertools.product(AXIS, repeat=3))
    return np.array(
        [term("rs,m,n,l", OMEGA / 2, *e) for e in triples]
        + [term(f"r{c[0]},s,{c[1]},{c[2]}", DELTA, *e) for c in cycles for e in triples]
        + [term(f"rs,{c[0]},{c[1:]}", OMEGA / 2, e, DELTA) for c in cycles for e in AXIS]
        + [term(f"r{c[0]},s,{c[1:]}", DELTA, e, DELTA) for c in cycles for e in AXIS]
        + [term(f"{c[0]},r{c[1]},s{c[2]}", e, DELTA, DELTA) for c in cycles for e in AXIS]
    )


BASIS = structures()
DUAL = np.linalg.pinv(BASIS)


def coefficients(components: np.ndarray) -> np.ndarray:
    result = components @ DUAL
    assert np.allclose(result @ BASIS, components), "not a combination of the 50 structures"
    return np.asarray(result)


def moved(permutation: Sequence[int]) -> np.ndarray:
    """What becomes of the coefficients when index r moves to slot permutation[r]."""
    tensors = np.moveaxis(BASIS.reshape(50, 6, 4, 4, 4), [2, 3, 4], np.add(permutation, 2))
    return coefficients(tensors.reshape(50, -1))


def kernel_span() -> np.ndarray:
    """Coefficients of the kernel for each structure that T^I, T^II and T^III can have."""
    g = GAMMA
    head = product("dij,rjk,skl->drsil", g, g, g) + 2 * product("ds,ril->drsil", DELTA, g)
    head = head - head.swapaxes(1, 2)
    three = product("drsij,mjk,akl,nli->drsman", head, g, g, g)
    traces = [
        product("drsij,mjk,akl,nlp,bpq,cqi->abdrsmnc", head, g, g, g, g, g) / 8,
        -product("drsman,bc->abdrsmnc", three, DELTA) / 4,
        -(
            product("drsmnb,ac->abdrsmnc", three, DELTA)
            - product("drsmnc,ab->abdrsmnc", three, DELTA)
            + product("drsmbc,an->abdrsmnc", three, DELTA)
        )
        / 4,
    ]
    shapes = [product("a,b,d->abd", *e) for e in itertools.product(AXIS, repeat=3)]
    shapes += [product(f"{form}->abd", e, DELTA) for form in ("a,bd", "b,ad", "d,ab") for e in AXIS]
    symmetric = [
        shapes,
        [t + t.transpose(0, 2, 1) for t in shapes],
        [t + t.transpose(2, 1, 0) for t in shapes],
    ]
    images = [
        packed(np.tensordot(t, trace, 3))
        for trace, group in zip(traces, symmetric, strict=True)
        for t in group
    ]
    return coefficients(np.array(images))


def independent_columns(matrix: np.ndarray) -> list[int]:
    chosen: list[int] = []
    for column in range(matrix.shape[1]):
        if np.linalg.matrix_rank(matrix[:, [*chosen, column]], tol=1e-9) > len(chosen):
            chosen.append(column)
    return chosen


def orthogonal_factors(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F and w with gram = F diag(w) Fᵀ and a unit diagonal in F."""
    lower = np.linalg.cholesky(gram)
    return lower / np.diag(lower), np.diag(lower) ** 2


def lepton_traces() -> tuple[np.ndarray, np.ndarray]:
    """Both as [a, b, c, structure], for propagators 1, γ·e₁ or γ·e₂ in the three legs."""
    g, legs = GAMMA, [np.eye(4), GAMMA[0], GAMMA[1]]
    pair = product("rij,sjk->rsik", g, g)
    field, triangle = [], []
    for a, b, c in itertools.product(legs, repeat=3):
        middle = pair @ b + b @ pair
        field.append(packed(product("mij,njk,rskp,lpi->rsmnl", g @ a, g, middle, g @ c)))
        triangle.append(packed(product("rs,mij,njk,lki->rsmnl", OMEGA, g @ a, g @ b, g @ c)))
    return coefficients(np.array(field)), coefficients(np.array(triangle))


def pole_structures() -> np.ndarray:
    epsilon = np.zeros((4, 4, 4, 4))
    for order in itertools.permutations(range(4)):
        epsilon[order] = np.linalg.det(DELTA[list(order)])
    images = [product("mngb,b,slrg->rsmnl", epsilon, e, epsilon) for e in AXIS]
    images += [product("mn,g,slrg->rsmnl", epsilon[:, :, 0, 1], e, epsilon) for e in AXIS]
    return coefficients(np.array([packed(image) for image in images]))


def rational(value: float) -> Fraction:
    ratio = Fraction(float(value)).limit_denominator(100)
    assert abs(ratio - value) < 1e-9
    return ratio


def literal(ratio: Fraction) -> str:
    return str(ratio) if ratio.denominator == 1 else f"{ratio.numerator}.0 / {ratio.denominator}"


def linear_form(weights: np.ndarray, names: Sequence[str]) -> str:
    text = ""
    for weight, name in zip(weights, names, strict=True):
        if ratio := rational(weight):
            factor = "" if abs(ratio) == 1 else f"{literal(abs(ratio))} * "
            text += f" {'-' if ratio < 0 else '+'} {factor}{name}"
    return (text[3:] if text.startswith(" +") else "-" + text[3:]) if text else "0"


def function(comment: str, signature: str, matrix: np.ndarray, names: Sequence[str]) -> str:
    lines = [f"    out[{k}] = {linear_form(row, names)};" for k, row in enumerate(matrix.T)]
    head = [f"/* {comment} */", f"HLBL_INLINE void {signature}, double *restrict out)", "{"]
    return "\n".join([*head, *lines, "}"])


def expansion(matrix: np.ndarray) -> str:
    """A macro, because it serves numbers and vectors alike."""
    forms = [linear_form(row, inputs("in", len(matrix))) for row in matrix.T]
    lines = [f"    out[{k}] = {'zero' if form == '0' else form};" for k, form in enumerate(forms)]
    macro = " \\\n".join(["#define HLBL_EXPAND(in, out, zero)", *lines])
    return (
        f"/* All coefficients of the kernel, from the independent ones. */\n{macro}\n\n"
        "HLBL_INLINE void hlbl_expand(const float *in, float *restrict out)\n"
        "{\n    HLBL_EXPAND(in, out, 0)\n}"
    )


def braces(values: Iterable[float]) -> str:
    return "{" + ", ".join(literal(rational(value)) for value in values) + "}"


def constant(comment: str, declaration: str, values: np.ndarray) -> str:
    rows = [f"    {braces(row)},\n" for row in values] if values.ndim == 2 else []
    body = "{\n" + "".join(rows) + "}" if rows else braces(values)
    return f"/* {comment} */\nstatic const {declaration} = {body};"


def inputs(name: str, count: int) -> list[str]:
    return [f"{name}[{k}]" for k in range(count)]


def render() -> str:
    span = kernel_span()
    stored = independent_columns(span)
    probed = independent_columns(BASIS)
    from_probes = np.linalg.inv(BASIS[:, probed])
    factor, weights = orthogonal_factors(from_probes @ BASIS @ BASIS.T @ from_probes.T)
    moves = np.array([moved(permutation) for permutation in PERMUTATIONS])
    assert np.allclose(np.abs(moves).sum(axis=2), 1)
    field, triangle = lepton_traces()
    legs = [f"a[{a}] * b[{b}] * c[{c}]" for a, b, c in itertools.product(range(3), repeat=3)]
    leg_arguments = "(const double *a, const double *b, const double *c"
    parts = [
        "/* Generated by tools/generate_algebra.py; do not edit. */",
        "#ifndef HLBL_ALGEBRA_H\n#define HLBL_ALGEBRA_H",
        '#include "tensor.h"',
        f"enum {{ HLBL_STORED = {len(stored)} }};",
        constant(
            "The kernel's independent coefficients.", "short hlbl_stored[HLBL_STORED]", np.array(stored)
        ),
        expansion(np.linalg.pinv(span[:, stored]) @ span),
        constant(
            "Where each coefficient goes when index r moves to slot[r]; see hlbl_permutation.",
            "signed char hlbl_moved[6][HLBL_STRUCTURES]",
            np.abs(moves).argmax(axis=2),
        ),
        constant(
            "The sign that it takes.", "signed char hlbl_moved_sign[6][HLBL_STRUCTURES]", moves.sum(axis=2)
        ),
        constant(
            "Of the 384 components on the axes of the frame, these determine a tensor.",
            "short hlbl_probed[HLBL_STRUCTURES]",
            np.array(probed),
        ),
        function(
            "Coefficients from those components.",
            "hlbl_from_components(const double *in",
            from_probes,
            inputs("in", 50),
        ),
        function(
            "Coefficients on orthogonal structures.",
            "hlbl_orthogonalise(const double *in",
            BASIS[:, probed] @ factor,
            inputs("in", 50),
        ),
        constant("The squared norms of those structures.", "double hlbl_norms[HLBL_STRUCTURES]", weights),
        function(
            "Tr[gamma_mu A gamma_nu {gamma_rho gamma_sigma, B} gamma_lambda C]; A = a0 + aslash, and so on.",
            "hlbl_field_trace" + leg_arguments,
            field,
            legs,
        ),
        function(
            "omega_{rho sigma} Tr[gamma_mu A gamma_nu B gamma_lambda C].",
            "hlbl_triangle_trace" + leg_arguments,
            triangle,
            legs,
        ),
        function(
            "(eps_{mu nu g b} u_b + eps_{mu nu 0 1} v_g) eps_{sigma lambda rho g}.",
            "hlbl_pole_tensor(const double *u, const double *v",
            pole_structures(),
            inputs("u", 2) + inputs("v", 2),
        ),
        "#endif\n",
    ]
    return "\n\n".join(parts)


def device_function(comment: str, signature: str, operator: str, forms: Iterable[str]) -> str:
    lines = [
        f"    out[{k}] {operator} {form};" for k, form in enumerate(forms) if (operator, form) != ("+=", "0")
    ]
    return "\n".join(
        [f"/* {comment} */", f"HLBL_DEVICE void hlbl_device_{signature}, float out[50])", "{", *lines, "}"]
    )


def along_z(slot: int) -> list[str]:
    """z_s z_α T_..α.. for a tensor on a line, which has DEE, DED and EDD alone; z lies in the plane."""
    tensors = np.moveaxis(BASIS.reshape(50, 6, 4, 4, 4), 2 + slot, -1).copy()
    tensors[:8] = tensors[32:38] = 0
    pairs = {"z[0] * z[0]": [(0, 0)], "z[0] * z[1]": [(0, 1), (1, 0)], "z[1] * z[1]": [(1, 1)]}
    terms = []
    for name, axes in pairs.items():
        images = tensors @ sum(np.outer(AXIS[i], AXIS[j]) for i, j in axes)
        matrix = coefficients(np.moveaxis(images, -1, 2 + slot).reshape(50, -1))
        forms = (linear_form(row, inputs("in", 50)) for row in matrix.T)
        terms.append(["" if form == "0" else f"{name} * ({form})" for form in forms])
    return [" + ".join(filter(None, parts)) or "0" for parts in zip(*terms, strict=True)]


def render_for_devices() -> str:
    span = kernel_span()
    expanded = np.linalg.pinv(span[:, independent_columns(span)]) @ span
    parts = [
        "/* Generated by tools/generate_algebra.py; do not edit. hlbl_device.h includes this. */",
        "#ifndef HLBL_DEVICE_ALGEBRA_H\n#define HLBL_DEVICE_ALGEBRA_H",
        "#ifndef HLBL_DEVICE\n#define HLBL_DEVICE static inline\n#endif",
        "enum { HLBL_DEVICE_DEE = 8, HLBL_DEVICE_ED = 32, HLBL_DEVICE_DED = 38, HLBL_DEVICE_EDD = 44 };",
    ]
    for name, comment, matrix in (
        ("expand", "All coefficients of the kernel, from the independent ones.", expanded),
        ("expand_reversed", "The same with mu and lambda exchanged.", expanded @ moved((2, 1, 0))),
    ):
        forms = (linear_form(row, inputs("in", len(matrix))) for row in matrix.T)
        parts.append(device_function(comment, f"{name}(const float in[{len(matrix)}]", "=", forms))
    for slot, name in enumerate(("mu", "nu")):
        comment = f"Adds z_{name} z_alpha times a kernel on a line that has alpha in the place of {name}."
        signature = f"add_along_{name}(const float z[2], const float in[50]"
        parts.append(device_function(comment, signature, "+=", along_z(slot)))
    return "\n\n".join([*parts, "#endif\n"])


if __name__ == "__main__":
    for name, text in (
        ("algebra/algebra.h", render()),
        ("device/hlbl_device_algebra.h", render_for_devices()),
    ):
        if "--check" not in sys.argv:
            (SOURCES / name).write_text(text)
        elif (SOURCES / name).read_text() != text:
            sys.exit(f"{name} is out of date")
