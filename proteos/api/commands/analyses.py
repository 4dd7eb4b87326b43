"""The commands that load and analyse. They alone take a file of settings."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from proteos.api.commands.base import RUN_HELP, Command, Engine, FromFile, OnRuns
from proteos.engines.annotation.settings import AnnotateSettings
from proteos.engines.calibration.settings import CalibrateSettings
from proteos.engines.compounds.settings import DereplicateSettings
from proteos.engines.deconvolution.settings import DeconvolveSettings
from proteos.engines.denovo.settings import AssembleSettings, DenovoSettings
from proteos.engines.disulfides.settings import DisulfideSettings
from proteos.engines.facility.settings import FacilitySettings
from proteos.engines.ladders.settings import LadderSettings
from proteos.engines.links.settings import CrosslinkSettings
from proteos.engines.prediction.settings import PredictSettings
from proteos.engines.proteoforms.settings import ProteoformSettings
from proteos.engines.quantities.settings import QuantifySettings
from proteos.engines.running.workers import Machine, Resources
from proteos.engines.search.settings import SearchSettings
from proteos.engines.settings import entries
from proteos.engines.tags.settings import TagSettings
from proteos.etl.settings import Acquisition, IngestSettings
from proteos.feedback import Summary
from proteos.options import Files, OptionalPath, Options, Parsed, as_path, as_paths, option
from proteos.schema.runs import RunChoice

if TYPE_CHECKING:
    from proteos.engines.running.job import Job

_FASTA_HELP = "The proteins; repeat it for several files. Default: those loaded."


class SampleTable(Options):
    samples: OptionalPath = option(
        "SDRF, or a table of file and sample, with any of channel, condition, fraction and batch.",
        default=None,
        metavar="FILE",
        parse=as_path,
        is_input=True,
    )


class QuantifyTables(SampleTable):
    impurities: OptionalPath = option(
        "The isotopic impurities of the TMT or iTRAQ reagents.",
        default=None,
        metavar="FILE|none",
        parse=as_path,
        is_input=True,
    )
    analyte: Sequence[str] | None = option(
        "A protein to map, with its mature chain's first residue if you wish: ALBU_BOVIN:25. Default: the main ones.",
        default=None,
        metavar="PROTEIN[:N]|auto",
        parse=lambda given: tuple(each for each in entries(given) if each.lower() != "auto"),
    )


class PrecursorCorrection(Options):
    correct_precursors: bool | None = option(
        "Read each precursor's m/z and charge from the MS1 scans. Default: yes.", default=None
    )


class Identify(
    Command,
    Acquisition,
    FacilitySettings,
    SearchSettings,
    PrecursorCorrection,
    QuantifyTables,
    QuantifySettings,
    Resources,
    FromFile,
):
    """Identify peptides and proteins, from files to a summary.

    Loads the files, deconvolves, calibrates the instrument on a quick first search, reads tags, searches, groups
    the proteins, and quantifies them. With no proteins to search, it reads the peptides de novo.

    Example: proteos identify run.mgf --fasta proteins.fasta
    """

    spectra: Parsed[Files, Sequence[Path]] = option(
        "Thermo .raw, timsTOF .d, mzML, mzXML, MGF, PKL or DTA files, plain or gzipped.",
        metavar="SPECTRA",
        parse=as_paths,
        is_argument=True,
        kw_only=False,
    )
    fasta: Parsed[Files | None, Sequence[Path]] = option(
        _FASTA_HELP, default=(), metavar="FILE", parse=as_paths, is_input=True
    )
    calibrate: bool = option("Calibrate the instrument on the confident matches of these runs.", default=True)
    quantify: bool = option("End by quantifying, from reporter ions or MS1 scans.", default=True)


class Search(Command, SearchSettings, PrecursorCorrection, OnRuns):
    """Search loaded spectra for peptides and proteins.

    An option that was given to that run's last search still holds. The instrument is not calibrated again.

    Example: proteos search --variable-mod Oxidation@M --variable-mod Phospho@STY
    """

    fasta: Parsed[Files | None, Sequence[Path]] = option(
        _FASTA_HELP, default=(), metavar="FILE", parse=as_paths, is_input=True, kw_only=False
    )

    def check(self) -> None:
        """Whether the options go together shows only when those of the last search have joined them."""


class Quantify(Command, QuantifyTables, QuantifySettings, OnRuns):
    """Measure proteins and sites in every sample.

    Reads reporter ions if a run is labelled with TMT or iTRAQ, and else the areas in its MS1 scans. All searched runs
    are quantified together. An option left out is as last time.

    Example: proteos quantify --samples samples.tsv
    """

    run: RunChoice = option("The runs that --impurities is for. Default: all.", default=None, metavar="RUN")


class Ingest(Command, IngestSettings, SampleTable, Machine, FromFile):
    """Load spectra, proteins or structures.

    Reads MGF, mzML, mzXML, PKL, DTA, msalign, MSP, MassBank records, lists of masses, FASTA, SMILES, SDF and MOL, and
    tells them apart by their content. A file that was loaded before is not loaded again.

    Example: proteos ingest run1.mzML run2.mgf.gz human.fasta --instrument qtof
    """

    files: Parsed[Files, Sequence[Path]] = option(
        "Any of them may be gzipped.", metavar="FILE", parse=as_paths, is_argument=True, kw_only=False
    )


class Calibrate(Command, CalibrateSettings, OnRuns):
    """Calibrate an instrument on confident identifications.

    Example: proteos calibrate --instrument our-qtof --ids mascot.mzid --save our-qtof.json
    """

    run: RunChoice = option(f"{RUN_HELP} Default: the instrument's.", default=None, metavar="RUN")


class Predict(Command, PredictSettings, FacilitySettings, Resources, FromFile):
    """Predict the spectra and retention times of peptides.

    They come from a table, or from a FASTA file's digest. No run has to be loaded.

    Example: proteos predict human.fasta --instrument our-qtof
    """


class Tags(TagSettings, Engine):
    """Read sequence tags, each with its chance of being right.

    Example: proteos tags --length 4 --top 20
    """

    def work(self, job: Job) -> Summary:
        from proteos.engines.tags.command import tags

        return tags(job, self.part(TagSettings))


class Denovo(DenovoSettings, Engine):
    """Read whole peptides without a database, with a probability for each residue.

    After a search, it learns from the matches, and lists the confident reads that the FASTA does not explain.

    Example: proteos denovo --variable-mod Phospho@STY
    """

    def work(self, job: Job) -> Summary:
        from proteos.engines.denovo.command import denovo

        return denovo(job, self.given(DenovoSettings))


class Assemble(AssembleSettings, DenovoSettings, Engine):
    """Call a protein's own sequence from reads placed on a related one.

    The templates may be another species' proteins, or an antibody's germline with an X for CDR3. All runs are joined.
    Those that `denovo` has not read are read first.

    Example: proteos assemble --fasta homologs.fasta
    """

    def work(self, job: Job) -> Summary:
        from proteos.engines.denovo.assembly.command import assemble

        return assemble(job, self.part(AssembleSettings), self.given(DenovoSettings))


class Deconvolve(DeconvolveSettings, Engine):
    """Turn peaks into neutral monoisotopic masses.

    Example: proteos deconvolve --max-charge 30
    """

    def work(self, job: Job) -> Summary:
        from proteos.engines.deconvolution.command import deconvolve

        return deconvolve(job, self.part(DeconvolveSettings))


class Proteoforms(ProteoformSettings, Engine):
    """Find each top-down spectrum's protein, its ends and its modifications.

    Example: proteos proteoforms --fasta proteome.fasta --variable-mod Phospho@STY
    """

    def work(self, job: Job) -> Summary:
        from proteos.engines.proteoforms.command import proteoforms

        return proteoforms(job, self.part(ProteoformSettings))


class Annotate(AnnotateSettings, Engine):
    """Explain masses by the fragments of a known protein.

    Example: proteos annotate --protein cah2.fasta --ions b,y,internal --losses H2O,NH3
    """

    def work(self, job: Job) -> Summary:
        from proteos.engines.annotation.command import annotate

        return annotate(job, self.part(AnnotateSettings))


class Ladders(LadderSettings, Engine):
    """Find ladders of ions, and the stretch of a protein that each spectrum came from.

    Example: proteos ladders --protein cah2.fasta
    """

    def work(self, job: Job) -> Summary:
        from proteos.engines.ladders.command import ladders

        return ladders(job, self.part(LadderSettings))


class Disulfides(DisulfideSettings, Engine):
    """Locate disulfide bonds, from intact spectra, from digests that were not reduced, or from both.

    Example: proteos disulfides --chains fab.fasta --enzyme trypsin
    """

    def work(self, job: Job) -> Summary:
        from proteos.engines.disulfides.command import disulfides

        return disulfides(job, self.part(DisulfideSettings))


class Crosslinks(CrosslinkSettings, Engine):
    """Find the peptides that a cross-linker has joined, and its loops and dead ends.

    Example: proteos crosslinks --fasta proteins.fasta --linker DSSO
    """

    def work(self, job: Job) -> Summary:
        from proteos.engines.links.command import crosslinks

        return crosslinks(job, self.part(CrosslinkSettings))


class Dereplicate(DereplicateSettings, Engine):
    """Match spectra to the loaded structures and their variants.

    Example: proteos dereplicate --max-mods 1
    """

    def work(self, job: Job) -> Summary:
        from proteos.engines.compounds.command import dereplicate

        return dereplicate(job, self.part(DereplicateSettings))


ENGINES = (Tags, Denovo, Assemble, Deconvolve, Proteoforms, Annotate, Ladders, Disulfides, Crosslinks, Dereplicate)
ANALYSES = {kind.__name__.lower(): kind for kind in (Identify, Search, Quantify, Ingest, Calibrate, Predict, *ENGINES)}
