# The documented targets, output files, columns and claims of release 42b7e3b. Do not edit.
rules: all export_gadget manuscript paper predict scans study
targets:
- results/config.yaml
- results/index.html
- results/predictions.html
- results/study.html
- results/paper/claims.tex
- results/paper/study_values.tex
- results/paper/values.tex
- results/figures/PPS_evolution.pdf
- results/figures/PPS_evolution.png
- results/figures/axis_torque.pdf
- results/figures/axis_torque.png
- results/figures/beta_l_pdf.pdf
- results/figures/beta_l_pdf.png
- results/figures/bounds.pdf
- results/figures/bounds.png
- results/figures/bounds_cosmological.pdf
- results/figures/bounds_cosmological.png
- results/figures/bounds_fpbh.pdf
- results/figures/bounds_fpbh.png
- results/figures/crossing_setup.pdf
- results/figures/crossing_setup.png
- results/figures/density.pdf
- results/figures/density.png
- results/figures/hPBH_torques.pdf
- results/figures/hPBH_torques.png
- results/figures/infall.pdf
- results/figures/infall.png
- results/figures/infall_simulation.pdf
- results/figures/infall_simulation.png
- results/figures/limits.pdf
- results/figures/limits.png
- results/figures/map.pdf
- results/figures/map.png
- results/figures/orbits.pdf
- results/figures/orbits.png
- results/figures/other_axis_torque.pdf
- results/figures/other_axis_torque.png
- results/figures/prediction.pdf
- results/figures/prediction.png
- results/figures/radius_comparison.pdf
- results/figures/radius_comparison.png
- results/figures/relaxation.pdf
- results/figures/relaxation.png
- results/figures/sensitivity.pdf
- results/figures/sensitivity.png
- results/figures/setup.pdf
- results/figures/setup.png
- results/figures/setup_hl.pdf
- results/figures/setup_hl.png
- results/figures/sigma_rta_l.pdf
- results/figures/sigma_rta_l.png
- results/figures/simulations_HL.pdf
- results/figures/simulations_HL.png
- results/figures/survival.pdf
- results/figures/survival.png
- results/figures/tau_crossing.pdf
- results/figures/tau_crossing.png
- results/figures/torque_evolution.pdf
- results/figures/torque_evolution.png
- results/tables/angular_momentum.csv
- results/tables/capture_history.csv
- results/tables/claims.csv
- results/tables/critical_radius.csv
- results/tables/crossing_alpha.csv
- results/tables/crossing_time.csv
- results/tables/density.csv
- results/tables/density_evolved.csv
- results/tables/distortion.csv
- results/tables/epoch_shift.csv
- results/tables/findings.csv
- results/tables/infall.csv
- results/tables/infall_modes.csv
- results/tables/infall_simulation.csv
- results/tables/light_fraction.csv
- results/tables/light_light.csv
- results/tables/light_light_histogram.csv
- results/tables/light_light_realisations.csv
- results/tables/light_light_summary.csv
- results/tables/limits.csv
- results/tables/map.csv
- results/tables/markov.csv
- results/tables/markov_quantiles.csv
- results/tables/merged.csv
- results/tables/orbit_distribution.csv
- results/tables/orbits.csv
- results/tables/prediction_density.csv
- results/tables/prediction_events.csv
- results/tables/prediction_masses.csv
- results/tables/prediction_populations.csv
- results/tables/prediction_pulsars.csv
- results/tables/prediction_spectrum.csv
- results/tables/prediction_tail.csv
- results/tables/predictions.csv
- results/tables/printed_enhanced.csv
- results/tables/radius_comparison.csv
- results/tables/recoil.csv
- results/tables/recoil_summary.csv
- results/tables/scales.csv
- results/tables/sensitivity.csv
- results/tables/shear.csv
- results/tables/sigma.csv
- results/tables/spectra.csv
- results/tables/summary.csv
- results/tables/survival.csv
- results/tables/survival_radii.csv
- results/tables/time_scales.csv
- results/tables/torque_evolution.csv
- results/tables/transfer.csv
- results/tables/transfer_history.csv
columns:
  angular_momentum: benchmark convention abundance mechanism spectrum m_msun r_ta_over_rs ell_over_ell_min
    flag flags is_bound
  capture_history: benchmark convention spectrum m_msun time_yr merged_fraction plunged_fraction
    inspiralled_fraction ejected_fraction plunge_rate_per_yr inspiral_rate_per_yr gained_msun bound_number
    error_merged_fraction error_plunged_fraction error_inspiralled_fraction error_ejected_fraction
    error_plunge_rate_per_yr error_inspiral_rate_per_yr error_gained_msun error_bound_number flag
    flags is_bound rho_100rs_msun_pc3 error_rho_100rs_msun_pc3
  claims: id place statement printed computed precision accepted_low accepted_high verdict note kind
    finding flag flags
  critical_radius: benchmark convention abundance mechanism spectrum m_msun r_c_pc r_c_over_rs r_c_over_r_sp
    light_fraction flag flags is_bound
  crossing_alpha: heavy_mass_msun r_ta_over_rs alpha
  crossing_time: model mass_ratio alpha t_cross_over_t_ff
  density: benchmark convention spectrum m_msun r_over_rs rho_msun_pc3 number_within error_rho_msun_pc3
    error_number_within flag flags is_bound rho_particle_spike_msun_pc3 rho_settled_particles_msun_pc3
  density_evolved: benchmark convention spectrum m_msun time_yr r_over_rs rho_msun_pc3 number_within
    error_rho_msun_pc3 error_number_within rho_low_msun_pc3 rho_high_msun_pc3 flag flags is_bound
  distortion: benchmark spectrum mu flag flags
  epoch_shift: benchmark convention spectrum r_c_equality_over_rs r_c_turn_around_over_rs ratio flag
    flags
  findings: rank finding title moves factor central claims cause
  infall: benchmark convention spectrum r_ta_over_rs ell_over_ell_min linear_theory dark_matter_alone
    linear_limit flag flags is_bound
  infall_modes: benchmark convention spectrum r_ta_over_rs k_per_mpc share_per_ln_k
  infall_simulation: spectrum r_ta_over_rs realisations rms standard_error ks_distance swallowed
    swallowed_low swallowed_high arrived linear_theory circular_share flag flags benchmark
  light_fraction: m_msun envelope light_fraction flag flags
  light_light: r_ta ell r t arrived x y z mass_ratio energy_error ell_error beta beta_nearest ell_c
    ell_over_ell_c run
  light_light_histogram: run quantity low high pdf
  light_light_realisations: realisation quantity sample median
  light_light_summary: run quantity sample particles q10 q25 median q75 q90 ks_distance energy_error
    ell_error
  limits: curve source m_msun f_max remark
  map: scan spectrum heavy_fraction peak_per_mpc amplitude convention heavy_mass_msun m_msun r_c_over_rs
    rho_100rs_msun_pc3 flag flags is_bound swallowed
  markov: mechanism beta pdf cdf sf
  markov_quantiles: mechanism probability beta
  merged: benchmark convention spectrum m_msun time_yr merged_fraction plunged_fraction inspiralled_fraction
    ejected_fraction plunge_rate_per_yr inspiral_rate_per_yr gained_msun bound_number error_merged_fraction
    error_plunged_fraction error_inspiralled_fraction error_ejected_fraction error_plunge_rate_per_yr
    error_inspiral_rate_per_yr error_gained_msun error_bound_number flag flags is_bound
  orbit_distribution: benchmark convention spectrum m_msun quantity value cdf error_cdf flag flags
  orbits: alpha t_over_t_ff r_over_r0 s_over_s0
  prediction_density: prediction r_over_rs rho_published_msun_pc3 flags_published rho_today_published_msun_pc3
    flags_today_published rho_msun_pc3 error_rho_msun_pc3 flags rho_today_msun_pc3 error_rho_today_msun_pc3
    rho_today_low_msun_pc3 rho_today_high_msun_pc3 flags_today
  prediction_events: prediction flags companion_mass_msun reach_mpc events_per_year_per_ln_m ceiling_per_year_per_ln_m
  prediction_masses: prediction m_msun psi f_max population
  prediction_populations: prediction population mass_msun mass_low_msun mass_high_msun fraction
  prediction_pulsars: prediction k_per_mpc power power_low power_high
  prediction_spectrum: prediction k_per_mpc power limit_mu level_nanograv level_lisa level_et
  prediction_tail: prediction light_masses m_cut_msun m_effective_msun rho_100rs_today_msun_pc3 flags_today
    margin_today margin_today_low margin_today_high flags_margin
  predictions: prediction statistics stand_in rescaled_by fraction power_factor power_factor_low
    power_factor_high fraction_allowed mu mu_allowed waves_over_nanograv waves_over_lisa waves_over_et
    wave_snr_lisa wave_snr_et pulsar_score pulsar_score_with_binaries limit limit_mass_msun over_limit
    flags_spectrum split_msun made_heavy_mass_msun made_heavy_fraction made_light_mass_msun made_light_fraction
    m_effective_msun r_c_published_over_rs swallowed_published rho_100rs_published_msun_pc3 flags_published
    rho_100rs_today_published_msun_pc3 flags_today_published events_per_year events_per_year_ceiling
    flags_events heavy_mass_msun heavy_fraction m_msun flag flags is_bound r_c_adiabatic_over_rs
    r50_over_rs swallowed rho_100rs_msun_pc3 rho_100rs_settled_msun_pc3 merged_today plunged_today
    inspiralled_today ejected_today gained_today_msun rho_100rs_today_msun_pc3 rho_100rs_today_low_msun_pc3
    rho_100rs_today_high_msun_pc3 number_within_100rs_today unstable_from_over_rs unstable_to_over_rs
    detector companion_mass_msun distance_mpc margin_today margin_today_low margin_today_high error_margin_today
    margin_frozen_today lost_cycles_today threshold_100rs_msun_pc3 threshold_frozen_100rs_msun_pc3
    flags_margin background_hz background_omega_limit search_detector search_margin search_margin_low
    search_margin_high search_reach_mpc flags_search flags_density_today flag_today flags_today flags_radii
    r_c_is_bound light_fraction error_r50_over_rs error_swallowed error_rho_100rs_msun_pc3 error_rho_100rs_settled_msun_pc3
    error_merged_today error_plunged_today error_inspiralled_today error_ejected_today error_gained_today_msun
    error_rho_100rs_today_msun_pc3 error_number_within_100rs_today
  printed_enhanced: heavy_mass_msun r_c_over_rs
  radius_comparison: mechanism source r_c_pc r_sp_pc over_printed
  recoil: r_ta ell r t arrived x y z mass_ratio energy_error ell_error seed r_ta_over_rs coefficient
    ell_c_published ell_c_derived
  recoil_summary: mass_ratio seeds rms_coefficient standard_error published derived energy_error
    ell_error
  scales: benchmark heavy_mass_msun heavy_fraction light_fraction r_s_pc r_sp_pc r_sp_over_rs z_eq
    t_eq_yr rho_dm_eq_msun_pc3 spike_mass_over_heavy_mass flag flags
  sensitivity: benchmark parameter value configured convention heavy_mass_msun m_msun r_c_over_rs
    rho_100rs_msun_pc3 flag flags is_bound
  shear: a_over_a_eq k_eta shear from_dark_matter log_slope
  sigma: benchmark convention spectrum r_ta_over_rs sigma flag flags
  spectra: benchmark spectrum k_per_mpc power
  summary: benchmark convention spectrum m_msun r_c_adiabatic_over_rs r50_over_rs swallowed rho_100rs_msun_pc3
    rho_100rs_settled_msun_pc3 merged_today plunged_today inspiralled_today ejected_today gained_today_msun
    rho_100rs_today_msun_pc3 number_within_100rs_today error_r50_over_rs error_swallowed error_rho_100rs_msun_pc3
    error_rho_100rs_settled_msun_pc3 error_merged_today error_plunged_today error_inspiralled_today
    error_ejected_today error_gained_today_msun error_rho_100rs_today_msun_pc3 error_number_within_100rs_today
    rho_100rs_today_low_msun_pc3 rho_100rs_today_high_msun_pc3 flag flags is_bound flag_today flags_today
    flags_density_today flags_radii r_c_is_bound heavy_mass_msun heavy_fraction light_fraction unstable_from_over_rs
    unstable_to_over_rs detector companion_mass_msun distance_mpc margin_today margin_today_low margin_today_high
    error_margin_today margin_frozen_today lost_cycles_today threshold_100rs_msun_pc3 threshold_frozen_100rs_msun_pc3
    background_hz background_omega_limit flags_margin search_detector search_margin search_margin_low
    search_margin_high search_reach_mpc flags_search
  survival: benchmark convention spectrum m_msun r_ta_over_rs survival error_survival flag flags
    is_bound
  survival_radii: benchmark convention spectrum m_msun r10_over_rs r50_over_rs r90_over_rs swallowed
    bound unbound swallowed_msun error_r10_over_rs error_r50_over_rs error_r90_over_rs error_swallowed
    error_bound error_unbound error_swallowed_msun flag flags is_bound flags_radii
  time_scales: benchmark convention spectrum m_msun apocentre_over_rs period_yr walk_yr inspiral_yr
    energy_yr error_walk_yr error_energy_yr flag flags
  torque_evolution: curve angle_deg r_over_r_ta torque
  transfer: k_per_mpc delta_cdm source
  transfer_history: a_over_a_eq k_per_mpc delta_cdm
