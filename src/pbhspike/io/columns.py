"""The quantities in users' tables: their known names, forms and units.

A label names a quantity only if every word of its name is a known name or one of the quantity's
qualifiers. "LISA strain PSD" names the noise; "f PSD" and "half PSD" only contain a known name.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from astropy import units

from pbhspike.io.headers import MAX_LABEL_LENGTH, Label, parse_label, split_logarithm
from pbhspike.io.units import parse_unit
from pbhspike.physics.numerics import FloatArray

_OPERATORS = (
    r"(?<![a-z])(times|over|per|squared?|inv(erse)?|half|index|slope|cumulative)(?![a-z])"
    r"|(^|[ _])x[ _]"
)
# Bracketed text that is no unit or factor, as in "f (NFW profile)".
_REMARK = re.compile(rf"(?i)(?!.*({_OPERATORS}|^x\d|ppm|unit|norm|arb|pc|hz))[a-z].*")
_UNIT_IN_COMMENT = (
    r"(?i)(?<![\w/])(?:units?|{names})(?: (?:is|are|given))*"
    r"(?: in (?P<units_of>units of )?| ?(?P<bracket>\[)| ?[(:=/] ?)"
    r"(?=(?P<unit>[^,;\])\n]{{1,30}}))"
)
# A factor or an operator next to a name in a comment, as in "f times the PSD".
_PRODUCT = (
    r"(?i)(?:(?<=\w )(?:f|x|\d|times(?: the)?)|[*\u00d7]|1/) ?{key}"
    r"|{key} ?(?:[*\u00d7^]|x |times|squared)"
)
_MAX_COMMENT_LENGTH = 20_000


@dataclass(frozen=True)
class ColumnSpec:
    """The declaration of a quantity that a column can hold. All patterns ignore case.

    Attributes
    ----------
    key : str
        The prefix of its options, such as "mass".
    title : str
        Its name in messages.
    unit : str
        The library's unit, which is also the default.
    unit_examples : str
        Accepted units, for messages.
    names : str
        A pattern of its known names.
    qualifiers : str
        A pattern of the words that may accompany a known name. If empty, none may.
    preferred_names : str
        A pattern of the names that take precedence among several matching columns.
    other_quantities : Mapping
        For a pattern in a name or unit, a description of the different quantity that it shows.
    implied_units : tuple
        (name pattern, unit, is_certain) for the names that imply a unit.
    column_option : str
        The option that selects its column, if that is not `<key>_column`.
    forms : Mapping
        For each convention in which it is written, such as "ASD", a pattern and the unit.
    default_form : str
        The form if none is stated. If empty, the file or the user must state one.
    """

    key: str
    title: str
    unit: str
    unit_examples: str
    names: str
    qualifiers: str = ""
    preferred_names: str = ""
    other_quantities: Mapping[str, str] = field(default_factory=dict)
    implied_units: tuple[tuple[str, str, bool], ...] = ()
    column_option: str = ""
    forms: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    default_form: str = ""

    @property
    def column_key(self) -> str:
        """The option that selects the column."""
        return self.column_option or f"{self.key}_column"

    @property
    def unit_key(self) -> str:
        """The option that states the unit."""
        return f"{self.key}_unit"

    def is_known_name(self, name: str) -> bool:
        """Return whether `name`, as a whole, denotes this quantity."""
        if self.find_other_quantity(name):
            return False
        if not self.qualifiers:
            return bool(re.fullmatch(self.names, name, re.IGNORECASE))
        remainder, count = re.subn(rf"(?i)(?<![^ _])(?:{self.names})(?![^ _])", " ", name)
        words = re.findall(r"[^ _]+", remainder)
        return count > 0 and all(re.fullmatch(self.qualifiers, w, re.IGNORECASE) for w in words)

    def is_partial_match(self, name: str) -> bool:
        """Return whether `name` contains a known name without being one, as "f PSD" does."""
        contains_name = re.search(rf"(?i)(?<![a-z])(?:{self.names})(?![a-z])", name)
        return bool(contains_name) and not self.is_known_name(name)

    def find_other_quantity(self, text: str) -> str:
        """Return a description of the different quantity that a name or unit shows, or ""."""
        items = self.other_quantities.items()
        return next((title for pattern, title in items if re.search(f"(?i){pattern}", text)), "")

    def compute_unit_factor(self, text: str, h: float = 0.5) -> float | None:
        """Return the factor that converts a unit to `unit`, or to the unit of a form.

        Parameters
        ----------
        text : str
            The unit. A frequency f stands for the wavenumber k = 2 pi f / c.
        h : float
            H_0 / (100 km/s/Mpc), for wavenumbers in h/Mpc. The default serves to test a unit.

        Returns
        -------
        float or None
            None if the unit is unknown or has another dimension.
        """
        unit, scale = parse_unit(text), 1.0
        if unit is None:
            return None
        if self.key == "k" and units.hour in unit.bases:  # astropy parses h as the hour
            unit, scale = unit / units.hour, h
        elif self.key == "k" and unit.is_equivalent("Hz"):
            return 2 * np.pi * float((1 * unit).to_value(self.unit, units.spectral()))
        targets = (self.unit, *(target for _, target in self.forms.values()))
        return next((scale * float(unit.to(t)) for t in targets if unit.is_equivalent(t)), None)

    def extract_forms(self, text: str) -> tuple[tuple[str, ...], str]:
        """Return the forms that `text` names, in its order, and the text with `key` for each."""
        if not self.forms:
            return (), text
        text = re.sub(r"\\(mathrm|rm|text)\b ?|\\,|[$\\{}]", "", text)
        patterns = {form: pattern for form, (pattern, _) in self.forms.items()}
        any_form = re.compile(rf"(?i)(?<![a-z])({'|'.join(patterns.values())})(?![a-z])")
        forms = (
            form
            for match in any_form.finditer(text)
            for form, pattern in patterns.items()
            if re.fullmatch(pattern, match[0], re.IGNORECASE)
        )
        return tuple(dict.fromkeys(forms)), any_form.sub(self.key, text)

    def find_forms_by_unit(self, text: str) -> tuple[str, ...]:
        """Return the forms that have this unit's dimension. A pure number selects none."""
        if (unit := parse_unit(text)) is None:
            return ()
        return tuple(form for form, (_, u) in self.forms.items() if u and unit.is_equivalent(u))


