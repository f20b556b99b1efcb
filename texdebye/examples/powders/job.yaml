# Five simulated powders for texdebye auto; this job fits the first by hand.
version: 1
phases:
  ceria:
    structure: CeO2.cif
    shape: {kind: sphere, diameter: 40, spread: 0.2}   # Å; starting values
datasets:
  spheres:
    file: spheres.xy                                   # written by make_data.py
    instrument: lab.instprm                            # wavelengths, polarisation and resolution
    background: {chebyshev: 1}
refine: [scale, background, cell, size, spread]
