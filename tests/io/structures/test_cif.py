import gemmi
import numpy as np
import pytest
from ase.spacegroup import crystal as ase_crystal

from texdebye.errors import InputError
from texdebye.io.structures import as_structure
from texdebye.models.crystal.composition import formula, shortest_distance, site_counts
from texdebye.models.crystal.structure import cell_from_lattice, lattice_from_cell

CELL_TAGS = ["length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma"]
CUBE, HEXAGONAL = "5.43 5.43 5.43 90 90 90", "3.25 3.25 5.2 90 90 120"
TETRAGONAL, ORTHORHOMBIC = "7 7 9 90 90 90", "7 8 9 90 90 90"


def cif(symbol, cell, rows, columns="", extra="", name="made"):
    lines = [f"data_{name}", f"_symmetry_space_group_name_H-M '{symbol}'"]
    lines += [f"_cell_{tag} {x}" for tag, x in zip(CELL_TAGS, cell.split(), strict=True)]
    tags = f"label fract_x fract_y fract_z {columns}".split()
    lines += [extra, "loop_", *(f"_atom_site_{tag}" for tag in tags), *rows.split(";")]
    return "\n".join(lines) + "\n"


def operators(symbol):
    listed = [f"'{op.triplet()}'" for op in gemmi.SpaceGroup(symbol).operations()]
    return "\n".join(["loop_", "_symmetry_equiv_pos_as_xyz", *listed])


def codes(structure):
    return {notice.code for notice in structure.notices} - {"missing-u"}


def mismatch(first, second):
    """How far, in fractions of the cell, a point of `first` can be from all of `second`."""
    apart = first[:, None] - second
    return abs(apart - np.rint(apart)).max(axis=2).min(axis=1).max()


@pytest.mark.parametrize("number", [*range(2, 231, 7), 166, 194, 227, 230])
def test_expansion_agrees_with_ase(read, number):
    cells = {2: "19 21 23 80 95 105", 15: "19 21 23 90 105 90", 74: "19 21 23 90 90 90"}
    cells |= {142: "21 21 23 90 90 90", 194: "21 21 23 90 90 120", 230: "23 23 23 90 90 90"}
    cell = next(cell for last, cell in cells.items() if number <= last)
    points = [(0.11, 0.29, 0.37), (0, 0, 0), (0.25, 0.25, 0.41)]
    rows = ";".join(f"{e} {x} {y} {z}" for e, (x, y, z) in zip("CNO", points, strict=True))
    ours = read(cif(gemmi.SpaceGroup(number).xhm(), cell, rows))
    theirs = ase_crystal("CNO", points, spacegroup=number, cellpar=list(map(float, cell.split())))
    assert len(ours.positions) == len(theirs)
    assert mismatch(theirs.get_scaled_positions(), ours.fractional) < 1e-12
    assert (ours.fractional > -1e-15).all() and (ours.fractional < 1).all()


