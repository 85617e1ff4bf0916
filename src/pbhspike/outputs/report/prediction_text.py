"""Plain-text description of one prediction, shared by the terminal and the report.

It has three parts: the conclusions, a table of details, and the caveats. Throughout, `row` is a row
of predictions.csv with NaN in its empty cells.
"""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

from pbhspike.hints import format_option
from pbhspike.outputs.report.formatting import Row, format_cell, format_number, format_to_error
from pbhspike.outputs.report.violations import describe_observable_violations
from pbhspike.physics.flags import FLAG_DESCRIPTIONS, FLAG_SEPARATOR, SEVERE_FLAGS, SURROGATE_NOTE
from pbhspike.physics.formation.constraint_curves import exceeds_abundance_limit, is_overclosed
from pbhspike.physics.observables import RESCALED_POTENTIAL_NOTE, SpectrumObservables
from pbhspike.physics.validity_ranges import MIN_PULSAR_DELTA_LN_L

NOT_REVIEWED = (
    "This prediction goes beyond Tolino et al. (arXiv:2606.25031) and has not been peer reviewed."
)
MODEL_LABELS = ("radiation-era tides", "Tolino et al. model")

_TEXT_WIDTH, _TOPIC_WIDTH = 100, 17
_DETAIL_TEMPLATE = "  {:<47}{:<28}{}"
_DETECTOR_LABELS = {"et": "ET-B", "et-d": "ET-D", "lisa": "LISA"}
_MASS_COLUMNS = {"heavy": "heavy_mass_msun", "light": "m_msun"}
_FLAG_SUBJECTS = {
    "flags_spectrum": "the PBH abundance",
    "flags": "the captured fraction",
    "flags_density_today": "today's density",
    "flags_search": "the detectability",
    "flags_events": "the event rate",
    "flags_today_published": "the Tolino et al. model",
}
_FLAGS_STATED_IN_CONCLUSIONS = (
    "excluded",
    "heavy_over_limit",
    "outside_limits",
    "overfull",
    "too_loud",
    "untested_evaporation",
)
_MARGIN_UNCERTAINTY_FACTOR = 10.0
_MIN_RELATIVE_ERROR = 1e-3  # below it, a value barely depends on the simulated shells
_MIN_PERCENTAGE_FRACTION = 1e-4
_MIN_RELIABLE_PULSAR_SCORE = -6.0  # lower ones reflect the floor of NANOGrav's density estimate


@dataclass(frozen=True)
class Conclusion:
    """Conclusion on one topic, and the severe flags of the values that it quotes."""

    text: str
    flags: Sequence[str] = ()

    def __str__(self) -> str:
        return f"{self.text} [{', '.join(self.flags)}]" if self.flags else self.text


def _get_flags(row: Row, flag_column: str) -> list[str]:
    cell = row[flag_column]
    return cell.split(FLAG_SEPARATOR) if isinstance(cell, str) else []


def _get_severe_flags(row: Row, flag_column: str) -> list[str]:
    return [flag for flag in _get_flags(row, flag_column) if flag in SEVERE_FLAGS]


def _find_missing_populations(row: Row) -> list[str]:
    return [kind for kind, column in _MASS_COLUMNS.items() if math.isnan(row[column])]


def _format_fraction(value: float) -> str:
    if value < _MIN_PERCENTAGE_FRACTION:
        return format_number(value)
    return f"{format_number(100 * value)}%"


def _format_pulsar_score(score: float) -> str:
    if score < _MIN_RELIABLE_PULSAR_SCORE:
        return f"< {_MIN_RELIABLE_PULSAR_SCORE:g}"
    return f"{score:z.1f}"


def _format_with_band(row: Row, column: str, digits: int = 2, table: str = "predictions") -> str:
    """Omit the band if both edges print the same."""
    text = format_number(row[column], digits)
    low, high = map(format_number, format_cell(table, row, column).band)
    return text if low == high else f"{text} ({low} to {high})"