claims: density_slope light_formation_time solar_formation_time spike_radius_pc spike_radius_rs spike_radius_mass_exponent
  spike_radius_rs_mass_exponent accumulation_radius capture_threshold tidal_regime heavy_mean_torque
  heavy_ell_coefficient heavy_published_coefficient heavy_radius_pc heavy_radius_sp heavy_mass_exponent
  heavy_fraction_exponent heavy_sp_mass_exponent heavy_limit_mass adiabatic_torque_coefficient adiabatic_ell_coefficient
  dilution_factor planck_sigma adiabatic_radius_pc adiabatic_radius_sp adiabatic_mass_exponent adiabatic_sigma_exponent
  adiabatic_sp_mass_exponent enhanced_sigma_boost enhanced_radius_solar enhanced_radius_seed enhanced_radius_reduction
  light_torque_coefficient light_beta_mode nearest_five_deficit light_ell_coefficient beta_function_range
  simulated_beta simulated_ell light_radius_pc light_radius_sp light_fraction_exponent light_heavy_mass_exponent
  light_mass_exponent light_sp_mass_exponent recoil_mean_sine recoil_ell_coefficient recoil_published_coefficient
  simulated_recoil simulated_recoil_spread simulated_recoil_breakdown recoil_radius_pc recoil_radius_sp
  recoil_fraction_exponent recoil_heavy_mass_exponent recoil_mass_exponent recoil_sp_mass_exponent
  adiabatic_dominates_window adiabatic_dominates_everywhere adiabatic_dominates_constrained heavy_subdominant
  light_threshold_solar light_threshold_seed recoil_beats_light_seed planck_radius_solar planck_radius_seed
  swallowed_solar swallowed_seed swallowed_enhanced_solar swallowed_enhanced_seed swallowed_from_printed_radius
  microlensing_limit enhanced_radius_rs heavy_markov_integral light_markov_integral dynamical_time
  largest_alpha crossing_time simulated_region radial_stretch_exponent transverse_squeeze_exponent
  volume_exponent mean_torque_start