@pytest.mark.parametrize(
    "written, meant, cell",
    [
        ("F m 3 m", "F m -3 m", CUBE),
        ("F 4/m -3 2/m", "F m -3 m", CUBE),
        ("P 21/a -3", "P a -3", CUBE),
        ("F d -3 m Z", "F d -3 m:2", CUBE),
        ("Fd3mS", "F d -3 m:1", CUBE),
        ("P 4/n m m (origin choice 2)", "P 4/n m m:2", TETRAGONAL),
        ("I 41/a 2/m 2/d :2", "I 41/a m d:2", TETRAGONAL),
        ("P 4/m 21/b m", "P 4/m b m", TETRAGONAL),
        ("P6_3/mmc", "P 63/m m c", HEXAGONAL),
        ("P 63/m 2/m 2/c", "P 63/m m c", HEXAGONAL),
        ("R -3 2/m", "R -3 m:H", HEXAGONAL),
        ("R -3 c H", "R -3 c:H", HEXAGONAL),
        *(
            (f"R -3 c{axes}", "R -3 c:H", HEXAGONAL)
            for axes in (" HR", " {hexagonal axes}", " (hex.)", "(H)", "_h", " [obverse]", " :1")
        ),
        *(
            (f"R 3 m{axes}", "R 3 m:R", "5 5 5 55 55 55")
            for axes in (" RH", " RS", "R", " { rhombohedral axes }", ", rhomb. setting", " :2")
        ),
        ("R3barm", "R -3 m:H", HEXAGONAL),
        (r"R$\overline{3}$c", "R -3 c:H", HEXAGONAL),
        ("R 3 2 HR", "R 3 2:H", HEXAGONAL),
        ("H 3", "R 3:H", HEXAGONAL),
        ("148 (hexagonal)", "R -3:H", HEXAGONAL),
        ("F d -3 m {origin choice 2}", "F d -3 m:2", CUBE),
        ("P6_{3}/mmc", "P 63/m m c", HEXAGONAL),
        ("R -3 c", "R -3 c:R", "5 5 5 55 55 55"),
        ("P 21/b 21/n 21/m", "P b n m", ORTHORHOMBIC),
        ("Cmce", "C m c a", ORTHORHOMBIC),
        ("P2(1)/c", "P 1 21/c 1", "7 8 9 90 100 90"),
        ("P 21/n", "P 1 1 21/n", "7 8 9 90 90 100"),
        ("P 21/b", "P 1 1 21/b", "7 8 9 90 90 100"),
        ("C -1", "C -1", "7 8 9 80 95 100"),
        ("225", "F m -3 m", CUBE),
    ],
)
def test_symbols_as_databases_write_them(read, written, meant, cell):
    cell = " ".join(str(float(x) * (5 if n < 3 else 1)) for n, x in enumerate(cell.split()))
    point = [0.11, 0.29, 0.37]
    expected = np.array([op.apply_to_xyz(point) for op in gemmi.SpaceGroup(meant).operations()])
    structure = read(cif(written, cell, "C 0.11 0.29 0.37"))
    assert len(structure.positions) == len(expected)
    assert mismatch(expected, structure.fractional) < 1e-12


def test_listed_operators_win_over_the_symbol(read):
    silicon = read(cif("F d -3 m :1", CUBE, "Si .125 .125 .125", extra=operators("F d -3 m:2")))
    assert len(silicon.positions) == 8
    alone = read(cif("F m -3 m", CUBE, "Si 0 0 0", extra=operators("P 1")))
    assert len(alone.positions) == 1 and codes(alone) == {"space-group"}


def test_unquoted_generators_are_completed(read):
    extra = "loop_\n_symmetry_equiv_pos_as_xyz\nX, Y, Z\n-Y, X, Z"
    structure = read(cif("?", TETRAGONAL, "C .1 .3 0", extra=extra))
    assert len(structure.positions) == 4 and codes(structure) == {"space-group"}


@pytest.mark.parametrize("x", [0, 0.125])
@pytest.mark.parametrize(
    "evidence, multiplicity, extra",
    [
        ("multiplicities", "8", ""),
        ("formula", "?", "_chemical_formula_sum Si\n_cell_formula_units_Z 8"),
        ("density", "?", "_exptl_crystal_density_diffrn 2.33"),
        ("distances", "?", ""),
    ],
)
def test_the_origin_is_chosen_from_evidence(read, x, evidence, multiplicity, extra):
    row = f"Si {x} {x} {x} {multiplicity}"
    silicon = read(cif("F d -3 m", CUBE, row, "symmetry_multiplicity", extra))
    assert shortest_distance(silicon) == pytest.approx(5.43 * 3**0.5 / 4)
    assert any(n.code == "setting" and evidence in n.message for n in silicon.notices)


@pytest.mark.parametrize("rows", ["Ti 0 0 0;O 0 0 .208", "Ti 0 .75 .125;O 0 .75 .333"])
def test_anatase_in_either_origin(read, rows):
    assert formula(read(cif("I 41/a m d", "3.785 3.785 9.514 90 90 90", rows))) == "TiO2"


