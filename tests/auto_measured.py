"""The public measured samples, with only what their sources say of each measurement."""

from pathlib import Path

import imperfect
import measured_jobs
import textured_jobs
from samples import write_cif

import texdebye
from texdebye.report.numbers import with_error

BRUCITE = [*measured_jobs.STRUCTURES["brucite"][-1], "H H 0.3333 0.6667 0.413"]
STRUCTURES = imperfect.CRYSTALS | textured_jobs.STRUCTURES | measured_jobs.STRUCTURES
STRUCTURES |= {
    "brucite": ("P -3 m 1", 3.148, 4.769, 120, BRUCITE),
    "corundum": ("R -3 c", 4.759, 12.992, 120, ["Al Al 0 0 0.35216", "O O 0.30624 0 0.25"]),
    "fluorite": ("F m -3 m", 5.464, 5.464, 90, ["Ca Ca 0 0 0", "F F 0.25 0.25 0.25"]),
    "BaZn2As2": (
        "I 4/m m m",
        4.12,
        13.578,
        90,
        ["Ba Ba 0 0 0", "Zn Zn 0 .5 .25", "As As 0 0 .3635"],
    ),
}
LAB = {"kind": "two-theta", "wavelength": "CuKa", "geometry": "bragg-brentano"}
GRAPHITE = LAB | {"polarisation": {"monochromator": 26.6}}
MIXTURE, MORE = "corundum ZnO fluorite", "../measured/"
# Structures, data and keys. A path that starts with DATA is in the data's folder, and one that
# starts with OUT is an earlier sample's result.
SAMPLES = {
    "cdse": (
        "DATA/cdse_cluster/CdSe.xyz",
        "cdse_cluster/CdSe.gr",
        {"kind": "gr", "qmin": 0.9, "qmax": 20, "qdamp": 0.06, "range": [1, 20]},
    ),
    "pt": (
        "Pt",
        "pt_nanoparticles/Pt-nanoparticles.gr",
        {"qdamp": 0.045, "qbroad": 0.017, "range": [1.5, 50]},
    ),
    "ni": ("Ni", "pt_nanoparticles/Ni.gr", {"range": [1.5, 50]}),
    "pt-counts": (
        "Pt",
        "pt_on_carbon/TEC10V50E.xy",
        {"wavelength": 0.5168, "blank": "DATA/pt_on_carbon/empty_capillary.xy"},
    ),
    "pt-sq": ("Pt", "pt_on_carbon/pdf_S_q_fqd.txt", {"kind": "sq"}),
    "ceria-synchrotron": ("CeO2", "pt_on_carbon/CeO2_standard.xy", {"wavelength": 0.5168}),
    "zno": ("ZnO", "zno_film/ZnO_ALD_sum9.xy", LAB),
    "zno-spot": ("ZnO", "zno_film/ZnO_ALD_spot1.rasx", {"geometry": "bragg-brentano"}),
    "cellulose": ("DATA/cellulose/cellulose_Ibeta_P1.cif", "cellulose/filter.csv", {}),
    "brucite": ("brucite", "brucite/brucite.prn", GRAPHITE),
    "corundum": ("corundum", "brucite/corundum.prn", GRAPHITE),
    "mixture-1a": (MIXTURE, f"{MORE}phase_mixtures/cpd-1a.prn", GRAPHITE),
    "mixture-1e": (MIXTURE, f"{MORE}phase_mixtures/cpd-1e.prn", GRAPHITE),
    "mixture-1g": (MIXTURE, f"{MORE}phase_mixtures/cpd-1g.prn", GRAPHITE),
    "mixture-2": (f"{MIXTURE} brucite", f"{MORE}phase_mixtures/cpd-2.prn", GRAPHITE),
    "ceria-round-robin": ("CeO2", f"{MORE}ceria/standard.xy", LAB),
    "ceria-nano": ("CeO2", f"{MORE}ceria/broad.xy", LAB),
    "ceria-nano-resolved": (
        "CeO2",
        f"{MORE}ceria/broad.xy",
        LAB | {"instrument": "OUT/ceria-round-robin"},
    ),
    "apatite": ("apatite", f"{MORE}fluorapatite/FAP.XRA", LAB),
    "cdse-faulted": ("CdSe", f"{MORE}cdse_faulted/CdSe-4.gr", {"qdamp": 0.058}),
    "cdse-bulk": ("CdSe", f"{MORE}cdse_faulted/CdSe-bulk.gr", {"qdamp": 0.058}),
    "bazn2as2": ("BaZn2As2", f"{MORE}bazn2as2/BaZn2As2_K-Mn-doped_300K.gr", {}),
    "niti": ("B2 B19", f"{MORE}niti_wire/sectors.csv", {}),
    "copper-iron": ("Cu Fe", f"{MORE}copper_iron/angles.csv", {"radiation": "neutron"}),
    "titanium-image": (
        "alpha beta",
        f"{MORE}titanium_image/pixium_03150.tif",
        {"calibration": f"DATA/{MORE}titanium_image/right.poni"},
    ),
}
SHOWN = ("a", "c", "diameter", "length", "spread", "fault_growth", "fault_deformation")
SHOWN += ("expansion", "qdamp")


def auto(name, data, folder):
    """`data` is the folder of the measurements, and `folder` takes the structures' files."""
    data, folder = str(data), str(folder)

    def located(word):
        if not isinstance(word, str) or not word.startswith(("DATA", "OUT")):
            return word
        return word.replace("DATA", data, 1) if word[0] == "D" else word.replace("OUT", folder, 1)

    for phase, description in STRUCTURES.items():
        write_cif(Path(folder, f"{phase}.cif"), *description)
    Path(folder, "B19.cif").write_text(textured_jobs.MARTENSITE)
    structures, file, keys = SAMPLES[name]
    structures = [located(s if "/" in s else f"OUT/{s}.cif") for s in structures.split()]
    return texdebye.auto(structures, Path(data, file), **{k: located(v) for k, v in keys.items()})


def run(name, data, folder):
    result = auto(name, data, folder)
    result.save(Path(folder, name))

    alone, values = len(result.phases) == 1, []
    for full, found in result.parameters.items():
        owner, _, key = full.partition(".")
        if found.vary and key in SHOWN and alone:
            values.append(f"{key} {with_error(found.value, found.stderr)}")
        elif key == "fraction":
            values.append(f"{owner} {100 * found.value:.1f} %")
    for owner, phase in result.phases.items():
        if phase.texture:
            values.append(f"J{f' of {owner}' * (not alone)} {phase.texture.index:.2f}")
    search = result.summary.search
    model = search.model if search.explained else "not explained"
    return {
        "model": model + " (cut short)" * (not search.complete),
        "rw": next(iter(result.datasets.values())).rw,
        "values": ", ".join(values),
    }
