//! The targets of `fuzz/`, compiled under `--cfg fuzzing`. `docs/architecture.md` says how to add
//! one.
//!
//! A target writes its input to files and reads them as the stages do. Errors are expected; a
//! panic is a find.

mod genes;
mod seeds;
mod target;

use std::path::Path;

use crate::align::dna::{SSV_PVALUE, Scanner};
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::base::{checkpoint, io};
use crate::bio::msa::Msa;
use crate::db;
use crate::db::hhsuite::HhSuite;
use crate::formats::{Duplicates, InputOptions, MatchColumns, a3m, ca3m};
use crate::input::Inputs;
use crate::input::dna::{Parts, read_models};
use crate::pipeline::{Pipeline, Sheet};
use genes::samples;
pub use genes::{GENBANK, GFF3};
pub use target::Target;
use target::{CUT, FOLDER, file, inputs, pieces};

/// FASTA, as families and as the samples of an annotation.
pub const FASTA: Target = Target {
    seeds: seeds::fasta,
    read: |data| {
        families(&file("x.fa", data), data);
        samples(&[file("x.fa", data)]);
    },
};

/// A3M, A2M and aligned FASTA.
pub const A3M: Target = Target {
    seeds: seeds::a3m,
    read: |data| {
        ["x.a3m", "x.a2m", "x.afa"].iter().for_each(|name| families(&file(name, data), data));
    },
};

/// Stockholm and Clustal.
pub const STOCKHOLM: Target =
    Target { seeds: seeds::stockholm, read: |data| signed(data, &["# STOCKHOLM", "CLUSTAL"]) };

/// HMMER's models.
pub const HMMER: Target = Target { seeds: seeds::hmmer, read: |data| signed(data, &["HMMER"]) };

/// HMMER's binary models.
pub const PRESSED: Target =
    Target { seeds: seeds::pressed, read: |data| families(&file("x.h3m", data), data) };

/// tar archives, with the checksums of their headers made right.
pub const TAR: Target = Target {
    seeds: seeds::tar,
    read: |data| {
        let mut archive = data.to_vec();
        for block in archive.chunks_exact_mut(512).filter(|it| it[257..].starts_with(b"ustar")) {
            let mut header = tar::Header::from_byte_slice(block).clone();
            header.set_cksum();
            block.copy_from_slice(header.as_bytes());
        }
        families(&file("x.tar", &archive), data);
    },
};

/// Series of gzip members and BGZF blocks, with what may follow them.
pub const GZIP: Target = Target {
    seeds: seeds::gzip,
    read: |data| {
        let text = io::decompress(std::io::Cursor::new(data.to_vec()));
        drop(text.map(|mut text| std::io::copy(&mut text, &mut std::io::sink())));
    },
};

/// HH-suite's models.
pub const HHM: Target =
    Target { seeds: seeds::hhm, read: |data| signed(data, &["HHsearch ", "NAME "]) };

/// FASTA and FASTQ of DNA, cut into pieces.
pub const DNA: Target = Target {
    seeds: seeds::dna,
    read: |data| {
        let monitor = Monitor::default();
        let cutter = Scanner::new(Vec::new(), SSV_PVALUE, Level::current(), &monitor).cutter();
        let parts = Parts::new(&inputs(&[file("x", data)]), cutter, &monitor).map_while(Result::ok);
        parts.flat_map(|(_, part)| part).for_each(|part| assert!(!part.piece.core.is_empty()));
    },
};

/// Nucleotide models, alignments and sequences, and then a scan with them.
pub const DNA_MODELS: Target = Target {
    seeds: seeds::dna_models,
    read: |data| {
        let ([text, bases], monitor) = (&pieces(data)[..], Monitor::default()) else { return };
        let models = read_models(&inputs(&[file("x", text)]), usize::MAX, &monitor).unwrap();
        let models: Vec<_> = models.into_iter().flatten().collect();
        let scanner = Scanner::new(models.clone(), SSV_PVALUE, Level::current(), &monitor);
        for hit in &scanner.hits_in(&[bases], |_, _| true).unwrap()[0] {
            assert!(hit.score.is_finite() && !hit.bases.is_empty(), "{hit:?}");
            assert!(hit.bases.end <= bases.len() && hit.columns.end <= models[hit.model].columns());
        }
    },
};

/// mmCIF, through to secondary structure.
pub const MMCIF: Target = Target { seeds: seeds::mmcif, read: |data| signed(data, &["data_"]) };

/// The PDB's own format, likewise.
pub const PDB: Target =
    Target { seeds: seeds::pdb, read: |data| signed(data, &["HEADER", "ATOM", "MODEL"]) };