@pytest.mark.parametrize("thirds", ["0.33333 0.66667", ".3333 .6666", ".333 .667", ".33 .67"])
@pytest.mark.parametrize("occupancy", [1, 0.2])
def test_rounded_thirds_become_exact(read, thirds, occupancy):
    structure = read(cif("P 63 m c", HEXAGONAL, f"Zn {thirds} 0.1 {occupancy}", "occupancy"))
    expected = [[1 / 3, 2 / 3, 0.1], [2 / 3, 1 / 3, 0.6]]
    np.testing.assert_allclose(structure.fractional, expected, rtol=0, atol=1e-14)


def test_rounded_thirds_in_p1_and_on_a_mirror_line(read):
    plain = read(cif("P 1", HEXAGONAL, "Mg .3333 .6667 .25;Mg .667 .333 .75"))
    expected = [[1 / 3, 2 / 3, 0.25], [2 / 3, 1 / 3, 0.75]]
    np.testing.assert_allclose(plain.fractional, expected, rtol=0, atol=1e-14)
    line = read(cif("P 63/m m c", "9 9 9 90 90 120", "O .1667 .3333 .25"))
    assert len(line.positions) == 6
    assert line.fractional[0, 1] == pytest.approx(2 * line.fractional[0, 0], abs=1e-14)


def test_a_whole_atom_beside_a_mirror_is_moved_onto_it_with_a_notice(read):
    structure = read(cif("P m", "3 4 5 90 100 90", "C .1 .02 .3"))
    np.testing.assert_allclose(structure.fractional, [[0.1, 0, 0.3]], atol=1e-14)
    assert codes(structure) == {"special-position"}


def test_split_and_shared_sites(read):
    rows = "Pb .015 0 0 .1667;Ti .5 .5 .5 .48;Zr .5 .5 .5 .52;O .5 .5 0 ?"
    structure = read(cif("P m -3 m", "4.1 4.1 4.1 90 90 90", rows, "occupancy"))
    assert site_counts(structure).tolist() == [6, 1, 1, 3]
    assert codes(structure) == {"occupancy"}
    assert shortest_distance(structure) == pytest.approx(2.05)


def test_repeated_atoms_count_once_and_clashes_are_reported(read):
    repeated = read(cif("F m -3 m", CUBE, "Na 0 0 0;Na .5 .5 0;Cl .5 .5 .5"))
    assert formula(repeated) == "NaCl" and codes(repeated) == {"overlap"}
    clash = read(cif("F m -3 m", CUBE, "Na 0 0 0;K 0 0 0"))
    assert len(clash.positions) == 8 and codes(clash) == {"overlap"}


def test_ions_isotopes_and_labels(read):
    types = ["Fe3+", "O2-", "Fe+3", "CA", "D", "Al0+", "Na+", "'0.6Mn + 0.4Fe'"]
    rows = ";".join(f"M {n / 8} 0 0 {name}" for n, name in enumerate(types))
    sites = read(cif("P 1", "30 3 3 90 90 90", rows, "type_symbol")).sites
    assert [(s.element, s.charge) for s in sites[:4]] == [
        ("Fe", 3),
        ("O", -2),
        ("Fe", 3),
        ("Ca", 0),
    ]
    assert (sites[4].element, sites[4].isotope, sites[5].charge, sites[6].charge) == ("H", 2, 0, 1)
    assert [(s.element, s.occupancy) for s in sites[7:]] == [("Mn", 0.6), ("Fe", 0.4)]
    assert len({site.label for site in sites}) == 9


def test_elements_from_labels_alone(read):
    labels = ["FeT", "OH1", "Wat2", "O-H3", "W1", "CO1", "SI2", "O-2", "Os1"]
    rows = ";".join(f"{name} {n / 9} 0 0" for n, name in enumerate(labels))
    extra = "_chemical_formula_sum 'Fe O6 C Si'"
    structure = read(cif("P 1", "30 3 3 90 90 90", rows, extra=extra))
    assert " ".join(site.element for site in structure.sites) == "Fe O O O O C Si O O"
    assert not any(site.charge for site in structure.sites)


