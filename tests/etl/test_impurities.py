"""Data sheets of isobaric reagents, however they were copied."""

import numpy as np
import pytest

from proteos.chem.reporters import reporter_mz
from proteos.errors import ProteosError
from proteos.etl.readers import impurities

CHANNELS = ("126", "127N", "127C", "128N", "128C")
# Row i is where reagent i is found, with 100 for its own peak.
LOT = np.array([
    [100, 0, 8.0, 0, 0.3], [0.5, 100, 0, 7.5, 0], [0.8, 0, 100, 0, 6.5], [0, 0.7, 0, 100, 0], [0, 0, 1.5, 0, 100],
])  # fmt: skip
SHARES = LOT / LOT.sum(axis=1, keepdims=True)
SHEET = """Reporter Ion Isotopic Distributions, lot AB123456
Mass Tag|Reporter Ion|-2|-1|Monoisotopic|+1|+2
TMT¹⁰-126|126.127726|0.0%|0.0%|100%|8.0% (127C)|0.3% (128C)
TMT10™-127N|127.124761|0.0%|0.5% (126)|100%|7.5% (128N)|0.0%
TMT10-127C|127.131081|N/A|0.8% (126)|100%|6.5% (128C)|0.0%
TMT10-128N|128.128116|0.0%|0.7% (127N)|100%|N/A (129N)|0.0%
TMT10-128C|128.134436|0.0%|1.5% (127C)|100%|0.0%|0.0%
For research use only.
"""
PRO_ROWS = """TMTpro-126|126.127726|N/A|N/A|N/A|N/A|100%|0.00%|8.00% (127C)|0.00%|0.30%
TMTpro-127N|127.124761|N/A|N/A|N/A|0.50% (126)|100%|N/A|7.50% (128N)|N/A|0.00%
TMTpro-127C|127.131081|N/A|N/A|0.80% (126)|N/A|100%|0.00%|6.50% (128C)|0.00%|0.00%
TMTpro-128N|128.128116|N/A|0.00%|0.70% (127N)|0.00%|100%|N/A|0.00%|N/A|0.00%
TMTpro-128C|128.134436|0.00%|N/A|1.50% (127C)|N/A|100%|0.00%|0.00%|0.00%|0.00%
"""
ISOTOPES = "−2x ¹³C|−¹³C −¹⁵N|−¹³C|−¹⁵N|M+|+¹⁵N|+¹³C|+¹⁵N +¹³C|+2x ¹³C"
BY_SHIFT = np.array([[0, 0, 0, 8, 0.3], [0.5, 0, 0, 7.5, 0], [0, 0.8, 0, 6.5, 0], [0, 0.7, 0, 0, 0], [0, 1.5, 0, 0, 0]])
BY_SHIFT = BY_SHIFT / LOT.sum(axis=1, keepdims=True)
SHIFTS = ("-15N", "-1", "-2", "+1", "+2")


def table(rows, columns, values):
    lines = [
        ("", *columns),
        *((name, *(f"{each:.8f}" for each in row)) for name, row in zip(rows, values, strict=True)),
    ]
    return "\n".join(map(",".join, lines))


def matrix(found):
    return [
        [sum(share for mz, share in found[reagent] if abs(mz - reporter_mz(each)) < 1e-4) for each in CHANNELS]
        for reagent in CHANNELS
    ]


WRITTEN = {
    "sheet": SHEET.replace("|", "\t"),
    "sheet pasted from a PDF": SHEET.replace("|", " "),
    "TMTpro": f"Mass Tag|Reporter Ion Mass|{ISOTOPES}\n{PRO_ROWS}".replace("|", ";"),
    "TMTpro under two header lines": f"Mass Tag|Mass|-2||-1|||+1||+2|\n||{ISOTOPES}\n{PRO_ROWS}".replace("|", ","),
    "TMTpro pasted from a PDF": f"Mass Tag Reporter Ion Mass -2 -1 M+ +1 +2\n{ISOTOPES}\n{PRO_ROWS}".replace("|", " "),
    "percentages": table(CHANNELS, SHIFTS, 100 * BY_SHIFT),
    "shares": table(CHANNELS, SHIFTS, BY_SHIFT),
    "a column for each reagent": table(SHIFTS, CHANNELS, 100 * BY_SHIFT.T),
    "matrix": table(CHANNELS, CHANNELS, 100 * SHARES),
    "matrix of shares, transposed": table(CHANNELS, CHANNELS, SHARES.T),
    "matrix whose sums tell nothing": table(CHANNELS, CHANNELS, LOT),
    "the same, transposed, without a corner": table(CHANNELS, CHANNELS, LOT.T).removeprefix(","),
}


@pytest.mark.parametrize("text", WRITTEN.values(), ids=WRITTEN)
def test_a_lot_reads_alike_however_it_is_written(write, text):
    np.testing.assert_allclose(matrix(impurities.read(write("lot.txt", text))), SHARES, atol=1e-6)


def test_deuterium_columns_lead_to_the_deuterated_twin(write):
    header = "Mass Tag,-2 (-13C -2H),-1 (-2H),-1 (-13C),M+,+1 (+13C),+1 (+2H)"
    found = impurities.read(write("lot.csv", f"{header}\nTMTpro-128CD,0.1,1.2,0.7,100,7.5,0.5"))["128CD"]
    places = [reporter_mz(each) for each in ("126", "127C", "127D", "129CD")]
    expected = zip([*places, 129.143635, 128.137358], np.array([0.1, 1.2, 0.7, 7.5, 0.5, 100]) / 110, strict=True)
    np.testing.assert_allclose(found, list(expected), atol=1e-5)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("channel,minus one,+1,+2\n126,0,7,0\n127N,0.4,7,0", 'line 3: the column "minus one" names no shift'),
        ("channel,-1,+1\n126,0,0.05\n127N,0.1,0.05", "line 3: .* a percentage or a share"),
        ("channel,-1,0,+1\n126,0,100,0.07\n127N,0,100,0.05", "line 2: .* a percentage or a share"),
        (",126,127C\n126,100,7\n127C,6,100", "whether the reagents are the rows or the columns"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(write, text, error):
    with pytest.raises(ProteosError, match=error):
        impurities.read(write("lot.csv", text))