/// An index and its data, which are also read as compressed A3M with the members that follow.
pub const FFINDEX: Target = Target {
    seeds: seeds::ffindex,
    read: |data| {
        let [index, entries, members @ ..] = &pieces(data)[..] else { return };
        file("x_a3m.ffdata", entries);
        families(&file("x_a3m.ffindex", index), data);
        let monitor = Monitor::default();
        if let Ok(database) = HhSuite::open(&FOLDER.join("x"), &monitor) {
            database.families().flat_map(|family| family.read(&monitor)).for_each(|m| check(&m));
        }
        let member =
            |line: usize| members.as_chunks::<2>().0.get(line).map(|&[head, body]| (head, body));
        ca3m::parse("x", entries, member).iter().for_each(check);
    },
};

/// TSV and CSV, as `--fields` and as a sample sheet.
pub const TABLE: Target = Target {
    seeds: seeds::table,
    read: |data| {
        let path = file("x.tsv", data);
        let _ = Sheet::read(&path);
        let packed = db::fuzzing::packed_entry();
        let entry = db::Entry::unpack(&packed).unwrap();
        if let Ok(mut tables) = crate::input::Tables::read(&[path]) {
            tables.notice(&entry);
            let mut joins = tables.joins();
            let _ = joins.complete(entry, &mut Vec::new());
            let _ = joins.finish(&Monitor::default());
        }
    },
};

/// A pipeline file, then its sample sheet and a preset.
pub const PIPELINE: Target = Target {
    seeds: seeds::pipeline,
    read: |data| {
        // Paths and patterns must stay in the scratch folder.
        let leaves = |pair: &[u8]| match pair {
            [before, b'/'] => !before.is_ascii_alphanumeric(),
            _ => matches!(pair, [b'\\', b'u' | b'U' | b'x']),
        };
        if data.windows(2).any(leaves) {
            return;
        }
        let pieces = pieces(data);
        for (at, name) in ["x.toml", "samples.tsv", "preset.toml"].iter().enumerate() {
            file(name, pieces.get(at).copied().unwrap_or_default());
        }
        let _ = Pipeline::load(FOLDER.join("x.toml"));
    },
};

/// The files of a database, with their checksums made right.
pub const DATABASE: Target = Target {
    seeds: || db::fuzzing::seeds(&FOLDER, &seeds::models()).iter().map(|it| it.join(CUT)).collect(),
    read: |data| db::fuzzing::read(&FOLDER.join("db"), &pieces(data)),
};

/// Journals, as they are and with their checksums made right, and a lease.
pub const CHECKPOINT: Target = Target {
    seeds: || {
        let mut unit = Vec::new();
        checkpoint::push_field(&mut unit, &db::fuzzing::packed_entry());
        checkpoint::fuzzing::seeds(&unit).iter().map(|pieces| pieces.join(CUT)).collect()
    },
    read: |data| {
        checkpoint::fuzzing::read(&FOLDER.join("out"), &pieces(data), |unit| {
            checkpoint::fields(unit).for_each(|packed| drop(db::Entry::unpack(packed)));
        });
    },
};

/// Reads a format that is told by its beginning, and spends no time on the others.
fn signed(data: &[u8], beginnings: &[&str]) {
    if beginnings.iter().any(|start| data.starts_with(start.as_bytes())) {
        families(&file("x", data), data);
    }
}

fn families(path: &Path, data: &[u8]) {
    let mut options = InputOptions::default();
    if data.len() % 2 == 1 {
        options.match_columns = MatchColumns::MaxGaps(50.0);
    }
    let monitor = Monitor::default();
    let Ok(inputs) = Inputs::find(&[path.into()], options, &monitor) else { return };
    let entries = inputs.entries(Duplicates::Rename, &monitor).map_while(Result::ok);
    entries.flat_map(|entry| entry.parse(&monitor)).for_each(|msa| check(&msa));
}

/// What the stages rely on.
fn check(msa: &Msa) {
    assert!(msa.depth() > 0 && msa.columns() > 0);
    if let Some(model) = msa.model() {
        for it in &model.columns {
            let shares = [&it.frequencies[..], &it.from_match, &it.from_insert, &it.from_delete];
            let depths = [it.neff, it.neff_insert, it.neff_delete];
            let mut values = shares.into_iter().flatten().chain(&depths);
            assert!(values.all(|value| value.is_finite() && *value >= 0.0), "{it:?}");
        }
        return;
    }
    // `ingest` keeps it as A3M.
    let mut text = Vec::new();
    a3m::write(msa, &mut text);
    let again = a3m::parse(&msa.name, &text).unwrap();
    assert!(again.rows().map(|row| row.symbols).eq(msa.rows().map(|row| row.symbols)));
    assert_eq!((&again.structure, again.consensus_master), (&msa.structure, msa.consensus_master));
}
