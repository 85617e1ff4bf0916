# Detectability ratio for ET-D over the heavy and light PBH masses. The scan takes about a minute:
#   pbhspike run scans --configfile config/scan.yaml
scans:
  masses:
    spectrum: {shape: enhanced}
    detector: et-d
    heavy_fraction: 1.0e-3
    light_fraction: 1
    axes:
      heavy_mass: {from: 0.01, to: 100, points: 5}
      light_mass: {from: 1.0e-16, to: 1.0e-11, points: 10}
    results: [search_margin, margin, rho_100rs_today_msun_pc3]
