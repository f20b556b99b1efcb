"""`auto` on simulations with the flaws of real data, one for each way in which it has failed."""

import auto_simulated
import pytest

SEEDS = {
    "a giant substrate peak on a line of sharp crystals": 243,
    "a substrate peak that is hardly sharper than the sample's": 284,
    "a film's only line on a forbidden one of the substrate": 410,
    "a substrate beside a broad fibre": 229,
    "a sharp fibre of tiny crystals": 203,
    "scatter in the far tails of broad lines": 231,
    "a resolution that is a fifth off": 206,
    "plates that would pass for a fibre": 248,
    "a texture that stands in for a thick layer's intensities": 261,
}


@pytest.mark.parametrize("flaw", SEEDS)
def test_the_model_is_right_and_its_sizes_hold(flaw):
    found = auto_simulated.run(SEEDS[flaw], hard=True)
    assert found["found"] == found["true"]
    assert all(abs(pull) < 3 for pull in found["pulls"])


@pytest.mark.slow
def test_cubic_rods_that_show_only_with_their_texture():
    """Silicon hides part of their 002 and 004, which also passes for some polydispersity."""
    found = auto_simulated.run(221, hard=True)
    assert [claim for claim in found["found"] if claim != "spread"] == found["true"]
    assert all(abs(pull) < 3 for pull in found["pulls"])