_DERIVED_QUANTITIES = {
    r"err|uncert|^sigma|_(sigma|std)$": "an uncertainty",
    rf"sqrt|ratio\b|[*\u00d7]|\de[+-]?\d|10\^| x ?\d|{_OPERATORS}": (
        "a derived quantity, such as a root, a ratio or a product"
    ),
}
_BETA = {r"beta|\u03b2": "beta, the PBH mass fraction at formation"}
_OMEGA = {r"omega|\u03a9": "an energy density"}

_SUBSCRIPT = r"(_\w+)?"  # names a variant of the same quantity, as in P_SR or asd_quantum
# The name of a survey, detector or model, as in "HSC limit" or ET_B_asd.
_ACRONYM = r"(?!psd|asd|snr)(?-i:[A-E]|[a-z]*[A-Z][a-z]*[A-Z\d][\w+-]*)"
_COMMON_QUALIFIERS = rf"{_ACRONYM}|tot(al)?|combined|the|of|on"
_FREQUENCY_NAMES = r"f|nu|freq[a-z]*( f)?"

WAVENUMBER = ColumnSpec(
    key="k",
    title="k",
    unit="1/Mpc",
    unit_examples="1/Mpc, h/Mpc or Hz",
    names=r"(comoving )?(k|kk|ks|k_?h|k_?(vals?|values|arr(ay)?|list|grid|modes?|com(oving)?)"
    rf"|wave ?_?(numbers?|vector)( k)?|{_FREQUENCY_NAMES})",
    implied_units=((r"k_?h", "h/Mpc", True), (_FREQUENCY_NAMES, "Hz", False)),
)
POWER = ColumnSpec(
    key="power",
    title="the power",
    unit="",
    unit_examples="1, or a factor such as 1e-9",
    names=r"(p(k|r|s|z|zeta|\u03b6|\d)?|(?-i:A)_?s|power(spectrum)?|spectrum|scalar|curvature"
    rf"|(delta|\u0394)(_[a-z\u03b6]+)?(\^?2|\u00b2|_?sq)){_SUBSCRIPT}",
    qualifiers=rf"{_COMMON_QUALIFIERS}|primordial|dimensionless|comoving|perturbations?"
    r"|r|zeta|\u03b6",
    preferred_names=r"p(_? ?(r|zeta|\u03b6))?|power|(p_)?scalar",
    other_quantities={
        r"matter|(p|(delta|\u0394)\S*)_(m|c|b|cdm|lin|nl)\b|pc\W*(h\W*)?[3\u00b3]": (
            "a matter power spectrum"
        ),
        r"tensor|gw|p_?[th]\b|p_?[th]_|delta\S*_[th]\b": "a spectrum of gravitational waves",
        r"isocurvature": "an isocurvature spectrum",
        **_OMEGA,
        **_DERIVED_QUANTITIES,
    },
)
MASS = ColumnSpec(
    key="mass",
    title="the mass",
    unit="Msun",
    unit_examples="Msun, Mearth, g or kg",
    names=r"((pbh|bh|black hole|lens)[ _]?)?(mass(es)?( ?_?(pbh|m|m_pbh))?|m|m[_ ]?(p?bh|c))"
    r"|m(ass)?_?(sun|solar|sol|odot)",
)
FRACTION = ColumnSpec(
    key="fraction",
    title="the limit on f",
    unit="",
    unit_examples="1 or %",
    names=r"(f(pbh|max|lim(it)?|dm)?\d*|(fraction|(upper)?limit|bound|constraint|abundance)s?)"
    + _SUBSCRIPT,
    qualifiers=rf"{_COMMON_QUALIFIERS}|pbhs?|dm|dark|matter|upper|max(imum)?|lim|allowed"
    r"|(micro)?lensing|[6-9]\d(\.\d+)?%|c\.?l\.?",
    preferred_names=r"f(_? ?(pbh|max))?|fraction|limit",
    other_quantities=_BETA | _DERIVED_QUANTITIES,
    column_option="column",
)