@pytest.mark.parametrize("kind", ["U", "B", "beta"])
def test_u_equivalent_is_the_mean_of_the_principal_values(read, kind):
    reciprocal = np.linalg.inv(lattice_from_cell((5, 6, 7, 80, 105, 115)))
    cartesian = np.array([[0.01, 0.002, 0], [0.002, 0.02, 0.003], [0, 0.003, 0.03]])
    star, lengths = reciprocal.T @ cartesian @ reciprocal, np.linalg.norm(reciprocal, axis=0)
    u = star / np.outer(lengths, lengths)
    tensor = {"U": u, "B": 8 * np.pi**2 * u, "beta": 2 * np.pi**2 * star}[kind]
    pairs = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]
    tags = " ".join(f"_atom_site_aniso_{kind}_{i + 1}{j + 1}" for i, j in pairs)
    extra = f"loop_ _atom_site_aniso_label {tags}\nC1 " + " ".join(str(tensor[p]) for p in pairs)
    rows = "C1 0 0 0 ?;C2 .3 0 0 0.79(2);C3 .6 0 0 0"
    structure = read(cif("P 1", "5 6 7 80 105 115", rows, "B_iso_or_equiv", extra))
    assert [s.u_iso for s in structure.sites] == pytest.approx([0.02, 0.79 / 78.956835, None])
    assert [n.code for n in structure.notices] == ["missing-u"]


def test_blocks(read):
    gold, salt = cif("Fm-3m", CUBE, "Au 0 0 0", name="100"), cif("Pm-3m", CUBE, "Na 0 0 0")
    head = "data_global\n_journal_year 2000\n"
    assert formula(read(head + gold)) == "Au"
    with pytest.raises(InputError, match=r"'block': 1 \(100\), 2 \(made\)"):
        read(head + gold + salt)
    found = [formula(read(head + gold + salt, block=b)) for b in (1, 100, 2, "2", "data_MADE")]
    assert found == ["Au", "Au", "Na", "Na", "Na"]
    with pytest.raises(InputError, match="no single block '3'"):
        read(gold, block=3)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "My sample, as sent\n" + text,
        lambda text: text.replace("data_made\n", ""),
        lambda text: text.replace("'", ""),
        lambda text: text.replace(".", ","),
        lambda text: text.replace("'P 63 m c'", "‘P\u00a063 m c’").replace("-0", "−0"),
        lambda text: text.replace("_cell_", "_cell.").replace("_atom_site_", "_ATOM_SITE."),
        lambda text: text + "loop_\n_publ_author_name\n_publ_author_address\n'Åberg\n",
        lambda text: text + "_cell_length_a 3.250\n_journal_year\n",
    ],
)
def test_untidy_files_read_like_the_clean_one(read, change):
    text = cif("P 63 m c", HEXAGONAL, "Zn 0.3333 0.6667 0;O 0.3333 0.6667 -0.618")
    clean, untidy = read(text), read(change(text))
    assert untidy.sites == clean.sites
    np.testing.assert_array_equal(untidy.positions, clean.positions)


