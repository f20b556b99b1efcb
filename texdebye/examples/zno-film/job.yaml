# An ensemble of ZnO cylinders in a textured film, against simulated counts.
version: 1
phases:
  zno:
    structure: ZnO.cif
    shape: {kind: cylinder, diameter: 40, length: 60}   # Å; starting values
    texture: {order: 4}
datasets:
  film:
    file: simulated.xy                                  # written by make_data.py
    kind: two-theta
    wavelength: CuKa
    geometry: bragg-brentano
    polarisation: laboratory
    absorption: thin-film
    background: {chebyshev: 2}
refine: [scale, background, texture, cell, size]