def _format_scatter(row: Row, prefix: str) -> str:
    low, high = row[f"{prefix}_p10_msun_pc3"], row[f"{prefix}_p90_msun_pc3"]
    return "not resolved" if math.isnan(low) else f"{format_number(low)} to {format_number(high)}"


def _format_with_error(row: Row, column: str, is_fraction: bool = False) -> str:
    """Give a value the digits of its sampling error, or omit an error that is negligible."""
    value, error = row[column], format_cell("predictions", row, column).error
    if not (value and error and error > _MIN_RELATIVE_ERROR * value):
        return _format_fraction(value) if is_fraction else format_number(value)
    scale, unit = (100, "%") if is_fraction and value >= _MIN_PERCENTAGE_FRACTION else (1, "")
    text = format_to_error(scale * value, scale * error)
    return f"{text}{unit} (+-{format_number(scale * error, 1)}{unit})"


def get_detector_label(name: str) -> str:
    """Return the display name of a built-in detector, or "your detector" for any other `name`."""
    return _DETECTOR_LABELS.get(name, "your detector")


def _describe_populations(row: Row, populations: Sequence[Row]) -> str:
    if not populations:
        flags = _get_flags(row, "flags_spectrum")
        if "thermal_history" in flags:
            return "The spectrum forms no PBHs within the tabulated thermal history."
        if "untested_evaporation" in flags:
            return "All PBHs that the spectrum forms have evaporated by today."
        return "The spectrum forms a negligible abundance of PBHs."
    masses: dict[str, list[str]] = {kind: [] for kind in _MASS_COLUMNS}
    for population in populations:
        mass, fraction = map(format_number, (population["mass_msun"], population["fraction"]))
        masses[population["population"]].append(f"{mass} Msun (f = {fraction})")
    clauses = [f"{kind} PBHs of {' and '.join(texts)}" for kind, texts in masses.items() if texts]
    text = f"The spectrum forms {'only ' if len(populations) == 1 else ''}{' and '.join(clauses)}."
    if len(masses["light"]) > 1:
        text += " The light populations enter the spike together, as one mass function."
    return text


def _describe_constraints(row: Row) -> Conclusion:
    flags, violations = _get_flags(row, "flags_spectrum"), []
    subject = f"PBHs of {format_number(row['limit_mass_msun'])} Msun"
    ratio, limit = format_number(row["over_limit"]), f"the limit from {row['limit']}"
    if is_overclosed(row["fraction"]):
        fraction = format_number(row["fraction"])
        violations.append(f"the PBHs are {fraction} times the dark matter (overclosure)")
    if exceeds_abundance_limit(row["over_limit"]):
        violations.append(f"{subject} exceed {limit} by a factor of {ratio}")
    values = {field.name: row[field.name] for field in fields(SpectrumObservables)}
    violations += describe_observable_violations(SpectrumObservables(**values))
    if violations:
        return Conclusion(f"The model is excluded: {'; '.join(violations)}.")
    if "thermal_history" in flags:
        text = "The model is untested: its power is high on scales outside the thermal history."
        return Conclusion(text, ["thermal_history"])
    if "untested_evaporation" in flags:
        return Conclusion(f"The model is untested: {FLAG_DESCRIPTIONS['untested_evaporation']}.")
    is_covered = "outside_limits" not in flags
    text = "The model is allowed." if is_covered else "The model passes the available constraints."
    if row["over_limit"] > 0.01:
        text += f" {subject} reach {ratio} of {limit}."
    if not is_covered:
        text += f" Some of its PBH masses have no limit; supply one with {format_option('limits')}."
    return Conclusion(text)


def _describe_induced_waves(row: Row) -> str:
    ratios = {"LISA": row["wave_snr_lisa"], "ET-D": row["wave_snr_et_d"]}
    detections = [f"{name} (SNR {format_number(snr)})" for name, snr in ratios.items() if snr > 1]
    subject = "The scalar-induced gravitational waves (SIGW)"
    text = f"{subject} are undetectable by LISA and ET-D."
    if detections:
        text = f"{subject} are detectable by {' and '.join(detections)}."
    if "too_loud" in _get_flags(row, "flags_spectrum"):
        return f"{text} They exceed the background in the NANOGrav 15-year data."
    if row["pulsar_score"] > MIN_PULSAR_DELTA_LN_L:
        return f"{text} They fit the signal in the NANOGrav 15-year data."
    return f"{text} They are allowed by the NANOGrav 15-year data."


