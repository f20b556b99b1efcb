"""Seeded simulations for `auto`: a sample and a measurement drawn at random, and their verdict."""

import time
import warnings

import ase.spacegroup
import numpy as np

import texdebye
from texdebye.io.structures import as_structure
from texdebye.refine.powder_lines import powder_lines

# Elements, places, space group, a, c; the axes of cubic rods and plates; whether it takes faults.
CRYSTALS = {
    "Pt": (["Pt"], [(0, 0, 0)], 225, 3.92, None, [(0, 0, 1), (1, 1, 1)], True),
    "Fe": (["Fe"], [(0, 0, 0)], 229, 2.867, None, [(0, 0, 1)], False),
    "CeO2": (["Ce", "O"], [(0, 0, 0), (0.25,) * 3], 225, 5.41, None, [(0, 0, 1), (1, 1, 1)], False),
    "ZnO": (["Zn", "O"], [(1 / 3, 2 / 3, 0), (1 / 3, 2 / 3, 0.382)], 186, 3.25, 5.21, [], True),
    "Co": (["Co"], [(1 / 3, 2 / 3, 0.25)], 194, 2.507, 4.07, [], True),
    "TiO2": (["Ti", "O"], [(0, 0, 0), (0.305, 0.305, 0)], 136, 4.594, 2.959, [], False),
}
LARGEST = {"two-theta": 1000, "iq": 500, "sq": 80, "gr": 60}  # Å
CLAIMS = ("spread", "strain", "faults", "texture")


def crystal(name, stretch=(1.0, 1.0)):
    elements, places, group, a, c, *_ = CRYSTALS[name]
    a, c = a * stretch[0], c * stretch[1] if c else a * stretch[0]
    cell = [a, a, c, 90, 90, 120 if 168 <= group <= 194 else 90]
    return ase.spacegroup.crystal(elements, places, spacegroup=group, cellpar=cell)


def draw(seed, hard=False):
    """The crystal's name, its phase in a job, and the keys that a user would know."""
    random = np.random.default_rng(seed)
    name = str(random.choice(list(CRYSTALS)))
    *_, axes, layered = CRYSTALS[name]
    kind = str(random.choice(list(LARGEST), p=[0.45, 0.2, 0.15, 0.2]))
    kind = "two-theta" if hard else kind
    size = round(float(np.exp(random.uniform(np.log(20), np.log(LARGEST[kind])))))
    form = random.choice(["sphere", "rod", "plate", "bulk"], p=[0.5, 0.2, 0.2, 0.1])
    axis = list(axes[random.integers(len(axes))] if axes else (0, 0, 1))
    aspect = random.uniform(1.8, 3)
    shape = {"kind": "sphere", "diameter": size}
    if form in ("rod", "plate"):
        thin = max(size / aspect**0.5, 15)
        sizes = (thin, thin * aspect) if form == "rod" else (thin * aspect, thin)
        shape = {"kind": "cylinder", "diameter": round(sizes[0]), "length": round(sizes[1])}
        shape["axis"] = axis
    spread, strain, faults, texture = random.uniform(size=4) < [0.4, 0.2, 0.3, 0.3]
    shape |= {"spread": round(random.uniform(0.25, 0.5), 2)} if spread else {}
    is_bulk = form == "bulk" and kind in ("two-theta", "gr")
    phase = {"shape": "bulk" if is_bulk else shape, "u_iso": round(random.uniform(0.004, 0.012), 4)}
    if strain and not (is_bulk and kind == "gr"):
        phase["strain"] = round(min(random.uniform(0.3, 0.7) / size, 0.01), 5)
    if faults and layered and ("axis" not in shape or not axes or axis == [1, 1, 1]):
        chance = round(min(random.uniform(4, 10) / size, 0.2), 3)
        phase["faults"] = {str(random.choice(["growth", "deformation"])): chance}
    if texture:
        direction = [1, 1, 1] if axes and "faults" in phase else axis
        march = round(random.uniform(0.6, 0.8), 2)
        phase["texture"] = {"model": "march-dollase", "direction": direction, "march_r": march}
    if hard and random.uniform() < 0.25:  # a film, which shows too few lines for any other claim
        fibre = {"model": "gaussian", "direction": axis, "fwhm": round(random.uniform(4, 15), 1)}
        fibre["random_fraction"] = round(float(random.choice([0, random.uniform(0, 0.5)])), 2)
        phase = {
            "shape": {"kind": "sphere", "diameter": size},
            "u_iso": phase["u_iso"],
            "texture": fibre,
        }
    known = {"kind": kind, "geometry": "bragg-brentano"}
    if kind == "two-theta":
        known |= {"wavelength": "CuKa", "profile": {"u": 0.004, "w": 0.005, "eta": 0.4}}
    elif kind == "gr":
        known |= {"qmin": 0.8, "qmax": 22, "qdamp": 0.03, "qbroad": 0.0}
    if kind in ("sq", "gr"):
        phase["delta2"] = round(random.uniform(0, 3), 1)
    return name, phase, known, random


