"""The poles' a_μ in exact.json and beyond_the_paper.json, from momentum space. Form factors are in GeV."""

import numpy as np
from comparing import compare, finish, stored
from independent.momentum_space import pole


def vmd(m_v=775.49, f_pi=92.4):
    square = (m_v / 1000) ** 2
    return lambda u, v: square**2 / (4 * np.pi**2 * f_pi / 1000) / ((u + square) * (v + square))


def lmd(u, v, square=0.77549**2, f_pi=0.0924):
    return f_pi / 3 * (u + v + 3 * square**2 / (4 * np.pi**2 * f_pi**2)) / ((u + square) * (v + square))


def lmdv(u, v, squares=(0.77549**2, 1.465**2), h2=-10.63, h5=6.93, f_pi=0.0924):
    h7 = -3 * np.prod(squares) ** 2 / (4 * np.pi**2 * f_pi**2)
    poles = np.prod([(u + square) * (v + square) for square in squares], axis=0)
    return f_pi / 3 * (u * v * (u + v) - h2 * u * v + h5 * (u + v) - h7) / poles


def z_expansion(coefficients, mass, m_v=0.775, q2_max=4.0):
    threshold, top = 4 * (mass / 1000) ** 2, len(coefficients)
    root = np.sqrt(threshold * np.sqrt(1 + q2_max / threshold))  # √(t_c − t₀)

    def basis(u):
        z = (np.sqrt(threshold + u) - root) / (np.sqrt(threshold + u) + root)
        return np.array([z**n - (-1) ** (top + n) * n / top * z**top for n in range(top)])

    return lambda u, v: np.einsum("nm,n...,m...", coefficients, basis(u), basis(v)) / (1 + (u + v) / m_v**2)


def cases():
    exact, beyond = stored("exact"), stored("beyond_the_paper")
    for case in exact["pole_vmd"] + beyond["eta_vmd"]:
        yield "VMD", case, vmd(case["m_v"], case.get("f_pi", 92.4))
    yield "LMD", exact["pole_lmd"], lmd
    yield "LMD+V", exact["pole_lmdv"], lmdv
    for case in beyond["z_expansion"]:
        yield "z expansion", case, z_expansion(case["coefficients"], case["mass"])
    yield "callable", beyond["callable"][0], lambda u, v: 0.274 / (1 + (u + v) / 0.6)
    for case in beyond["pole"]:
        yield (
            f"{case['form_factor']} in {case['lepton']}",
            case,
            vmd() if case["form_factor"] == "VMD" else lmdv,
        )


def comparisons():
    for name, case, form_factor in cases():
        lepton = case.get("lepton", 105.6583745)
        value = pole(case["mass"], form_factor, lepton, level=1.5)
        yield compare(f"{name}, {case['mass']} MeV", value, case["amu"], 1e-7)


if __name__ == "__main__":
    finish(comparisons())