def _describe_survival(row: Row) -> Conclusion:
    loss = f"{_format_fraction(row['swallowed'])} of its mass is captured at formation"
    text = f"The spike survives: only {loss}."
    if row["swallowed"] > 0.5:
        text = f"The spike does not survive: {loss}."
    elif "evaporated" in _get_flags(row, "flags_today"):
        text = f"The spike survives only at first: {loss}, and over half is lost by today."
    return Conclusion(text, _get_severe_flags(row, "flags"))


def _describe_detectability(row: Row) -> Conclusion:
    if not isinstance(row["search_detector"], str) or not row["search_detector"]:
        mass = format_number(row["heavy_mass_msun"])
        return Conclusion(f"An inspiral into {mass} Msun is outside the band of each detector.")
    detector, margin = get_detector_label(row["search_detector"]), row["search_margin"]
    rate, max_rate = row["events_per_year"], row["events_per_year_ceiling"]
    if math.isnan(rate):
        outcome = "The spike is not detectable"
        if margin > 1 / _MARGIN_UNCERTAINTY_FACTOR:
            outcome = "The spike may be detectable in an inspiral"
        text = (
            f"{outcome}: its detectability ratio in a search with {detector} is "
            f"{format_number(margin, 1)}, and the horizon distance is "
            f"{format_number(row['search_reach_mpc'], 1)} Mpc. The event rate is unknown without a "
            "mass function."
        )
        return Conclusion(text, _get_severe_flags(row, "flags_search"))
    if not max_rate:
        return Conclusion("No event is expected: no PBHs have the mass of a companion.")
    outcome = "A detection is possible"
    if max_rate < 1:
        outcome = "No event is expected"
    elif rate >= 1 and margin > _MARGIN_UNCERTAINTY_FACTOR:
        outcome = "A detection is likely"
    text = (
        f"{outcome}: {detector} would detect the spike in {format_number(rate, 1)} inspirals per "
        f"year, with an upper limit of {format_number(max_rate, 1)}."
    )
    return Conclusion(text, _get_severe_flags(row, "flags_events"))


def build_conclusions(row: Row, populations: Sequence[Row]) -> dict[str, Conclusion]:
    """Return the main conclusions of a prediction, by topic.

    Parameters
    ----------
    row : mapping
        Row of predictions.csv.
    populations : sequence of mapping
        The prediction's rows of prediction_populations.csv.
    """
    conclusions = {"PBH formation": Conclusion(_describe_populations(row, populations))}
    conclusions["Constraints"] = _describe_constraints(row)
    if missing := _find_missing_populations(row):
        options = " and ".join(format_option(f"{kind}_mass") for kind in missing)
        text = f"A spike needs both heavy and light PBHs. Set {options}, in Msun."
        conclusions["Spike"] = Conclusion(text)
    else:
        density = format_number(row["rho_100rs_today_msun_pc3"], 1)
        text = f"The density today is about {density} Msun/pc^3 at 100 Schwarzschild radii (r_S)."
        conclusions["Capture"] = _describe_survival(row)
        conclusions["Density"] = Conclusion(text, _get_severe_flags(row, "flags_density_today"))
        conclusions["Detectability"] = _describe_detectability(row)
    conclusions["GW background"] = Conclusion(_describe_induced_waves(row))
    return conclusions


def format_margin_sentence(row: Row) -> str:
    """Return a sentence that gives today's detectability ratio.

    Parameters
    ----------
    row : mapping
        Detection columns of summary.csv, for an inspiral that is in the detector's band.
    """
    return (
        f"Today's density is {_format_with_band(row, 'margin_today')} times the detection "
        f"threshold of {get_detector_label(row['detector'])}, for a companion of "
        f"{format_number(row['companion_mass_msun'])} Msun at {format_number(row['distance_mpc'])} "
        "Mpc."
    )


