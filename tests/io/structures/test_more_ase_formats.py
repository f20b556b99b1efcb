import ase.build
import ase.io
import numpy as np
import pytest

from texdebye.errors import InputError
from texdebye.io.inspection import describe_file
from texdebye.io.structures import read_structure


@pytest.mark.parametrize("name", ["water.traj", "water.sdf"])
def test_a_molecule_comes_back(tmp_path, name):
    water = ase.build.molecule("H2O")
    if name.endswith("sdf"):
        rows = [
            f"{x:10.4f}{y:10.4f}{z:10.4f} {a.symbol:3} 0  0"
            for a in water
            for x, y, z in [a.position]
        ]
        (tmp_path / name).write_text(
            "\n".join(
                ["water", "", "", "  3  0  0  0  0  0  0  0  0  0999 V2000", *rows, "M  END", ""]
            )
        )
    else:
        ase.io.write(tmp_path / name, water)
    np.testing.assert_allclose(
        read_structure(tmp_path / name).positions, water.positions, atol=1e-4
    )
    assert describe_file(tmp_path / name)["atoms"] == 3


def test_frames_of_a_trajectory_and_a_damaged_one(tmp_path):
    path = tmp_path / "run.traj"
    ase.io.write(path, [ase.build.bulk("Cu", a=a, cubic=True) for a in (3.5, 3.6)])
    assert read_structure(path, block=2).lattice[0, 0] == pytest.approx(3.6)
    with pytest.raises(InputError, match="block"):
        read_structure(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match=r"run\.traj"):
        read_structure(path, block=1)
