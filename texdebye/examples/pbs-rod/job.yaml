# One exact PbS rod with texture, against simulated S(Q).
version: 1
phases:
  pbs:
    structure: PbS.cif
    shape: {kind: box, cells: [5, 5, 15]}   # 3751 atoms; its Laue group is 4/mmm
    u_iso: 0.01                             # Å², a start for both elements
    texture: {order: 6}                     # five coefficients, starting at 0
datasets:
  rod:
    file: simulated.sq                      # written by make_data.py
    kind: sq
    geometry: bragg-brentano
refine: [scale, u_iso, texture]
