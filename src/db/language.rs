//! The parts of a segment that hold what the language model adds to each profile. Either every entry
//! of a database has them, or none counts as having them.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use bytemuck::{bytes_of, cast_slice};

use super::Result;
use super::kind::Kind;
use super::manifest::ListedSegment;
use super::part::{File, Part};
use super::part_writer::PartWriter;
use crate::bio::profile::{CALIBRATION_VALUES, Language, LanguageColumn, LanguageView};

const CALIBRATION_BYTES: usize = size_of::<[f32; CALIBRATION_VALUES]>();
const COLUMN_BYTES: usize = size_of::<LanguageColumn>();
const _: () = assert!(CALIBRATION_BYTES == 44 && COLUMN_BYTES == 32, "a new format");

/// An entry's share of each part. All are empty if it has no features.
#[derive(Clone, Copy, Debug, Default)]
pub struct LanguageBytes<'a> {
    features: &'a [u8],
    states: &'a [u8],
    calibration: &'a [u8],
}

impl<'a> LanguageBytes<'a> {
    /// The bytes of a profile's features, with the state of each column.
    pub fn new(language: &'a Language, states: &'a [u8]) -> Self {
        assert_eq!(states.len(), language.columns.len());
        let (features, calibration) =
            (cast_slice(&language.columns), bytes_of(&language.calibration));
        Self { features, states, calibration }
    }

    /// All its bytes as one piece.
    pub(super) fn pack(self) -> Vec<u8> {
        [self.features, self.states, self.calibration].concat()
    }

    /// Reads what [`Self::pack`] made of an entry of this length.
    pub(super) fn unpack(bytes: &'a [u8], length: usize) -> Option<Self> {
        if bytes.is_empty() {
            return Some(Self::default());
        }
        let (features, rest) = bytes.split_at_checked(length * COLUMN_BYTES)?;
        let (states, calibration) = rest.split_at_checked(length)?;
        (calibration.len() == CALIBRATION_BYTES).then_some(Self { features, states, calibration })
    }

    pub(super) fn is_empty(self) -> bool {
        self.states.is_empty()
    }
}

/// Writes the parts.
pub struct LanguageWriter {
    features: PartWriter,
    states: PartWriter,
    calibrations: PartWriter,
}

impl LanguageWriter {
    pub fn create(folder: &Path) -> Result<Self> {
        let create = |kind| PartWriter::create(folder, kind);
        Ok(Self {
            features: create(Kind::LanguageFeatures)?,
            states: create(Kind::LanguageStates)?,
            calibrations: create(Kind::LanguageCalibrations)?,
        })
    }

    pub fn push(&mut self, entry: LanguageBytes<'_>) -> Result<()> {
        self.features.write(entry.features)?;
        self.states.write(entry.states)?;
        self.calibrations.write(entry.calibration)
    }

    pub fn parts(&mut self) -> [&mut PartWriter; 3] {
        [&mut self.features, &mut self.states, &mut self.calibrations]
    }
}

/// The mapped parts.
#[derive(Debug)]
pub struct LanguageParts {
    features: Part,
    states: Part,
    calibrations: Part,
}

impl LanguageParts {
    pub fn open(
        folder: &Path,
        listed: &ListedSegment,
        checksums: &Arc<File>,
    ) -> Result<Option<Self>> {
        if !listed.parts.contains_key(Kind::LanguageFeatures.extension()) {
            return Ok(None);
        }
        let array = |kind, count: u64, size| {
            let part = Part::open(folder, listed, kind, checksums)?;
            part.expect_items(count as usize, size).map(|()| part)
        };
        Ok(Some(Self {
            features: array(Kind::LanguageFeatures, listed.columns, COLUMN_BYTES)?,
            states: array(Kind::LanguageStates, listed.columns, 1)?,
            calibrations: array(Kind::LanguageCalibrations, listed.entries, CALIBRATION_BYTES)?,
        }))
    }

    pub fn parts(&self) -> [&Part; 3] {
        [&self.features, &self.states, &self.calibrations]
    }

    /// The features of the entry at a place, which has these of the segment's columns.
    pub fn view(&self, place: usize, columns: Range<usize>) -> Result<LanguageView<'_>> {
        let calibration = *self.calibrations.item(place)?;
        Ok(LanguageView { columns: self.features.items(columns)?, calibration })
    }

    /// The states of some of the segment's columns.
    pub fn states(&self, columns: Range<usize>) -> Result<&[u8]> {
        self.states.bytes(columns)
    }

    /// All that is stored of the entry at a place, which has these of the segment's columns.
    pub fn bytes(&self, place: usize, columns: Range<usize>) -> Result<LanguageBytes<'_>> {
        Ok(LanguageBytes {
            features: cast_slice(self.view(place, columns.clone())?.columns),
            states: self.states(columns)?,
            calibration: self.calibrations.item::<[u8; CALIBRATION_BYTES]>(place)?,
        })
    }
}