def _iter_spectrum_details(row: Row, populations: Sequence[Row]) -> Iterator[tuple[str, ...]]:
    if isinstance(row.get("fitted_parameters"), str):
        for assignment in row["fitted_parameters"].split(","):
            name, _, value = assignment.partition("=")
            yield f"fitted {name}", value
    if not math.isnan(row["a_s"]):
        a_s, r = format_number(row["a_s"], 3), format_number(row["r"])
        yield "A_s, n_s, r", f"{a_s}, {row['n_s']:.4f}, {r}"
    if row["rescaled_by"] != 1:
        yield "factor applied to the power spectrum", format_number(row["rescaled_by"], 3)
    if not math.isnan(row["power_factor"]):
        text = _format_with_band(row, "power_factor", 3)
        yield "factor on the power spectrum for f = 1 (a)", text
    for population in populations:
        mass = _format_with_band(population, "mass_msun", table="prediction_populations")
        yield f"{population['population']} PBH mass in Msun (a)", mass
    if row["evaporated_beta"] and "untested_evaporation" in _get_flags(row, "flags_spectrum"):
        yield "initial fraction beta of evaporated PBHs", format_number(row["evaporated_beta"])
    mu, max_mu = format_number(row["mu"]), format_number(row["mu_allowed"])
    yield "CMB mu-distortion", f"{mu} (FIRAS limit {max_mu})"
    if delta_n_eff := row.get("delta_n_eff"):
        yield "Delta N_eff of the SIGW", format_number(delta_n_eff)
    alone = _format_pulsar_score(row["pulsar_score"])
    joint = _format_pulsar_score(row["pulsar_score_with_binaries"])
    text = f"{alone} for SIGW alone, {joint} with binaries"
    yield "NANOGrav Delta ln L relative to SMBH binaries", text


def _iter_spike_details(row: Row, tail: Sequence[Row]) -> Iterator[tuple[str, ...]]:
    # The spike's populations are listed only if they differ from those that the spectrum forms.
    for kind, mass_column in _MASS_COLUMNS.items():
        mass, fraction = row[mass_column], row[f"{kind}_fraction"]
        same_mass = math.isclose(mass, row[f"made_{kind}_mass_msun"], rel_tol=1e-3)
        if not (same_mass and math.isclose(fraction, row[f"made_{kind}_fraction"], rel_tol=1e-3)):
            text = f"{format_number(mass)} Msun, f = {format_number(fraction)}"
            yield f"{kind} PBHs of the spike", text
    yield "", *MODEL_LABELS
    text = _format_with_error(row, "swallowed", is_fraction=True)
    yield "captured fraction", text, _format_fraction(row["swallowed_published"])
    text = _format_with_error(row, "rho_100rs_msun_pc3")
    yield "density at formation", text, format_number(row["rho_100rs_published_msun_pc3"])
    text = _format_with_band(row, "rho_100rs_today_msun_pc3")
    yield "density today (b)", text, format_number(row["rho_100rs_today_published_msun_pc3"])
    scatters = [_format_scatter(row, f"rho_100rs_today{model}") for model in ("", "_published")]
    yield "  10-90% range over spikes", *scatters
    if len(tail) > 1:
        columns = "rho_100rs_today_msun_pc3", "rho_100rs_today_published_msun_pc3"
        yield "  for monochromatic light PBHs", *(format_number(tail[0][name]) for name in columns)
    for label, column, detector in (
        ("detectability ratio", "margin_today", row["detector"]),
        ("detectability ratio in a search", "search_margin", row["search_detector"]),
    ):
        if not math.isnan(row[column]):
            text = _format_with_band(row, column)
            yield f"{label}, {get_detector_label(detector)} (b)", text, ""


