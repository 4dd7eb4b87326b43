"""How much a file may hold. Each limit lies well above what real data brings; see docs/reference/formats.md."""

LINE_BYTES = 16_000_000  # the longest protein on one line, or a FASTA header that joins thousands of names
PEAKS = 5_000_000  # points in a spectrum; an unthinned FT-ICR profile has a few million
RESIDUES = 1_000_000  # in a protein; the longest known has 45,000
EXPANSION = 200  # times its packed size; peak lists unpack to 3-5 times theirs, and XML to at most 30
EXPANSION_ALLOWANCE = 64_000_000  # bytes that any file may unpack to
XML_DEPTH = 100  # mzML nests 10 deep
XML_RECORD_BYTES = 256_000_000  # one spectrum with its encoded arrays
XML_RECORD_ELEMENTS = 200_000  # a spectrum has a few hundred, and mzXML nests a cycle's scans in one
GROUP_TERMS = 200  # in an mzML group, which is copied wherever it is named
SCANS = 20_000_000  # in a vendor's file; an Astral takes 17 million in a day
FRAME_POINTS = 50_000_000  # of a timsTOF frame, before they are summed; a crowded one has 2 million
SCAN_WINDOWS = 100  # of one MS1 scan; BoxCar has 12 to 20
MASS = 1e7  # daltons, or m/z
CHARGE = 1000  # a virus capsid carries a few hundred
INTENSITY = 1e30  # in MS1 and MS3 scans, which are kept as 32-bit floats
SAMPLE_ROWS = 1_000_000
SDRF_COLUMNS = 500
IMPURITY_LINES = 1000
GLYCANS = 5000  # compositions in a list; the longest published ones have about 2,000