_M = r"[ _]?(m(ass)?(_?p?bh)?|\(m(_?p?bh)?(/\w+)?\))"
_DF = r"d ?f(_?pbh)?(\(m\))?[ _]*/?[ _]*d[ _]?"
_DN = r"d ?n(_?pbh)?(\(m\))?[ _]*/?[ _]*d[ _]?"
_LN, _LOG10 = "(ln|log(_?e)?)", "(lg|log(_?10)?)"  # a bare "log" matches both
PSI = ColumnSpec(
    key="psi",
    title="psi",
    unit="",
    unit_examples="1, df/dlnM, df/dlog10M, df/dM, dn/dM or dn/dlnM",
    names=rf"(psi|\u03c8){_SUBSCRIPT}|d?f(_?pbh)?|fraction|(pbh )?mass[ _]?function",
    qualifiers=r"tot(al)?|=",
    preferred_names=r"psi|\u03c8",
    other_quantities=_BETA | _DERIVED_QUANTITIES,
    forms={
        "df/dlnM": (rf"{_DF}{_LN}{_M}|m[ *]*{_DF}{_M}", ""),
        "df/dlog10M": (rf"{_DF}{_LOG10}{_M}|(per[ _]|1 ?/ ?)(dex|decade)|dex\^?-1", ""),
        "df/dM": (rf"{_DF}{_M}|per unit mass", "1/Msun"),
        "dn/dlnM": (rf"{_DN}{_LN}{_M}|m[ *]*{_DN}{_M}", "1/Mpc3"),
        "dn/dlog10M": (rf"{_DN}{_LOG10}{_M}", "1/Mpc3"),
        "dn/dM": (rf"{_DN}{_M}", "1/(Mpc3 Msun)"),
    },
    default_form="df/dlnM",
)

_PSD = r"(psd|power spectral density|s_?[nh](\(f\))?)"
_ROOT = r"(sqrt|(square )?root( of( the)?)?|\u221a)[ _]?"
FREQUENCY = ColumnSpec(
    key="frequency",
    title="the frequency",
    unit="Hz",
    unit_examples="Hz or mHz",
    names=_FREQUENCY_NAMES,
)
NOISE = ColumnSpec(
    key="noise",
    title="the noise",
    unit="",
    unit_examples="1/sqrt(Hz) or 1/Hz, or hc for a characteristic strain",
    names=rf"(noise|strain|sensitivity){_SUBSCRIPT}",
    qualifiers=rf"{_COMMON_QUALIFIERS}|(one|single)-sided|sky-averaged|detector|instrument(al)?"
    r"|design|measured|curve|advanced|virgo|taiji|et|ce|a?ligo|lisa",
    preferred_names="noise",
    other_quantities=_OMEGA | _DERIVED_QUANTITIES | {r"\^2": "a square"},
    forms={
        "characteristic strain": (
            rf"char\w*[ _.]*(strain|noise)|h_?(c|n|char)|{_ROOT}\(?f[ *]*{_PSD}\)?",
            "",
        ),
        "ASD": (
            rf"asd|amplitude spectral density|{_ROOT}({_PSD}|\({_PSD}\))|{_PSD}\^\(?(1/2|0?\.5)\)?",
            "Hz(-1/2)",
        ),
        "PSD": (_PSD, "1/Hz"),
    },
)


