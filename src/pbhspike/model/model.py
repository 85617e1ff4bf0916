"""The public `Model`. Its later stages are imported on demand, which keeps a command quick."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

from numpy.typing import ArrayLike

from pbhspike.io.coercion import load_parameters
from pbhspike.model.cache import ResultStore, compute_cache_key
from pbhspike.model.capture import estimate_critical_radii
from pbhspike.model.estimate import Estimate
from pbhspike.model.formation import compute_mass_function, estimate_fraction
from pbhspike.parameters.keywords import ModelOptions
from pbhspike.parameters.signatures import document_options
from pbhspike.parameters.stages import OPTION_FIELDS, ModelParameters

if TYPE_CHECKING:
    import pandas as pd
    from astropy.table import QTable

    from pbhspike.physics.formation.formed_mass_function import FormedMassFunction


@document_options
class Model:
    """A spectrum, the PBHs that it forms, their spike, and a detector.

    A model is immutable. It copies arrays, reads files and samples functions when it is made, and
    computes each result on first use. A mass or a fraction that is not given comes from the
    spectrum's own PBHs. The default `convention` is the model of arXiv:2606.25031, in which all
    results but the critical radii go beyond that paper.

    Plain masses are in Msun, and astropy quantities work too. Masses, fractions and `sigma` may be
    arrays that broadcast.

    Raises
    ------
    InputError
        For a value outside its range, or a file that cannot be read.
    """

    parameters: ModelParameters
    store: ResultStore

    def __init__(self, **options: Unpack[ModelOptions]) -> None:
        vars(self).update(vars(self.from_parameters(load_parameters(options))))

    @classmethod
    def from_parameters(cls, parameters: ModelParameters, store: ResultStore | None = None) -> Self:
        """Return the model of loaded `parameters`; by default its `store` is the user's cache."""
        if store is None:
            from pbhspike.model.disk_store import DiskStore  # its import hashes the package's code

            store = DiskStore()
        model = object.__new__(cls)
        vars(model).update(parameters=parameters, store=store)
        return model

    @document_options
    def replace(self, **changes: Unpack[ModelOptions]) -> Self:
        """Return a model with other options, which shares each result that they cannot affect."""
        return self.from_parameters(load_parameters(changes, self.parameters), self.store)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Model is immutable; use model.replace({name}=...).")

    def _get_changed_options(self) -> dict[str, Any]:
        options = {
            name: getattr(self.parameters, name)
            for name, field in OPTION_FIELDS.items()
            if compute_cache_key(getattr(self.parameters, name)) != compute_cache_key(field.default)
        }
        if self.parameters.detector:
            options["detector"] = self.parameters.detector.name
        return options

    def __repr__(self) -> str:
        """Show the options that differ from their defaults."""
        options = self._get_changed_options()
        return f"Model({', '.join(f'{name}={value!r}' for name, value in options.items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the results behind, so that the model can be sent to another process."""
        return self.from_parameters, (self.parameters,)

    @property
    def mass_function(self) -> FormedMassFunction:
        """The `MassFunction` of all PBHs that the spectrum forms."""
        return compute_mass_function(self.store, self.parameters)

    @cached_property
    def fraction(self) -> Estimate:
        """Fraction f of the dark matter in the spectrum's PBHs. Methods differ by many decades."""
        return estimate_fraction(self.store, self.parameters)

    @property
    def critical_radii_pc(self) -> dict[str, Estimate]:
        """r_c in pc by mechanism: the innermost turn-around radius at which ell reaches 4GM / c."""
        return estimate_critical_radii(self.store, self.parameters)

    @cached_property
    def swallowed(self) -> Estimate:
        """Fraction of the spike's mass that is captured on its first infall."""
        from pbhspike.model.evolution import estimate_captured_fraction

        return estimate_captured_fraction(self.store, self.parameters)

    def density_msun_pc3(
        self, r_pc: ArrayLike, time_yr: ArrayLike | Literal["today"] = 0.0
    ) -> Estimate:
        """Return the light PBHs' density: the mean over spikes at formation, and later the median.

        Parameters
        ----------
        r_pc : array_like
            Radii in pc, from r_S to 100 r_sp,eq.
        time_yr : array_like or "today"
            Years since formation.

        Returns
        -------
        Estimate
            In Msun / pc^3. Its band is for half to twice each of the two relaxation rates, and
            its scatter is the 10-90% range over spikes.
        """
        from pbhspike.model.evolution import estimate_density

        return estimate_density(self.store, self.parameters, r_pc, time_yr)

    def compute_profile(self, time_yr: float | Literal["today"] = 0.0) -> QTable:
        """Return the profile of one spike, from 10 r_S to r_sp,eq, to hand to another code.

        Parameters
        ----------
        time_yr : float or "today"
            Years since formation.

        Returns
        -------
        astropy.table.QTable
            `r` and `density`, as in `density_msun_pc3`; where they exist, `density_error`, the band
            `density_low` and `density_high`, `density_scatter_low` and `density_scatter_high`; the
            light PBHs' `enclosed_mass`; `radial_dispersion` and `tangential_dispersion`, which is
            that of one component; and `flags`. Its `meta` has the `version`, and the `options`
            that differ from their defaults.
        """
        from importlib.metadata import version

        from pbhspike.model.profile import build_profile_table

        table = build_profile_table(self.store, self.parameters, time_yr)
        table.meta["version"] = version("pbhspike")
        table.meta["options"] = {
            name: value if type(value) in (bool, int, float, str) else str(value)
            for name, value in self._get_changed_options().items()
        }
        return table

    @cached_property
    def margin(self) -> Estimate:
        """The median spike's density today over the lowest detectable one; NaN if out of band."""
        from pbhspike.model.detection import estimate_margin

        return estimate_margin(self.store, self.parameters)

    @cached_property
    def search_margin(self) -> Estimate:
        """The detectability ratio in a search that also fits the mass ratio, spin and eccentricity.

        The companion has depleted the spike, and the spectrum's induced waves add to the noise. It
        is for whichever of ET-D and LISA reaches further, unless `detector` is given.
        """
        from pbhspike.model.detection import estimate_search_margin

        return estimate_search_margin(self.store, self.parameters)

    @cached_property
    def events_per_year(self) -> Estimate:
        """Rate of inspirals in which that search detects the spike; `band[1]` is an upper limit.

        It is a mean over spikes. It is NaN for light PBHs of one mass, since the companions come
        from their mass function.
        """
        from pbhspike.model.detection import estimate_event_rate

        return estimate_event_rate(self.store, self.parameters)

    def scan(
        self, axes: Mapping[str, Any], results: Sequence[str] = ("margin",), cores: int = 1
    ) -> pd.DataFrame:
        """Compute results at every point of a grid. An interrupted scan resumes from the cache.

        Parameters
        ----------
        axes : mapping
            A list of values for each option, or parameter of the spectrum, that varies.
        results : sequence of str
            Names from docs/scans.md.
        cores : int
            Number of processes.

        Returns
        -------
        pandas.DataFrame
            A row for each point, with its flags. A point without a result has the cause in
            `refused`.
        """
        from pbhspike.model.parallel_scan import run_scan

        with run_scan(self.store, self.parameters, axes, results, cores) as table:
            return table
