"""Sizes past which input is refused. All lie well above real use."""

FILE_BYTES = 512 * 2**20
ARCHIVE_BYTES = 512 * 2**20  # all that is unpacked from one archive
DOCUMENT_BYTES = 64 * 2**20  # an XML file, or one member of an archive
JOB_BYTES = 2**20
YAML_DEPTH = 20
YAML_NODES = 100_000  # with every alias expanded
YAML_ALIASES = 2_000
YAML_TEXT = 5_000  # characters of one value
ATOMS = 20_000_000
LISTED_ATOMS = 5_000  # of a cluster whose pairs each have a width of their own
CELL_ATOMS = 20_000
POINTS = 2_000_000
PIXELS = 40_000_000  # of one image
SECTORS = 3_600
SLOPES = 200_000_000  # points times free parameters
SCANS = 5_000  # in one dataset
ORDER = 48
FIBRE_ORDER = 256
LUMPED_ORDER = 18  # a sharp fibre's part of a curve is not split into orders above this
SPECIES = 48  # kinds of atom in one phase
TERMS = 400  # harmonics of one phase's particles
COEFFICIENTS = 1000  # of one phase's texture: those harmonics times the sample's
ENSEMBLE_VECTORS = 60_000_000  # after reduction by symmetry
DISTANCE = 20_000.0  # Å
