# ZnO rods in a stretched fibre, against a simulated detector image.
version: 1
phases:
  zno:
    structure: ZnO.cif
    shape: {kind: cylinder, diameter: 30, length: 50}   # Å; starting values
    texture: {order: 4}
datasets:
  image:
    file: simulated.cbf                                 # written by make_data.py
    calibration: detector.poni
    mask: beamstop.edf.gz
    geometry: sectors                                   # the fibre lies across the beam
    azimuth_zero: 90                                    # and about upright
    polarisation: {synchrotron: 0.98}
    polarisation_azimuth: 0
    range: [6, 26]                                      # degrees of 2θ
    background: {chebyshev: 2}
refine: [scale, background, texture, azimuth_zero, size, macrostrain]
