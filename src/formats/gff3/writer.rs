//! Features as GFF3 (version 1.26 of the Sequence Ontology's specification).

use std::borrow::Cow;
use std::io::{self, Write};
use std::ops::Range;

use noodles::core::Position;
use noodles::gff::directive_buf::value::SequenceRegion;
use noodles::gff::feature::record::{self, Phase};
use noodles::gff::feature::record_buf::attributes::field::Value;
use noodles::gff::{self, DirectiveBuf, directive_buf};

use crate::base::io::percent_encoded;
use crate::bio::genes::Strand;
use crate::formats::genes::given::{GffRow, OWN_PREFIX};

pub const HEADER: &str = "##gff-version 3\n#!processor hhforge\n";

/// The attributes that may have several values.
const LISTS: [&str; 4] = ["transl_except", "inference", "ec_number", "Ontology_term"];

/// One row. Any text is safe in it.
#[derive(Clone, Default)]
pub struct Feature<'a> {
    pub sequence: &'a str,
    pub source: &'a str,
    pub kind: &'a str,
    /// It is not empty.
    pub range: Range<usize>,
    pub score: Option<f32>,
    pub strand: Option<Strand>,
    pub phase: Option<usize>,
}

pub struct Writer<W>(gff::io::Writer<W>);

fn closed(range: &Range<usize>) -> [Position; 2] {
    [range.start + 1, range.end].map(|base| Position::new(base).unwrap_or(Position::MIN))
}

/// noodles escapes the name of a sequence only in the rows that it writes.
fn escaped(sequence: &str) -> Cow<'_, str> {
    percent_encoded(sequence, |c| !c.is_ascii_alphanumeric() && !"_.:^*$@!+?-|".contains(c))
}

impl<W: Write> Writer<W> {
    pub fn new(out: W) -> Self {
        Self(gff::io::Writer::new(out))
    }

    /// Begins the features of a sequence.
    pub fn begin(&mut self, sequence: &str, length: usize) -> io::Result<()> {
        let name = escaped(sequence);
        let [start, end] = closed(&(0..length));
        let region = directive_buf::Value::SequenceRegion(SequenceRegion::new(&*name, start, end));
        self.0
            .write_directive(&DirectiveBuf::new(directive_buf::key::SEQUENCE_REGION, Some(region)))
    }

    /// Says that no later row refers to an earlier one.
    pub fn end(&mut self) -> io::Result<()> {
        self.0.write_directive(&DirectiveBuf::new("#", None))
    }

    /// Writes a row of the input. noodles would round its score, and escape its text anew.
    pub fn write_given(&mut self, sequence: &str, row: &GffRow) -> io::Result<()> {
        let GffRow { source, kind, range, strand, .. } = row;
        let (sequence, start, end) = (escaped(sequence), range.start + 1, range.end);
        let score = row.score.as_deref().unwrap_or(".");
        let phase = row.phase.map_or(".", |phase| ["0", "1", "2"][phase % 3]);
        let attributes =
            Some(row.attributes.as_str()).filter(|text| !text.is_empty()).unwrap_or(".");
        writeln!(
            self.0.get_mut(),
            "{sequence}\t{source}\t{kind}\t{start}\t{end}\t{score}\t{strand}\t{phase}\t{attributes}"
        )
    }

    /// Writes a row, without the attributes that are empty, which GFF3 forbids. Tabs separate the
    /// values of the attributes that may have several.
    pub fn write(&mut self, feature: &Feature<'_>, attributes: &[(&str, &str)]) -> io::Result<()> {
        let value = |key: &str, text: &str| match key {
            "start_range" | "end_range" => Value::Array(text.split(',').map(Into::into).collect()),
            _ if LISTS.contains(&key) || key.starts_with(OWN_PREFIX) => {
                Value::Array(text.split('\t').map(Into::into).collect())
            }
            _ => text.into(),
        };
        let attributes = attributes.iter().filter(|(_, text)| !text.trim().is_empty());
        let [start, end] = closed(&feature.range);
        let mut row = gff::feature::RecordBuf::builder()
            .set_reference_sequence_name(feature.sequence)
            .set_source(feature.source)
            .set_type(feature.kind)
            .set_start(start)
            .set_end(end)
            .set_strand(match feature.strand {
                Some(Strand::Forward) => record::Strand::Forward,
                Some(Strand::Reverse) => record::Strand::Reverse,
                None => record::Strand::None,
            })
            .set_attributes(
                attributes.map(|&(key, text)| (key.into(), value(key, text))).collect(),
            );
        if let Some(score) = feature.score {
            row = row.set_score(score);
        }
        if let Some(phase) = feature.phase {
            row = row.set_phase([Phase::Zero, Phase::One, Phase::Two][phase % 3]);
        }
        self.0.write_record(&row.build())
    }
}