@pytest.mark.parametrize(
    "text, message",
    [
        (cif("P 4/n m m", "20 20 20 90 90 90", "C .1 .2 .3"), "two origin choices"),
        (cif("Q 7", CUBE, "C 0 0 0"), "'Q 7' is unknown"),
        (cif("F m -3 m", TETRAGONAL, "C 0 0 0"), "does not have the symmetry"),
        (cif("P 1", "5 5 5 20 30 120", "C 0 0 0"), "flat"),
        (cif("P 1", CUBE, "C 0 O.5 0"), r"fract_y \(line 10\), row 1.*not a number"),
        (cif("P 1", CUBE, "C 0 0 0;O .5 .5"), "line 10.*not valid CIF"),
        (cif("P 1", CUBE, "T1 0 0 0"), "'T1' names no element"),
        (cif("P 1", CUBE, "M 0 0 0 Fe/Mg", "type_symbol"), "mixes elements"),
        (cif("P 1", CUBE, "C 0 0 0 50", "occupancy"), "occupancy is 50"),
        (cif("P 1", CUBE, "C 0 0 0", extra="_cell_length_a 6"), "given twice"),
        (cif("P 1", CUBE, "C 0 0 0", extra="_symmetry_equiv_pos_as_xyz x+y,y,z"), "do not form"),
        (cif("Fm-3m", "90 90 90 90 90 90", "C .1 .23 .37;" * 105), "limit of 20,000"),
        ("data_pattern\n_pd_meas_2theta_range_min 5\n", "no atom positions"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=rf"made\.cif.*{message}"):
        read(text)


def test_a_formula_that_the_atoms_do_not_make_is_reported(read):
    structure = read(cif("Fm-3m", CUBE, "Ce 0 0 0", extra="_chemical_formula_sum 'Ce O2'"))
    assert codes(structure) == {"formula"}
    assert cell_from_lattice(structure.lattice) == pytest.approx([5.43] * 3 + [90] * 3)


def test_a_gemmi_small_structure_reads_like_its_file(read):
    rows = "Zn .3333 .6667 0 Zn2+ .007;O .3333 .6667 .382 O2- .01"
    text = cif("P 63 m c", HEXAGONAL, rows, "type_symbol U_iso_or_equiv")
    small = as_structure(gemmi.make_small_structure_from_block(gemmi.cif.read_string(text)[0]))
    assert small.sites == read(text).sites
    np.testing.assert_allclose(small.positions, read(text).positions, atol=1e-14)


def typed(name, extra=""):
    return cif("P m -3 m", CUBE, f"K1 0 0 0 K;X1 .5 .5 .5 '{name}'", "type_symbol", extra)


@pytest.mark.parametrize(
    "name, element",
    [(name, "N") for name in ("NH4", "NH4+", "(NH4)+", "NH41+", "ND4", "ND4+", "Nh4", "NH")]
    + [("OH", "O"), ("OH-", "O"), ("OH1-", "O"), ("OD", "O"), ("H3O+", "O"), ("BH4", "B")],
)
def test_a_group_with_hydrogen_is_its_heavy_atom(read, name, element):
    structure = read(typed(name))
    assert (structure.sites[1].element, structure.sites[1].charge) == (element, 0)
    assert codes(structure) == {"group"}


@pytest.mark.parametrize(
    "name",
    ["CN", "CN-", "CO3", "CO32-", "CO3-2", "NO3", "NO", "SO4", "PO4", "ClO4-", "SCN", "CH3NH3"],
)
def test_a_group_of_heavy_atoms_is_refused(read, name):
    with pytest.raises(InputError, match=r"row 2 .*group of atoms"):
        read(typed(name))


def test_capitals_are_an_element_where_the_file_shows_it(read):
    for name, element in {"CO3+": "Co", "ND3+": "Nd", "SI": "Si", "HO": "Ho", "CO": "Co"}.items():
        assert read(typed(name)).sites[1].element == element
    assert read(typed("CO3", "_chemical_formula_sum 'K Co'")).sites[1].element == "Co"
    with pytest.raises(InputError, match="group of atoms"):
        read(typed("CO", "_chemical_formula_sum 'K C O'"))
    assert formula(read(cif("P 1", CUBE, "CO1 0 0 0;CO3 .5 .5 .5"))) == "Co"
    labelled = read(cif("P 1", CUBE, "Ca1 0 0 0;CO3 .5 .5 .5;CN1 .5 0 0;NH4 0 .5 0"))
    assert [site.element for site in labelled.sites] == ["Ca", "C", "C", "N"]
    assert "group" in codes(labelled)


def test_the_formula_may_be_that_of_the_whole_cell(read):
    def salt(symbol, stated):
        extra = f"_chemical_formula_sum '{stated}'\n_cell_formula_units_Z 4"
        return codes(read(cif(symbol, CUBE, "Na 0 0 0;Cl .5 .5 .5", extra=extra)))

    assert salt("F m -3 m", "Na4 Cl4") == salt("F m -3 m", "Na Cl") == set()
    assert salt("P m -3 m", "Na Cl") == salt("F m -3 m", "Na8 Cl8") == {"formula"}
