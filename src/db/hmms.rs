//! The parts of a segment that `annotate` maps: the entries' HMMER models in their local form, and the
//! seed index of those with high cut-offs. A segment without such entries has neither.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use bytemuck::{cast_slice, pod_collect_to_vec};

use super::Result;
use super::kind::Kind;
use super::manifest::ListedSegment;
use super::part::{File, Part};
use super::part_writer::PartWriter;
use super::rule::{Cutoff, has_scores};
use crate::align::sequence::{Head, Hmm, LocalHmm, Node, SeedIndex, SeedIndexBuilder};
use crate::bio::msa::Msa;

const _: () = assert!(size_of::<Head>() == 108 && size_of::<Node>() == 108, "a new format");

/// A family's model as it is stored: the one that it came as or, if it has a cut-off in bits, one like
/// that on which the cut-off was set. Any other family has none.
pub fn pack(msa: &Msa) -> Vec<u8> {
    match msa.model().filter(|model| !model.local.is_empty()) {
        Some(model) => model.local.clone(),
        None if has_scores(&msa.field_texts()) => {
            LocalHmm::new(&Hmm::of_alignment(msa).0).to_bytes()
        }
        None => Vec::new(),
    }
}

/// Writes the parts.
pub struct HmmsWriter {
    hmms: PartWriter,
    ends: PartWriter,
    sketches: PartWriter,
    seeds: SeedIndexBuilder,
}

impl HmmsWriter {
    /// A writer for a segment that has so many entries without a model already.
    pub fn create(folder: &Path, earlier: usize) -> Result<Self> {
        let create = |kind| PartWriter::create(folder, kind);
        let mut ends = create(Kind::HmmEnds)?;
        ends.write(cast_slice(&vec![0u64; earlier]))?;
        let (hmms, sketches) = (create(Kind::Hmms)?, create(Kind::Sketches)?);
        Ok(Self { hmms, ends, sketches, seeds: SeedIndexBuilder::default() })
    }

    /// Adds what [`pack`] made of an entry with these fields, or nothing.
    pub fn push(&mut self, place: usize, hmm: &[u8], fields: &BTreeMap<&str, &str>) -> Result<()> {
        self.hmms.write(hmm)?;
        self.ends.write(&self.hmms.bytes.to_le_bytes())?;
        let Some((head, nodes)) = hmm.split_at_checked(size_of::<Head>()) else {
            return Ok(());
        };
        let Head { tails, .. } = bytemuck::pod_read_unaligned(head);
        // An E-value asks least of a family that is alone in its library.
        let cutoff = Cutoff::of(fields, None).unwrap_or(Cutoff::ABSENT);
        let least = cutoff.least_score(1, |log_pvalue| tails.score_at(log_pvalue)).unwrap_or(0.0);
        let sketches = self.seeds.add(place as u32, &pod_collect_to_vec(nodes), least);
        self.sketches.write(cast_slice(&sketches))
    }

    /// The writers of all its parts, with everything in them.
    pub fn into_parts(self, folder: &Path) -> Result<[PartWriter; 4]> {
        let mut table = PartWriter::create(folder, Kind::Seeds)?;
        table.write(cast_slice(&self.seeds.finish()))?;
        Ok([self.hmms, self.ends, self.sketches, table])
    }
}

/// The mapped parts.
#[derive(Debug)]
pub struct Hmms {
    hmms: Part,
    ends: Part,
    sketches: Part,
    seeds: Part,
}

impl Hmms {
    pub fn open(
        folder: &Path,
        listed: &ListedSegment,
        checksums: &Arc<File>,
    ) -> Result<Option<Self>> {
        if !listed.parts.contains_key(Kind::Hmms.extension()) {
            return Ok(None);
        }
        let open = |kind| Part::open(folder, listed, kind, checksums);
        let ends = open(Kind::HmmEnds)?;
        ends.expect_items(listed.entries as usize, size_of::<u64>())?;
        let (hmms, sketches, seeds) =
            (open(Kind::Hmms)?, open(Kind::Sketches)?, open(Kind::Seeds)?);
        Ok(Some(Self { hmms, ends, sketches, seeds }))
    }

    pub fn parts(&self) -> [&Part; 4] {
        [&self.hmms, &self.ends, &self.sketches, &self.seeds]
    }

    /// What [`pack`] made of an entry of this length; empty if it has no model here.
    pub fn packed(&self, place: usize, length: usize) -> Result<&[u8]> {
        let Range { start, end } = self.range(place)?;
        let size = size_of::<Head>() + length * size_of::<Node>();
        match end.checked_sub(start) {
            Some(0) => Ok(&[]),
            Some(bytes) if bytes == size && start.is_multiple_of(4) => self.hmms.bytes(start..end),
            _ => {
                Err(self.ends.damaged(format!("item {place} does not agree with the other files")))
            }
        }
    }

    /// Whether an entry has a model here. It reads none.
    pub fn has(&self, place: usize) -> Result<bool> {
        Ok(!self.range(place)?.is_empty())
    }

    fn range(&self, place: usize) -> Result<Range<usize>> {
        let end_of = |place| self.ends.item::<u64>(place).map(|&end| end as usize);
        Ok(place.checked_sub(1).map_or(Ok(0), end_of)?..end_of(place)?)
    }

    pub fn hmm(&self, place: usize, length: usize) -> Result<Option<LocalHmm<'_>>> {
        let pieces = self.packed(place, length)?.split_at_checked(size_of::<Head>());
        Ok(pieces.map(|(head, nodes)| LocalHmm {
            head: *bytemuck::from_bytes(head),
            nodes: Cow::Borrowed(cast_slice(nodes)),
        }))
    }

    /// The seed index, which knows its models by their places; `None` if it has none.
    pub fn seeds(&self) -> Result<Option<SeedIndex<'_>>> {
        if self.seeds.len() == 0 {
            return Ok(None);
        }
        let index = SeedIndex::new(self.seeds.all_items()?, self.sketches.all_items()?);
        index.map(Some).ok_or_else(|| self.seeds.damaged("it is no seed index"))
    }
}