def measured(name, phase, known, random, hard=False):
    """x, y and perhaps sigma: noisy, and with a background where the data are counts."""
    kind = known["kind"]
    grids = {"two-theta": [20, 120, 0.03], "iq": [1.2, 9, 0.002], "sq": [1.2, 20, 0.01]}
    dataset = known | {"grid": grids.get(kind, [1, 60, 0.02])}
    if kind == "two-theta" and random.uniform() < 0.5:
        dataset["displacement"] = random.uniform(-0.1, 0.1)
    if hard:  # the profile that is stated is not the true one
        widths = {key: known["profile"][key] * random.uniform(0.85, 1.2) ** 2 for key in "uw"}
        dataset["profile"] = widths | {
            "eta": random.uniform(0.25, 0.6),
            "asymmetry": random.uniform(0, 0.03),
        }
    job = {"phases": {"p": phase | {"structure": crystal(name)}}, "datasets": {"d": dataset}}
    curve = simulated(job)
    x, y = curve.x, curve.calculated
    if hard:
        job["phases"]["p"]["u_iso"] = 5.0  # no pair is left, but only each atom's own scattering
        diffuse = simulated(job).calculated * -np.expm1(-phase["u_iso"] * q_of(x) ** 2)
        y = diffuse + (y - diffuse) * scatter(name, x, phase, random)
        y = y + y.max() * substrate(x, random) * (random.uniform() < 0.3)
        tallest = curve.calculated.max()
    else:
        tallest = y.max()
    if kind in ("sq", "gr"):
        sigma = np.exp(random.uniform(np.log(0.002), np.log(0.02))) * abs(y).max()
        return x, y + random.normal(0, sigma, len(x))
    peak = np.exp(random.uniform(np.log(3e3), np.log(1e5)))
    background = random.uniform(0.01, 0.1) * (0.5 + np.exp(-3 * (x - x[0]) / np.ptp(x)))
    counts = random.poisson(peak * (y / tallest + background)).astype(float)
    return (x, counts) if kind == "two-theta" else (x, counts, np.sqrt(np.maximum(counts, 1)))


def simulated(job):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", texdebye.TexdebyeWarning)
        return texdebye.simulate(job)["d"]


def q_of(two_theta):
    return 4 * np.pi / 1.5418 * np.sin(np.radians(two_theta) / 2)


def scatter(name, x, phase, random):
    """A factor for each point: that of the lines nearby, which are each 5–20 % off."""
    structure = as_structure(crystal(name))
    lines = powder_lines(structure, structure.lattice, "xray", 7.5)
    size = phase["shape"]["diameter"] if isinstance(phase["shape"], dict) else 1000
    shares = lines.intensity / (1 + ((q_of(x)[:, None] - lines.q) / (3.5 / size + 0.005)) ** 2)
    factors = np.exp(random.normal(0, random.uniform(0.05, 0.2), len(lines)))
    return shares @ factors / shares.sum(axis=1)


def substrate(x, random):
    """The Kα doublets of Si(001) or sapphire(001), 3 to 1000 times the sample's tallest peak."""
    lines = [[(1.3577, 1.0)], [(2.1652, 1.0), (1.0826, 0.3)]][random.integers(2)]
    total = np.zeros(len(x))
    for spacing, height in lines:
        for wavelength, weight in ((1.540593, 1.0), (1.544427, 0.5)):
            square = ((x - 2 * np.degrees(np.arcsin(wavelength / (2 * spacing)))) / 0.03) ** 2
            total += height * weight * (0.2 / (1 + square) + 0.8 * np.exp2(-square))
    return total * np.exp(random.uniform(np.log(3), np.log(1000)))


def described(phase):
    """What a job's phase claims. Spheroids and cylinders count alike, as do the kinds of fault."""
    shape = phase["shape"] if isinstance(phase["shape"], dict) else {"kind": "bulk"}
    form = shape["kind"]
    if "length" in shape:
        axis = "".join(map(str, sorted(abs(int(index)) for index in shape["axis"])))
        form = f"{'rod' if shape['length'] > shape['diameter'] else 'plate'} {axis}"
    return [form, *(key for key in CLAIMS if key in phase | shape)]


def run(seed, hard=False):
    name, phase, known, random = draw(seed, hard)
    data = measured(name, phase, known, random, hard)
    start = crystal(name, 1 + random.uniform(-0.02, 0.02, 2))
    began = time.process_time()
    result = texdebye.auto(start, data, **known)
    seconds = time.process_time() - began
    chosen = result.summary.refined_job["phases"]["phase"]
    pulls = []
    for key in ("diameter", "length"):
        if isinstance(phase["shape"], dict) and key in phase["shape"]:
            found = result.parameters.get(f"phase.{key}") or result.parameters.get("phase.diameter")
            known_error = found and found.stderr
            pulls.append((found.value - phase["shape"][key]) / found.stderr if known_error else 99)
    return {
        "seed": seed,
        "crystal": name,
        "kind": known["kind"],
        "phase": phase,
        "true": described(phase),
        "found": described(chosen) if result.summary.search.explained else ["not explained"],
        "pulls": pulls,
        "rivals": [rival.model for rival in result.summary.search.rivals],
        "complete": result.summary.search.complete,
        "seconds": seconds,
    }