@dataclass
class Column:
    """One quantity of a curve, and how it is read. After an ambiguity, that is only a proposal.

    Attributes
    ----------
    spec : ColumnSpec
        The quantity.
    requested_column, requested_unit : int, str or None
        The user's options.
    number : int
        The column in the table, from 1; 0 until it is selected.
    label : Label
        The resolved unit, logarithm and form.
    values : ndarray
        The values, in the library's unit once converted.
    is_identified : bool
        Whether an option or a known name selected the column.
    has_requested_form : bool
        Whether `requested_unit` states the form.
    has_conflict : bool
        Whether the header contradicts the proposal, so that an error must not offer it.
    """

    spec: ColumnSpec
    requested_column: int | str | None = None
    requested_unit: str | None = None
    number: int = 0
    label: Label = field(default_factory=Label)
    values: FloatArray = field(default_factory=lambda: np.empty(0))
    is_identified: bool = False
    has_requested_form: bool = False
    has_conflict: bool = False

    @property
    def unit(self) -> str:
        """The resolved unit, form and logarithm, in the syntax of the unit option."""
        unit, logarithm = self.label.unit or self.spec.unit, self.label.logarithm
        if self.label.forms:
            unit = f"{self.label.forms[0]} [{unit}]" if unit else self.label.forms[0]
        return f"{logarithm}({unit})" if logarithm and unit else logarithm or unit or "1"

    def __str__(self) -> str:
        text = f"{self.spec.title} from column {self.number}"
        preposition = "as" if self.label.forms else "in"
        return text if self.unit == "1" else f"{text} {preposition} {self.unit}"

    def matches_label(self, text: str) -> bool:
        """Return whether the label `text` is a known name of this quantity."""
        return self.spec.is_known_name(self.parse_label(text).name)

    def parse_label(self, text: str) -> Label:
        """Parse the label `text`, with its forms and any unit suffix, as in mass_kg or f_log10."""
        forms, text = self.spec.extract_forms(text[:MAX_LABEL_LENGTH])
        label = replace(parse_label(text), forms=forms)
        if label.unit:
            return label
        for separator in re.finditer(r"[_ *]", label.name[:40]):
            stem, suffix = label.name[: separator.start()], label.name[separator.end() :]
            if not self.spec.is_known_name(stem) or not re.search("[a-zA-Z%]{2}|[g%]", suffix):
                continue
            logarithm, argument = split_logarithm(suffix)
            if logarithm:
                return Label(stem, argument, logarithm, forms)
            h_per_mpc = re.sub(r"(?i)^h_?(?=mpc)", "h/", suffix)
            for unit in (suffix, label.name, h_per_mpc, f"1/{suffix}"):
                if self.spec.compute_unit_factor(unit):
                    return replace(label, name=stem, unit=unit)
        return label

    def resolve_label(self, label: Label, comments: str) -> str:
        """Set `self.label` from the requested unit, or else from `label` and the `comments`.

        Returns
        -------
        str
            The predicate of a sentence that states an ambiguity about the column, or "".
        """
        spec, ambiguity, comments = self.spec, "", comments[-_MAX_COMMENT_LENGTH:]
        self.label = replace(label, unit="") if self._is_remark(label.unit) else label
        if self.requested_unit is None:
            ambiguity = self._apply_comments(comments)
        else:
            self._apply_requested_unit(self.requested_unit)
        unit = self.label.unit
        if unit and not (spec.compute_unit_factor(unit) or 0) > 0:
            self.has_conflict, parsed = True, parse_unit(unit)
            cause = "unknown"
            if parsed is not None:
                cause = f"a unit of {parsed.physical_type}".replace("unknown", "another quantity")
            if "pc" in unit and "matter" in (other := spec.find_other_quantity(unit)):
                cause = f"the unit of {other}"
            return f"is in {unit[:30]!r}, which is {cause} (use {spec.unit_examples})"
        if self.label.logarithm == "log":
            self.label = replace(self.label, logarithm="log10")
            ambiguity = "is a logarithm of unknown base"
        if spec.forms:
            return self._resolve_form(comments) or ambiguity
        return ambiguity

    def _is_remark(self, text: str) -> bool:
        """Detect bracketed text that a dimensionless quantity's label may ignore."""
        if self.spec.unit or not _REMARK.fullmatch(text):
            return False
        return parse_unit(text) is None and not self.spec.is_partial_match(text)

    def _apply_requested_unit(self, text: str) -> None:
        """Replace the label's unit. Its logarithm and form remain, unless `text` states others."""
        forms, text = self.spec.extract_forms(text)
        logarithm, unit = split_logarithm(text)
        if forms:
            unit = unit.removeprefix(self.spec.key).strip(" []")
        elif unit_forms := self.spec.find_forms_by_unit(unit):
            forms = tuple(form for form in unit_forms if form in self.label.forms) or unit_forms[:1]
        self.has_requested_form = bool(forms)
        self.label = Label("", unit, logarithm or self.label.logarithm, forms or self.label.forms)

    def _find_units_in_comments(self, comments: str) -> list[str]:
        """Return the distinct units in phrases such as "masses in grams"."""
        compute_factor, unit_by_factor = self.spec.compute_unit_factor, {}
        for match in re.finditer(_UNIT_IN_COMMENT.format(names=self.spec.names), comments):
            words = match["unit"].strip(' .\t"').split()[:4]
            prefixes = (" ".join(words[:n]).rstrip(".") for n in range(len(words), 0, -1))
            unit = next(filter(compute_factor, prefixes), "")
            is_value = re.match(r"[\d.]+(e[+-]?\d+)?( |%|$)", unit)  # as in "M = 30 g"
            is_unknown_unit = match["units_of"] or (match["bracket"] and match["unit"].isalpha())
            if unit and (match["units_of"] or match["bracket"] or not is_value):
                unit_by_factor[compute_factor(unit)] = unit
            elif is_unknown_unit and self.spec.unit and not unit_by_factor:
                return [match["unit"]]
        return list(unit_by_factor.values())

    def _apply_comments(self, comments: str) -> str:
        """Take a missing unit from the comments or the name, and return any ambiguity."""
        spec, label = self.spec, self.label
        stated_units = self._find_units_in_comments(comments)
        if label.unit:
            return (
                "" if re.search("(?i)convert|origin", comments) else self._check_unit(stated_units)
            )
        if stated_units:
            self.label = replace(label, unit=stated_units[0])
            if len(stated_units) > 1:
                return f"is in {' or '.join(stated_units)}, by the comments"
        else:
            for pattern, unit, is_certain in spec.implied_units:
                if re.fullmatch(pattern, label.name, re.IGNORECASE):
                    self.label = replace(label, unit=unit)
                    return "" if is_certain else "has no unit"
        logarithm = rf"(?i)\b(log_?(10)?|ln)[ _(]+(of )?(the )?({spec.names})\b"
        if not label.name and re.search(logarithm, comments):
            self.label = replace(self.label, logarithm="log10")
            return "may be a logarithm, by the comments"
        return ""

    def _check_unit(self, stated_units: list[str]) -> str:
        """Return an ambiguity if the comments state only other units of the label's dimension."""
        compute_factor = self.spec.compute_unit_factor
        if (unit := parse_unit(self.label.unit)) is None:
            return ""
        comparable = [u for u in stated_units if unit.is_equivalent(parse_unit(u) or units.K)]
        factors = [compute_factor(text) or 0 for text in comparable]
        if not factors or np.isclose(factors, compute_factor(self.label.unit) or 0, atol=0).any():
            return ""
        self.has_conflict = True
        return f"is in {comparable[0]}, by the comments"

    def _resolve_form(self, comments: str) -> str:
        """Set the form from the name, the unit or the comments, and return any ambiguity."""
        spec, label = self.spec, self.label
        unit_forms = spec.find_forms_by_unit(label.unit)
        forms = tuple(f for f in label.forms if f in unit_forms or not unit_forms) or unit_forms
        if forms:  # a comment contradicts a label only by defining the column, not in passing
            definition = rf"(?i)\b(?:{spec.key}\S*|column {self.number}) ?(?:=|is|holds)(.{{0,40}})"
            comments = " ".join(re.findall(definition, comments))
        stated_forms, comments = spec.extract_forms("" if self.has_requested_form else comments)
        default_forms = (spec.default_form,) if spec.default_form else ()
        if not forms and stated_forms[:1] == default_forms:
            stated_forms = ()
        self.label = replace(label, forms=forms or stated_forms or default_forms)

        if label.forms and forms[0] not in label.forms:
            self.has_conflict = True
            return f"is {label.forms[0]} by its name, but {forms[0]} by its unit"
        if forms and stated_forms and set(forms).isdisjoint(stated_forms):
            self.has_conflict = True
            return f"is {stated_forms[0]}, by the comments"
        if len(forms) > 1:
            return f"may be {' or '.join(forms)}"
        if not forms and stated_forms and (default_forms or len(stated_forms) > 1):
            return f"may be {' or '.join(stated_forms)}, by the comments"
        if not forms and stated_forms and re.search(_PRODUCT.format(key=spec.key), comments):
            self.has_conflict = True
            return f"is only derived from the {stated_forms[0]}, by the comments"
        return ""
