"""Crystals for the tests of positions, anisotropic U and faults."""

from samples import write_cif

THIRDS = "0.33333333 0.66666667"
APATITE = {
    "Ca1": (1 / 3, 2 / 3, 0.0019),
    "Ca2": (0.2420, 0.9926, 0.25),
    "P": (0.3974, 0.3677, 0.25),
    "F": (0, 0, 0.25),
    "O1": (0.3251, 0.4848, 0.25),
    "O2": (0.5915, 0.4700, 0.25),
    "O3": (0.3395, 0.2581, 0.0706),
}
CRYSTALS = {
    "ZnO": ("P 63 m c", 3.25, 5.207, 120, [f"Zn1 Zn {THIRDS} 0", f"O1 O {THIRDS} 0.382"]),
    "CdSe": ("P 63 m c", 4.30, 7.01, 120, [f"Cd Cd {THIRDS} 0", f"Se Se {THIRDS} 0.376"]),
    "brucite": ("P -3 m 1", 3.148, 4.769, 120, ["Mg Mg 0 0 0", f"O O {THIRDS} 0.22"]),
    "rutile": ("P 42/m n m", 4.594, 2.959, 90, ["Ti Ti 0 0 0", "O O 0.305 0.305 0"]),
    "apatite": (
        "P 63/m",
        9.372,
        6.886,
        120,
        [f"{k} {k.rstrip('123')} {x:.8f} {y:.8f} {z}" for k, (x, y, z) in APATITE.items()],
    ),
}


def cif(folder, name):
    return write_cif(folder / f"{name}.cif", *CRYSTALS[name])
