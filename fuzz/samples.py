"""A small sound file of each format, for fuzzing to start from and for tests to vary."""

import base64
import zlib

import numpy as np

MZ, INTENSITY = [147.1128, 262.1397, 375.2238], [120.0, 340.5, 560.0]
PEAKS = "".join(f"{mz} {intensity}\n" for mz, intensity in zip(MZ, INTENSITY, strict=True))


def term(accession: int, value: object = "", name: str = "", more: str = "") -> str:
    return f'<cvParam accession="MS:{accession}" name="{name}" value="{value}" {more}/>'


def binary(kind: int, data: bytes, *encodings: int) -> str:
    terms = "".join(map(term, (kind, *encodings)))
    return f"<binaryDataArray>{terms}<binary>{base64.b64encode(data).decode()}</binary></binaryDataArray>"


def arrays(mz: object = MZ, intensity: object = INTENSITY) -> str:
    packed = zlib.compress(np.array(mz, "<f8").tobytes())
    return binary(1000514, packed, 1000523, 1000574) + binary(1000515, np.array(intensity, "<f4").tobytes(), 1000521)


def mzml_spectrum(body: str = arrays(), terms: str = "", scan: str = "", activation: str = term(1000422)) -> str:
    return f"""<spectrum id="scan=7">{term(1000511, 2)}{terms}
<scanList><scan>{term(1000016, 1.5, more='unitAccession="UO:0000031"')}{scan}</scan></scanList>
<precursorList><precursor>
<selectedIonList><selectedIon>{term(1000744, 500.25)}{term(1000041, 2)}</selectedIon></selectedIonList>
<activation>{activation}</activation></precursor></precursorList>
<binaryDataArrayList>{body}</binaryDataArrayList></spectrum>"""


def mzml(spectra: str = mzml_spectrum(), model: str = "Q Exactive") -> str:
    return f"""<?xml version="1.0"?>
<mzML xmlns="http://psi.hupo.org/ms/mzml">
<referenceableParamGroup id="common">{term(1001911, name=model)}</referenceableParamGroup>
<instrumentConfiguration id="one"><referenceableParamGroupRef ref="common"/>
<analyzer>{term(1000484, name="orbitrap")}</analyzer></instrumentConfiguration>
<run><spectrumList>{spectra}</spectrumList></run></mzML>
"""


def mzml_scan(name: str, level: int, seconds: float, body: str = arrays(), scan: str = "", precursors: str = "") -> str:
    return f"""<spectrum id="{name}">{term(1000511, level)}{term(1000127)}
<scanList><scan>{term(1000016, seconds)}{scan}</scan></scanList><precursorList>{precursors}</precursorList>
<binaryDataArrayList>{body}</binaryDataArrayList></spectrum>"""


def mzml_precursor(mz: float, charge: int = 0, parent: str = "", half_width: float = 1.0) -> str:
    window = term(1000827, mz) + term(1000828, half_width) + term(1000829, half_width)
    return f"""<precursor spectrumRef="{parent}"><isolationWindow>{window}</isolationWindow>
<selectedIonList><selectedIon>{term(1000744, mz)}{term(1000041, charge) if charge else ""}</selectedIon>
</selectedIonList><activation>{term(1000422)}</activation></precursor>"""


_SCANNED = f"<scanWindow>{term(1000501, 100)}{term(1000500, 1500)}</scanWindow>"
_NOTCHES = mzml_precursor(262.14, 1, "scan=2") + mzml_precursor(375.22, 1, "scan=2")
_LEVELS = (
    mzml_scan("scan=1", 1, 60, scan=term(1001581, -45) + _SCANNED)
    + mzml_scan("scan=2", 2, 61, scan=term(1001581, -45), precursors=mzml_precursor(500.25, 2, "scan=1"))
    + mzml_scan("scan=3", 2, 62, scan=term(1000129), precursors=mzml_precursor(600.5, 0, "scan=1"))
    + mzml_scan("scan=4", 3, 63, precursors=_NOTCHES + mzml_precursor(500.25, 2, "scan=1"))
)
_FRAMES = (
    mzml_scan("frame=1 scan=1", 1, 60, scan=term(1002815, 1.1))
    + mzml_scan("frame=1 scan=2", 1, 60, arrays([147.1130, 400.0], [120, 50]), term(1002815, 1.0))
    + mzml_scan("frame=2", 1, 61, arrays() + binary(1003006, np.ones(3, "<f4").tobytes(), 1000521))
    + mzml_scan("frame=3 scan=1", 2, 62, scan=term(1002815, 0.9), precursors=mzml_precursor(500.25, 2))
)
_PAIRS = base64.b64encode(np.array([MZ, INTENSITY], ">f8").T.tobytes()).decode()
_GRID = np.arange(400, 400.5, 0.01)
_LINEAR, _PIC = bytes.fromhex("40f86a0000000000f079e00052fe8f01b8190d"), bytes.fromhex("687545150320")
_NUMPRESS = binary(1000514, _LINEAR, 1002312) + binary(1000515, _PIC, 1002313)

