"""The inputs and params of the rule `typeset`, from a draft pass of LaTeX that runs on demand."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

from pbhspike.config.options import find_surrogate_spectra
from pbhspike.exceptions import InputError
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.catalogue.tables import load_table_specs
from pbhspike.outputs.manuscript.discovery import Discovery, discover_usage
from pbhspike.outputs.manuscript.references import (
    ManuscriptDependencies,
    find_dependencies,
    reject_undefined_macro,
)
from pbhspike.outputs.report.latex import format_claim_macro_name
from pbhspike.paper.claims.paper_values import load_claims
from pbhspike.parameters.fields import InputPath

_READABLE_RESULTS = ("results/figures/*", "results/tables/*", "results/paper/claims.tex")


@dataclass
class ManuscriptPlan:
    """The results that the manuscript may refer to, and those that it does refer to.

    Attributes
    ----------
    config : mapping
        The dumped config.
    disabled_outputs : collection of str
        The tables and figures for which this config gives no data.
    rules : iterable of snakemake.rules.Rule
        A live view of the workflow's rules, which will include the project's own.
    exit_with_error : callable
        It ends the run before its first job, for an error in the text.
    """

    config: Mapping[str, Any]
    disabled_outputs: Collection[str]
    rules: Iterable[Any]
    exit_with_error: Callable[[InputError], NoReturn]

    def _can_build(self, file: str) -> bool:
        """Return whether `file` is a result for LaTeX to read, which this config can build."""
        if not file.startswith("results/"):
            return False
        path = Path(file)
        if path.full_match("results/scans/*"):
            is_enabled = path.stem in self.config["scans"]
        else:
            is_readable = any(map(path.full_match, _READABLE_RESULTS))
            is_enabled = is_readable and path.stem not in self.disabled_outputs
        return is_enabled and any(rule.is_producer(file) for rule in self.rules)

    def _list_output_names(self, catalogue: Iterable[str], template: str) -> list[str]:
        """Return the enabled names in `catalogue`, and others whose `template` a rule builds."""
        candidates = {Path(file).stem for rule in self.rules for file in rule.output}
        # These may match an output with a wildcard.
        candidates.update(call.arguments[0] for call in self.discovery.calls if call.arguments)
        names = {
            name for name in candidates if "{" not in name and self._can_build(template % name)
        }
        return sorted(names.union(catalogue).difference(self.disabled_outputs))

    @cached_property
    def discovery(self) -> Discovery:
        """The macros and files that LaTeX reports."""
        claim_macros = map(format_claim_macro_name, load_claims())
        main_file = self.config["manuscript"]["main_file"]
        discovery = discover_usage(main_file, claim_macros, self._can_build)
        if discovery.undefined_calls:
            reject_undefined_macro(discovery.undefined_calls[0], load_claims())
        return discovery

    @cached_property
    def known_names(self) -> dict[str, list[str]]:
        """The valid arguments of the manuscript's macros, by kind."""
        config = self.config
        return {
            "table": self._list_output_names(load_table_specs(), "results/tables/%s.csv"),
            "figure": self._list_output_names(load_figure_specs(), "results/figures/%s.pdf"),
            "claim": list(load_claims()),
            "benchmark": list(config["benchmarks"]),
            "spectrum": list(config["spectra"]),
            "convention": list(config["profile"]["conventions"]),
            "prediction": list(config["predictions"]),
            "mass_function": list(config["mass_functions"]),
            "scan": list(config["scans"]),
            "drawn_scan": [name for name, s in config["scans"].items() if len(s["axes"]) <= 2],
        }

    @cached_property
    def dependencies(self) -> ManuscriptDependencies:
        """The results to which the macros refer. An error in the text ends the run."""
        try:
            return find_dependencies(self.discovery.calls, self.known_names)
        except InputError as error:
            self.exit_with_error(error)

    def get_usage(self) -> dict[str, Any]:
        """Return the discovery as a tracked param.

        An error in the text is raised, since a run for another target evaluates this too, to
        report whether the last PDF is stale.
        """
        return {
            "calls": list(map(asdict, self.discovery.calls)),
            "sources": {name: InputPath(path) for name, path in self.discovery.sources.items()},
            "results": self.discovery.results,
            "names": self.known_names,
            "presentation": {
                "convention": self.config["figures"]["convention"],
                "stand_ins": find_surrogate_spectra(self.config),
            },
        }
