//! Structure files as sources of entries. How many chains a file has is known only once it is
//! read, so files are either read ahead on all threads, or handed out whole.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::inputs::Source;
use crate::base::io::{Allowance, break_spaces};
use crate::bio::msa::Msa;
use crate::formats::chains::pdb_id;
use crate::formats::format::Reader;
use crate::formats::{MAX_ALIGNMENT_BYTES, Reject};

/// So many files a thread are read ahead: enough that one large file leaves few threads idle.
pub(super) const FILES_AHEAD: usize = 32;

const STRUCTURE: Allowance =
    Allowance { bytes: MAX_ALIGNMENT_BYTES, of: "a structure", per_byte: 2, per_line: 32 };

/// Why a file that was read gives no entry.
pub const NO_PROTEIN: &str = "it has no protein chain";

/// What a structure's chains are called after: its PDB id, or else its file.
pub(super) fn id(source: &Source) -> String {
    let stem = source.stem().replace(|c: char| c.is_whitespace() || c.is_control(), "_");
    source.stated_id().map(Into::into).or_else(|| pdb_id(&stem)).unwrap_or(stem)
}

/// The protein chains of a structure file. That there are none is a fault only if the user named
/// this very file: any mirror of the PDB has thousands of nucleic acids.
pub(super) fn read(source: &Source) -> Result<Vec<Msa>, Reject> {
    let mut text = source.whole_text(STRUCTURE)?;
    break_spaces(&mut text);
    let Some(Reader::Structure(parse)) = source.reader() else { unreachable!("it is a structure") };
    let deposition = parse(&text)?;
    if deposition.chains.is_empty() && !source.is_in_folder {
        return Err(Reject::new(NO_PROTEIN, "leave it out, or give its folder"));
    }
    deposition.into_alignments(&id(source))
}

/// Reads the files on as many threads as the current pool has. They are not the pool's own: those
/// wait for the entries, and could not help.
pub(super) fn read_all(sources: &[Arc<Source>]) -> Vec<Result<Vec<Msa>, Reject>> {
    let next = AtomicUsize::new(0);
    let work = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let own = indices.map_while(|index| Some((index, read(sources.get(index)?))));
        own.collect::<Vec<_>>()
    };
    let mut results = std::thread::scope(|scope| {
        let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
        let threads = rayon::current_num_threads().min(sources.len());
        let others: Vec<_> = (1..threads).filter_map(spawn).collect();
        let mut results = work();
        for other in others {
            results.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_unstable_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// For each source, whether it is a structure whose chains can have no name that another has.
pub(super) fn with_own_names(sources: &[Arc<Source>]) -> Vec<bool> {
    let is_structure = |source: &Source| source.structure_format().is_some();
    // A file without a header or a signature is only rejected, and names nothing.
    if sources.iter().any(|source| !is_structure(source) && source.may_hold_records()) {
        return vec![false; sources.len()];
    }
    let ids: Vec<String> = sources.iter().map(|source| id(source)).collect();
    let mut uses = HashMap::<&str, usize>::new();
    ids.iter().for_each(|id| *uses.entry(id).or_default() += 1);
    sources.iter().zip(&ids).map(|(source, id)| is_structure(source) && uses[&**id] == 1).collect()
}
