"""Jobs for public measurements of textured metals. The benchmarks run them too."""

from samples import write_cif

STRUCTURES = {
    "Cu": ("F m -3 m", 3.616, 3.616, 90, ["Cu Cu 0 0 0"]),
    "Fe": ("I m -3 m", 2.867, 2.867, 90, ["Fe Fe 0 0 0"]),
    "B2": ("P m -3 m", 3.01, 3.01, 90, ["Ni Ni 0 0 0", "Ti Ti 0.5 0.5 0.5"]),
    "alpha": ("P 63/m m c", 2.95, 4.72, 120, ["Ti Ti 0.33333 0.66667 0.25"]),
    "beta": ("I m -3 m", 3.28, 3.28, 90, ["Ti Ti 0 0 0"]),
}
MARTENSITE = """data_B19
_space_group_name_H-M_alt 'P 1 1 21/m'
_cell_length_a 2.885
_cell_length_b 4.635
_cell_length_c 4.137
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 96.8
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
Ni 0.967 0.819 0.25
Ti 0.579 0.287 0.25
"""
JOBS = {
    "copper-iron": """
phases:
  cu: {structure: Cu.cif, shape: bulk, u_iso: 0.007, texture: {order: 8, sample_symmetry: mmm}}
  fe: {structure: Fe.cif, shape: bulk, u_iso: 0.004, texture: {order: 8, sample_symmetry: mmm}}
datasets:
  d:
    scans: DATA/copper_iron/angles.csv
    kind: iq
    radiation: neutron
    profile: {proportional: 0.005}
    background: {chebyshev: 3}
refine: [scale, background, fraction, texture, cell, profile, u_iso]
""",
    "niti": """
phases:
  b2: {structure: B2.cif, shape: bulk, u_iso: 0.01, texture: {order: 16}}
  b19: {structure: B19.cif, shape: bulk, u_iso: 0.01, texture: {order: 12}}
datasets:
  d:
    file: DATA/niti_wire/sectors.csv
    geometry: sectors
    polarisation: none
    profile: {w: 0.001, eta: 0.9}
    background: {chebyshev: 4, separate: true}
refine: [scale, background, fraction, texture, cell, macrostrain, d.profile_w, strain, u_iso]
""",
    "titanium": """
phases:
  alpha:
    {structure: alpha.cif, shape: bulk, u_iso: 0.01, texture: {order: 8, sample_symmetry: mmm}}
  beta:
    {structure: beta.cif, shape: bulk, u_iso: 0.01, texture: {order: 8, sample_symmetry: mmm}}
datasets:
  d:
    file: DATA/titanium_image/pixium_03150.tif
    calibration: DATA/titanium_image/right.poni
    geometry: sectors
    azimuth_zero: 90
    polarisation: synchrotron
    polarisation_azimuth: 0
    range: [2.6, 7.1]
    profile: {w: 0.001, eta: 0.3}
    background: {chebyshev: 12, separate: true}
refine:
  [scale, background, fraction, texture, azimuth_zero, cell, d.profile_w, d.profile_eta, u_iso]
""",
}


def write_job(name, folder, shared):
    data = shared / "measured"
    for phase, description in STRUCTURES.items():
        write_cif(folder / f"{phase}.cif", *description)
    (folder / "B19.cif").write_text(MARTENSITE)
    path = folder / f"{name}.yaml"
    path.write_text("version: 1" + JOBS[name].replace("DATA", data.as_posix()), encoding="utf-8")
    return path
