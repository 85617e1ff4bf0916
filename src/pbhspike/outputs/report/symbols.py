"""Conversion of the project's plain-text symbols and powers of ten to LaTeX."""

import re
from collections.abc import Iterator

_SYMBOLS = {
    "r_sp,eq": r"r_{\mathrm{sp,eq}}",
    "r_ta": r"r_{\mathrm{ta}}",
    "r_S": r"r_{\mathrm{S}}",
    "r_c": r"r_{\mathrm{c}}",
    "r_max": r"r_{\max}",
    "f_max": r"f_{\max}",
    "f_PBH": r"f_{\mathrm{PBH}}",
    "k_knee": r"k_{\mathrm{knee}}",
    "k_p": r"k_{\mathrm{p}}",
    "M_Pl": r"M_{\mathrm{Pl}}",
    "Δ^2_R": r"\Delta^2_{\mathcal{R}}",
    "Δr_h": r"\Delta r_h",
    "δr_i": r"\delta r_i",
    "τ_X": r"\tau_X",
    "τ_ff": r"\tau_{\mathrm{ff}}",
    "Ω_GW h^2": r"\Omega_{\mathrm{GW}} h^2",
    **{symbol: symbol for symbol in ("m_2", "N_*", "R_0", "r_i", "s_0")},
    "A_s": r"A_{\mathrm{s}}",
    "n_s": r"n_{\mathrm{s}}",
    "f_NL": r"f_{\mathrm{NL}}",
    "Delta N_eff": r"\Delta N_{\mathrm{eff}}",
    "Delta ln L": r"\Delta\ln L",
    "Omega_GW": r"\Omega_{\mathrm{GW}}",
    "m << M": r"m \ll M",
    "t_ff": r"t_{\mathrm{ff}}",
    "t_eq": r"t_{\mathrm{eq}}",
    "T_0": "T_0",
    "f_h": "f_h",
    "f_l": r"f_{\ell}",
    "ell_min": r"\ell_{\min}",
    "ell_c": r"\ell_{\mathrm{c}}",
    "\N{SCRIPT SMALL L}_c": r"\ell_{\mathrm{c}}",
    "tau_c": r"\tau_{\mathrm{c}}",
    "Msun": r"M_{\odot}",
    "Msun/pc^3": r"M_{\odot}/\mathrm{pc}^3",
    "\N{SCRIPT SMALL L}_min": r"\ell_{\min}",
    "G M m r^2 / R^3": "G M m r^2 / R^3",
    "+-": r"\pm",
    "GM/c": "GM/c",
    "I(r)": "I(r)",
    "f_h^(1/3)": "f_h^{1/3}",
    "sin^2": r"\sin^2",
    "a^-3": "a^{-3}",
    "pi^2": r"\pi^2",
    "sqrt 2": r"\sqrt{2}",
} | {name: f"\\{name}" for name in ("ell", "sigma", "alpha", "beta", "rho", "pi", "mu")}
# Regular expression of each other token, and the template of its LaTeX.
_PATTERNS = {
    r"1e(-?\d+)": r"10^{\1}",
    r"([\d.]+)e(-?\d+)": r"\1 \\times 10^{\2}",
    r"sqrt\((\d+/\d+)\)": r"\\sqrt{\1}",
    r"([rR])\^(\d)": r"\1^\2",
    r"([MmRrfk])(?![-',]\w)": r"\1",
    r"(-\d+/\d+)": r"\1",
    r"(-[\d.]+)(?![e\d.])": r"\1",
}
_ALTERNATIVES = "|".join([*map(re.escape, sorted(_SYMBOLS, key=len, reverse=True)), *_PATTERNS])
_TOKEN = re.compile(rf"(?<![\w.])(?:{_ALTERNATIVES})(?!\w)")


def _convert_token(token: str) -> str:
    if token in _SYMBOLS:
        return _SYMBOLS[token]
    pattern = next(pattern for pattern in _PATTERNS if re.fullmatch(pattern, token))
    return re.sub(pattern, _PATTERNS[pattern], token)


def split_symbols(text: str) -> Iterator[tuple[str, str]]:
    """Split text at its symbols.

    Yields
    ------
    plain_text : str
        Text up to the next symbol.
    latex : str
        That symbol in LaTeX math mode; empty after the last one.
    """
    end = 0
    for match in _TOKEN.finditer(text):
        yield text[end : match.start()], _convert_token(match[0])
        end = match.end()
    yield text[end:], ""
