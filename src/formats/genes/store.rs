//! The rows of tables of genes, kept in a temporary file and found by their contig, since they may come
//! in any order and be too many for memory.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::os::unix::fs::FileExt;

use percent_encoding::percent_decode_str;

use super::row::{Row, Rows, Statement};
use crate::formats::Reject;
use crate::formats::reject::unreadable;

/// Consecutive rows about one contig.
struct Run {
    key: u64,
    offset: u64,
    bytes: u64,
    /// Prodigal begins on a contig here, which may be the second one of its name.
    begins: bool,
    /// The contig's sequence follows.
    ends: bool,
    is_taken: bool,
}

fn key(contig: &str) -> u64 {
    u64::from_le_bytes(*blake3::hash(contig.as_bytes()).as_bytes().first_chunk().expect("32 bytes"))
}

/// Where the rows of one file are.
#[derive(Default)]
pub struct Index {
    /// By key, then in the order of the file.
    runs: Vec<Run>,
    /// The runs before this one are known to be taken.
    swept: usize,
    pub has_sequences: bool,
    pub ends_abruptly: bool,
    pub coding_rows: u64,
    pub pseudo_rows: u64,
    /// The features that were swept, on contigs without a CDS to reject.
    pub stray_features: usize,
}

/// The keys that a contig may have in an [`Index`]. Prodigal writes a `%` in a name as it is.
pub fn keys_of(contig: &str) -> impl Iterator<Item = u64> {
    std::iter::once(key(contig))
        .chain(contig.contains('%').then(|| key(&percent_decode_str(contig).decode_utf8_lossy())))
}

impl Index {
    /// The keys of the file's contigs.
    pub fn keys(&self) -> impl Iterator<Item = u64> {
        self.runs.chunk_by(|one, other| one.key == other.key).map(|runs| runs[0].key)
    }

    /// The first run about a contig.
    pub fn find(&self, contig: &str) -> Option<usize> {
        keys_of(contig).find_map(|key| {
            let at = self.runs.partition_point(|run| run.key < key);
            self.runs.get(at).is_some_and(|run| run.key == key).then_some(at)
        })
    }
}

pub struct Store(File);

impl Store {
    pub fn new() -> io::Result<Self> {
        tempfile::tempfile().map(Self)
    }

    /// Reads a file's rows. An error is the store's; a fault of the file becomes a row.
    pub fn add(&mut self, reader: &mut dyn Rows) -> io::Result<Index> {
        let mut offset = self.0.stream_position()?;
        let (mut writer, mut json) = (BufWriter::new(&self.0), Vec::new());
        let (mut runs, mut coding_rows, mut pseudo_rows) = (Vec::<Run>::new(), 0, 0);
        let (mut is_readable, mut last) = (true, (String::new(), key("")));
        while is_readable {
            let row = reader.next_row().unwrap_or_else(|error| {
                is_readable = false;
                let statement = Statement::Fault(unreadable(error));
                Some(Row { contig: String::new(), line: reader.lines().number + 1, statement })
            });
            let Some(row) = row else { break };
            coding_rows += u64::from(matches!(row.statement, Statement::Cds(_)));
            pseudo_rows += u64::from(matches!(row.statement, Statement::Pseudo));
            json.clear();
            serde_json::to_writer(&mut json, &row)?;
            writer.write_all(&json)?;
            if row.contig != last.0 {
                last = (row.contig.clone(), key(&row.contig));
            }
            let (key, bytes) = (last.1, json.len() as u64);
            let begins = matches!(row.statement, Statement::Begins);
            let ends = matches!(row.statement, Statement::Ends);
            match runs.last_mut() {
                Some(run) if run.key == key && !(begins || ends || run.ends) => run.bytes += bytes,
                _ => runs.push(Run { key, offset, bytes, begins, ends, is_taken: false }),
            }
            offset += bytes;
        }
        writer.flush()?;
        runs.sort_unstable_by_key(|run| (run.key, run.offset));
        runs.shrink_to_fit();
        let (has_sequences, ends_abruptly) =
            (runs.iter().any(|run| run.ends), reader.lines().ends_abruptly);
        Ok(Index {
            runs,
            swept: 0,
            has_sequences,
            ends_abruptly,
            coding_rows,
            pseudo_rows,
            stray_features: 0,
        })
    }

    /// The rows about a contig. Each is given once.
    pub fn take(&self, index: &mut Index, contig: &str) -> io::Result<Vec<Row>> {
        index.find(contig).map_or(Ok(Vec::new()), |at| self.take_from(&mut index.runs[at..]))
    }

    fn take_from(&self, runs: &mut [Run]) -> io::Result<Vec<Row>> {
        let (key, mut rows) = (runs[0].key, Vec::new());
        let taken = runs.partition_point(|run| run.key == key && run.is_taken);
        let count = runs.partition_point(|run| run.key == key);
        let mut rest = &mut runs[taken..count];
        while let [run, later @ ..] = rest {
            if run.begins && !rows.is_empty() {
                break;
            }
            run.is_taken = true;
            if run.ends && later.iter().any(|run| run.ends) {
                break;
            }
            let mut json = vec![0; run.bytes as usize];
            self.0.read_exact_at(&mut json, run.offset)?;
            for row in serde_json::Deserializer::from_slice(&json).into_iter() {
                rows.push(row?);
            }
            rest = later;
        }
        Ok(rows)
    }

    /// The faults of one more contig that nobody took; `None` once there is no such contig.
    pub fn sweep(&self, index: &mut Index, file: &str) -> io::Result<Option<Vec<Reject>>> {
        index.swept += index.runs[index.swept..].iter().take_while(|run| run.is_taken).count();
        if index.swept == index.runs.len() {
            return Ok(None);
        }
        let rows = self.take_from(&mut index.runs[index.swept..])?;
        let mut coding = rows.iter().filter(|row| matches!(row.statement, Statement::Cds(_)));
        let orphans = coding.next().map(|first| {
            let reason = format!("its {} CDS row(s) have no contig", 1 + coding.count());
            let cure =
                "give the FASTA file with a contig of this name, and call the two files alike";
            Reject::new(reason, cure).on_line(first.line).of(file, &first.contig)
        });
        if orphans.is_none() {
            let is_feature = |row: &&Row| matches!(row.statement, Statement::Feature(_));
            index.stray_features += rows.iter().filter(is_feature).count();
        }
        let faults = rows.into_iter().filter_map(|row| match row.statement {
            Statement::Fault(fault) => Some(fault.on_line(row.line).of(file, &row.contig)),
            _ => None,
        });
        Ok(Some(orphans.into_iter().chain(faults).collect()))
    }
}