SAMPLES = {
    "a.mgf": f"CHARGE=2+\nBEGIN IONS\nTITLE=Größe scan=7\nPEPMASS=500.25 1e3\nRTINSECONDS=90\n{PEAKS}END IONS\n",
    "a.msalign": "BEGIN IONS\nSCANS=7\nACTIVATION=ETD\nPRECURSOR_CHARGE=10\nPRECURSOR_MASS=8000.5\n"
    "1200.6\t900.5\t2\n2400.2\t700.5\t3\nEND IONS\n",
    "a.pkl": f"500.25 8100.5 2\n{PEAKS}\n600.5 900 3\n{PEAKS}",
    "a.dta": f"999.4927 2\n{PEAKS}\n1200.5 3\n{PEAKS}",
    "a.msp": "NAME: Größe\nPRECURSORMZ: 500.25\nPRECURSORTYPE: [M+2H]2+\nRETENTIONTIME: 1.5 min\nDB#: 7\n"
    f'Num Peaks: 3\n{PEAKS}\nName: ELVISK/2\nComment: Parent=344.7\nNum peaks: 3\n41 120; 43 340;\n147.1\t5\t"y1"\n',
    "a.massbank": """ACCESSION: MSBNK-TEST-000001
RECORD_TITLE: Größe; LC-ESI-QTOF; MS2
CH$NAME: Größe
CH$SMILES: NCC(=O)NCC(=O)O
AC$MASS_SPECTROMETRY: MS_TYPE MS2
AC$MASS_SPECTROMETRY: ION_MODE NEGATIVE
AC$MASS_SPECTROMETRY: FRAGMENTATION_MODE LOW-ENERGY CID
AC$CHROMATOGRAPHY: RETENTION_TIME 90 sec
MS$FOCUSED_ION: PRECURSOR_M/Z 500.25
MS$FOCUSED_ION: PRECURSOR_TYPE [M-H]-
PK$ANNOTATION: m/z num mass
  147.1128 1 147.1130
PK$NUM_PEAK: 2
PK$PEAK: m/z int. rel.int.
  147.1128 120 352
  262.1397 340.5 999
//
""",
    "a.pir": ">P1;ONE\nThe first protein\nMKTAY\nLEGDR*\nC;Note\n>P1;TWO_REVERSED\n\nRDGEL.ATKM*\n",
    "list.csv": "mass;intensity;charge;scan\n1200.6;900.5;2;1\n2400.2;700.5;3;2\n",
    "a.fasta": ">sp|P1|ONE Größe\nMKTAY\nLEGDR\n>rev_sp|P1|ONE\nRDGELYATKM\n",
    "a.mzML": mzml(),
    "profile.mzML": mzml(mzml_spectrum(arrays(_GRID, 1 + np.sin(_GRID * 60)), term(1000128))),
    "levels.mzML": mzml(_LEVELS),
    "frames.mzML": mzml(_FRAMES),
    "levels.mzXML": f"""<mzXML><msRun>
<scan num="1" msLevel="1" retentionTime="PT60S" polarity="+" startMz="100" endMz="1500" compensationVoltage="-45">
<peaks precision="64">{_PAIRS}</peaks>
<scan num="2" msLevel="2" retentionTime="PT61S" filterLine="ITMS + c NSI cv=-45.00 Full ms2 500.25@cid35.00">
<precursorMz precursorCharge="2" windowWideness="2">500.25</precursorMz><peaks precision="64">{_PAIRS}</peaks></scan>
<scan num="3" msLevel="2" retentionTime="PT62S" polarity="-"><precursorMz>600.5</precursorMz>
<peaks precision="64">{_PAIRS}</peaks>
<scan num="4" msLevel="3" retentionTime="PT63S"><precursorMz precursorScanNum="2">262.14</precursorMz>
<precursorMz precursorScanNum="2">375.22</precursorMz><peaks precision="64">{_PAIRS}</peaks></scan></scan></scan>
</msRun></mzXML>
""",
    "numpress.mzML": mzml(mzml_spectrum(_NUMPRESS)),
    "a.mzXML": f"""<mzXML><msRun><msInstrument><msModel value="LTQ"/><msMassAnalyzer value="ion trap"/></msInstrument>
<scan num="6" msLevel="1"><scan num="7" msLevel="2" retentionTime="PT1M30S">
<precursorMz precursorCharge="2" activationMethod="CID">500.25</precursorMz>
<peaks precision="64">{_PAIRS}</peaks></scan></scan></msRun></mzXML>
""",
    "structures.csv": "cid,NP name,isosmiles\n7,Größin,CC(C)CC(N)C(=O)NCC(=O)O\n8,B,O=C1NCC(=O)N2CCCC12\n",
    "samples.tsv": "file\tchannel\tsample\tcondition\tfraction\na.mzML\t126\tGröße\tcold\t1\n"
    "a.mzML\tTMT127N\ttwo\twarm\t1\n",
    "samples.sdrf": "source name\tcomment[label]\tcomment[data file]\tfactor value[heat]\n"
    "one\tAC=MS:1002038;NT=label free sample\ta.raw\tcold\ntwo\tlabel free sample\tb.raw\tnot available\n",
    "samples.fp-manifest": "D:\\ms\\a.raw\tcold\t1\tDDA\nD:\\ms\\b.raw\tcold\t1\tDDA\n",
    "samples.openms": "Fraction_Group\tSpectra_Filepath\tLabel\tSample\n1\ta.mzML\t1\t1\n1\ta.mzML\t2\t2\n\n"
    "Sample\tMSstats_Condition\tMSstats_BioReplicate\n1\tcold\t1\n2\twarm\t1\n",
    "impurities.csv": "channel,-2,-1,+1,+13C+15N\n126,0,0,7.4% (127C),0.2\n127N,N/A,0.4,7.3,0\n",
    "glycans.txt": "# ours\nHexNAc(4)Hex(3)Fuc(1) % 1444.53\n{Hex:5; HexNAc:2}\nH5N4S2\n",
    "settings.toml": 'top = 2\n[search]\nfasta = ["a.fasta"]\nmode = "closed"\n[quantify]\nnormalise = false\n',
    "ids.tsv": "spectrum_index\tcharge\tpeptide\n0\t2\tPEM[+15.995]TIDE\n4\t3\tELVISK\n",
    "ids.mzid": f"""<MzIdentML><DBSequence id="p" accession="P1"/>
<Peptide id="a"><PeptideSequence>PEMTIDE</PeptideSequence>
<Modification location="0" monoisotopicMassDelta="42.010565"/>
<Modification location="3"><cvParam accession="UNIMOD:35"/></Modification></Peptide>
<PeptideEvidence id="e" dBSequence_ref="p" isDecoy="false"/>
<SpectrumIdentificationResult spectrumID="index=4" spectraData_ref="run">
<SpectrumIdentificationItem rank="2" chargeState="3" peptide_ref="b" passThreshold="true"/>
<SpectrumIdentificationItem rank="1" chargeState="2" peptide_ref="a" passThreshold="true">
<PeptideEvidenceRef peptideEvidence_ref="e"/>{term(1001330, 0.001)}</SpectrumIdentificationItem>
{term(1000796, "four")}</SpectrumIdentificationResult></MzIdentML>
""",
    "ids.pepXML": """<msms_pipeline_analysis><msms_run_summary><search_summary base_name="run">
<aminoacid_modification aminoacid="C" massdiff="57.021464" variable="N"/></search_summary>
<spectrum_query spectrum="run.7.7.2" start_scan="7" assumed_charge="2"><search_result>
<search_hit hit_rank="1" peptide="PEMCK" protein="P1"><modification_info mod_nterm_mass="43.018390">
<mod_aminoacid_mass position="3" mass="147.035400"/></modification_info>
<search_score name="expect" value="0.001"/></search_hit>
<search_hit hit_rank="2" peptide="ELVISK" protein="P2"/>
</search_result></spectrum_query></msms_run_summary></msms_pipeline_analysis>
""",
}
