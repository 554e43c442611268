//! `ffindex_from_fasta`. Records are stored as they are; a search reports those that it cannot use.

use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::line::{path_of, usage};
use crate::base::io::{AtPath, OutputFile, decode_text, is_stream, open_text, resolve};
use crate::base::names::Numbering;
use crate::base::progress::Monitor;
use crate::formats::Reject;
use crate::formats::fasta::{self, Header, MAX_RECORD_BYTES, check_excess};
use crate::formats::ffindex::{self, IndexEntry};
use crate::formats::molecule::Molecule;
use crate::job::Error;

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
        let mut reader = fasta::Reader::new(open_text(&self.fasta)?, Molecule::Protein);
        let mut data = OutputFile::create_verbatim(&self.data)?;
        let mut index = OutputFile::create_verbatim(&self.index)?;
        let file = self.fasta.to_string_lossy();
        let placed = |fault: Reject| fault.of(&file, "");
        let (mut entries, mut names) = (Vec::<IndexEntry>::new(), Numbering::new(monitor));
        let (mut offset, mut excess) = (0, 0);
        while let Some((header, line)) = reader.next_header_line().map_err(placed)? {
            monitor.check()?;
            data.append(&header)?;
            let (mut length, mut pieces) = (header.len(), 0);
            while let Some(lines) = reader.next_lines().map_err(placed)? {
                // A long record comes line by line, without their ends.
                let end = &b"\n"[..usize::from(pieces > 0 && !lines.continues)];
                [end, lines.text].iter().try_for_each(|bytes| data.append(bytes))?;
                (length, pieces) = (length + end.len() + lines.text.len(), pieces + 1);
                excess += if length > MAX_RECORD_BYTES { lines.text.len() as u64 } else { 0 };
                check_excess(excess).at("read", &self.fasta)?;
            }
            let end: &[u8] = if pieces > 1 { b"\n\0" } else { b"\0" };
            data.append(end)?;
            let header = Header { text: decode_text(&header[1..]).trim().into(), line };
            let key = names.unique(&header.name().replace(char::is_control, "_"), &file).into();
            let length = (length + end.len()) as u64;
            entries.push(IndexEntry { key, offset, length });
            offset += length;
        }
        if entries.is_empty() {
            let fault =
                Reject::new("it holds no FASTA record", "put \">name\" above each sequence");
            return Err(placed(fault).into());
        }
        if reader.has_skipped_text {
            monitor.warn("the text above the first header was skipped");
        }
        if self.sorts {
            entries.sort_unstable();
        }
        for IndexEntry { key, offset, length } in entries {
            index.append(format!("{key}\t{offset}\t{length}\n").as_bytes())?;
        }
        Ok(ffindex::commit([data, index])?)
    }
}

/// Whether a file holds FASTA, and no ffindex entries.
fn is_fasta(path: &Path) -> bool {
    let is_data = path.extension().is_some_and(|end| end == "ffdata");
    let head = || {
        let (reader, mut head) = (open_text(path).ok()?, Vec::new());
        reader.take(1 << 20).read_to_end(&mut head).ok().map(|_| head)
    };
    !is_data && head().is_some_and(|head| head.trim_ascii().starts_with(b">") && !head.contains(&0))
}