def build_detail_rows(
    row: Row, tail: Sequence[Row], populations: Sequence[Row]
) -> list[tuple[str, ...]]:
    """Return the table of details.

    Parameters
    ----------
    row : mapping
        Row of predictions.csv.
    tail, populations : sequence of mapping
        The prediction's rows of prediction_tail.csv and of prediction_populations.csv.

    Returns
    -------
    list of tuple of str
        Each row has a label, and either one value or one for each infall model. The row that has
        an empty label is the header of the latter.
    """
    rows = list(_iter_spectrum_details(row, populations))
    if not _find_missing_populations(row):
        rows += _iter_spike_details(row, tail)
    return rows


def _iter_spike_caveats(row: Row) -> Iterator[str]:
    yield "(b) Values are for the median spike; ranges are for half to twice the relaxation rates."
    yield (
        "Densities are in Msun/pc^3 at 100 r_S. Both columns are computed here, and the "
        "conclusions use the first."
    )
    if not math.isnan(row["search_margin"]):
        yield (
            "The detectability ratio is the density over the threshold for measurable dephasing, "
            "to an order of magnitude. A search also fits the mass ratio, spin and eccentricity, "
            "in a spike that the companion has depleted."
        )
    if not math.isnan(row["events_per_year"]) and row["events_per_year_ceiling"]:
        yield (
            "The event rate is as uncertain as the companions' abundance. For mass ratios below "
            "1e-6 it includes a heuristic loss of phase coherence, which the upper limit omits."
        )


def build_caveats(row: Row, populations: Sequence[Row]) -> list[str]:
    """Return the footnotes of the table of details. Each refers to a value that is shown.

    Parameters
    ----------
    row : mapping
        Row of predictions.csv.
    populations : sequence of mapping
        The prediction's rows of prediction_populations.csv.
    """
    notes = []
    if populations or not math.isnan(row["power_factor"]):
        notes.append(
            "(a) Ranges span the collapse methods, between which the dark matter fraction f "
            "differs by orders of magnitude."
        )
    if not _find_missing_populations(row):
        notes += _iter_spike_caveats(row)
    if row["rescaled_by"] != 1 and not math.isnan(row["a_s"]):
        notes.append(RESCALED_POTENTIAL_NOTE)
    if row["stand_in"]:
        notes.append(SURROGATE_NOTE)
    return notes


def build_flag_notes(row: Row) -> dict[str, str]:
    """Return the scope and the description of each flag that the conclusions do not state.

    Parameters
    ----------
    row : mapping
        Row of predictions.csv.
    """
    notes = {}
    for flag, description in FLAG_DESCRIPTIONS.items():
        subjects = [text for key, text in _FLAG_SUBJECTS.items() if flag in _get_flags(row, key)]
        if subjects and flag not in _FLAGS_STATED_IN_CONCLUSIONS:
            scope = " and ".join(subjects) if len(subjects) < 3 else "most results"
            notes[flag] = f"for {scope}: {description}"
    return notes


def _wrap_text(prefix: str, text: str, indent: int) -> str:
    """Wrap a paragraph, but not at the equals sign of a formula."""
    text = text.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    text = textwrap.fill(text, _TEXT_WIDTH, initial_indent=prefix, subsequent_indent=" " * indent)
    return text.replace("\N{NO-BREAK SPACE}", " ")


def format_prediction(row: Row, tail: Sequence[Row], populations: Sequence[Row]) -> str:
    """Return the conclusions, the details and the caveats of a prediction, for a terminal.

    Parameters
    ----------
    row : mapping
        Row of predictions.csv.
    tail, populations : sequence of mapping
        The prediction's rows of prediction_tail.csv and of prediction_populations.csv.
    """
    conclusions = [
        _wrap_text(topic.ljust(_TOPIC_WIDTH), str(conclusion), _TOPIC_WIDTH)
        for topic, conclusion in build_conclusions(row, populations).items()
    ]
    details = [
        _DETAIL_TEMPLATE.format(*cells, "").rstrip()
        for cells in build_detail_rows(row, tail, populations)
    ]
    caveats = _wrap_text("", " ".join([*build_caveats(row, populations), NOT_REVIEWED]), 0)
    flag_notes = [_wrap_text(f"[{flag}] ", text, 2) for flag, text in build_flag_notes(row).items()]
    return "\n".join([*conclusions, "", *details, "", caveats, *flag_notes])
