"""From the phases' scattering to what an instrument records."""
