//! `ffindex_from_fasta`. Records are stored as they are; a search reports those that it cannot use.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io::{BufRead, Read};
use std::path::{Path, PathBuf};

use super::line::{path_of, usage};
use crate::base::io::{AtPath, OutputFile, decode_text, is_stream, open_text, resolve};
use crate::base::progress::Monitor;
use crate::formats::Reject;
use crate::formats::fasta::{MAX_RECORD_BYTES, check_excess};
use crate::formats::ffindex::{self, IndexEntry};
use crate::job::Error;

/// Longer lines are copied in pieces.
const PIECE_BYTES: u64 = 1 << 16;

pub struct Packing {
    sorts: bool,
    data: PathBuf,
    index: PathBuf,
    fasta: PathBuf,
}

impl Packing {
    pub fn new(words: Vec<OsString>) -> Result<Self, Error> {
        let (flags, files): (Vec<_>, Vec<_>) =
            words.iter().partition(|word| matches!(word.as_encoded_bytes(), [b'-', _, ..]));
        match (flags.iter().all(|flag| *flag == "-s"), &files[..]) {
            (true, &[data, index, fasta]) => {
                let [data, index, fasta] = [data, index, fasta].map(|word| path_of(word));
                Ok(Self { sorts: !flags.is_empty(), data, index, fasta })
            }
            _ => Err(usage("expected `ffindex_from_fasta [-s] DATA INDEX FASTA`")),
        }
    }

    pub fn run(&self, monitor: &Monitor) -> Result<(), Error> {
        for output in [&self.data, &self.index].into_iter().filter(|path| !is_stream(path)) {
            // With the arguments in another order, this would be the user's only copy.
            if resolve(output) == resolve(&self.fasta) || is_fasta(output) {
                let shown = output.display();
                return Err(usage(format!("{shown} would be replaced; give the FASTA file last")));
            }
        }
        let mut reader = open_text(&self.fasta)?;
        let mut data = OutputFile::create_verbatim(&self.data)?;
        let mut index = OutputFile::create_verbatim(&self.index)?;
        let (mut entries, mut uses) = (Vec::<IndexEntry>::new(), HashMap::new());
        let (mut piece, mut lines, mut starts_line) = (Vec::new(), 0, true);
        let (mut has_preamble, mut excess) = (false, 0);
        while (&mut reader)
            .take(PIECE_BYTES)
            .read_until(b'\n', &mut piece)
            .at("read", &self.fasta)?
            > 0
        {
            lines += u64::from(starts_line);
            if starts_line && piece.starts_with(b">") {
                monitor.check()?;
                let offset = entries.last().map_or(0, |last| last.offset + last.length);
                data.append(if entries.is_empty() { b"" } else { b"\0" })?;
                let key = key(&piece[1..], lines, &mut uses, monitor).into();
                entries.push(IndexEntry { key, offset, length: 1 });
            }
            if entries.last().is_none_or(|entry| entry.length > MAX_RECORD_BYTES as u64) {
                excess += piece.len() as u64;
                check_excess(excess).at("read", &self.fasta)?;
            }
            match entries.last_mut() {
                Some(entry) => {
                    entry.length += piece.len() as u64;
                    data.append(&piece)?;
                }
                None => has_preamble |= !piece.trim_ascii().is_empty(),
            }
            starts_line = piece.ends_with(b"\n");
            piece.clear();
        }
        if entries.is_empty() {
            let fault =
                Reject::new("it holds no FASTA record", "put \">name\" above each sequence");
            return Err(fault.of(&self.fasta.to_string_lossy(), "").into());
        }
        if has_preamble {
            monitor.warn("the text above the first header was skipped");
        }
        data.append(b"\0")?;
        if self.sorts {
            entries.sort_unstable();
        }
        for IndexEntry { key, offset, length } in entries {
            index.append(format!("{key}\t{offset}\t{length}\n").as_bytes())?;
        }
        Ok(ffindex::commit(data, index)?)
    }
}

/// Whether a file holds FASTA, and no ffindex entries.
fn is_fasta(path: &Path) -> bool {
    let is_data = path.extension().is_some_and(|end| end == "ffdata");
    let head = || {
        let (reader, mut head) = (open_text(path).ok()?, Vec::new());
        reader.take(16 * PIECE_BYTES).read_to_end(&mut head).ok().map(|_| head)
    };
    !is_data && head().is_some_and(|head| head.trim_ascii().starts_with(b">") && !head.contains(&0))
}

/// The header's first word, numbered if it has been used.
fn key(header: &[u8], line: u64, uses: &mut HashMap<String, u64>, monitor: &Monitor) -> String {
    let name = match decode_text(header).split_whitespace().next() {
        Some(word) => word.replace(char::is_control, "_"),
        None => format!("unnamed_line_{line}"),
    };
    let mut key = name.clone();
    while uses.contains_key(&key) {
        let number = uses.entry(name.clone()).and_modify(|count| *count += 1).or_default();
        key = format!("{name}~{number}");
    }
    if key != name {
        monitor.warn(format!("line {line}: the name {name} is used again, so its key is {key}"));
    }
    uses.insert(key.clone(), 1);
    key
}
