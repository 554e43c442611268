//! Features as GFF3 (version 1.26 of the Sequence Ontology's specification).

use std::io::{self, Write};
use std::ops::Range;

use noodles::core::Position;
use noodles::gff::directive_buf::value::SequenceRegion;
use noodles::gff::feature::record::{self, Phase};
use noodles::gff::feature::record_buf::attributes::field::Value;
use noodles::gff::{self, DirectiveBuf, directive_buf};

use crate::base::io::percent_encoded;
use crate::bio::genes::Strand;

pub const HEADER: &str = "##gff-version 3\n#!processor hhforge\n";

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

impl<W: Write> Writer<W> {
    pub fn new(out: W) -> Self {
        Self(gff::io::Writer::new(out))
    }

    /// Begins the features of a sequence.
    pub fn begin(&mut self, sequence: &str, length: usize) -> io::Result<()> {
        // noodles escapes a sequence's name in rows, but not here.
        let name = percent_encoded(sequence, |c| {
            !c.is_ascii_alphanumeric() && !"_.:^*$@!+?-|".contains(c)
        });
        let [start, end] = closed(&(0..length));
        let region = directive_buf::Value::SequenceRegion(SequenceRegion::new(&*name, start, end));
        self.0
            .write_directive(&DirectiveBuf::new(directive_buf::key::SEQUENCE_REGION, Some(region)))
    }

    /// Says that no later row refers to an earlier one.
    pub fn end(&mut self) -> io::Result<()> {
        self.0.write_directive(&DirectiveBuf::new("#", None))
    }

    /// Writes a row, without the attributes that are empty, which GFF3 forbids. Tabs separate the
    /// values of `transl_except`.
    pub fn write(&mut self, feature: &Feature<'_>, attributes: &[(&str, &str)]) -> io::Result<()> {
        let value = |key: &str, text: &str| match key {
            "start_range" | "end_range" => Value::Array(text.split(',').map(Into::into).collect()),
            "transl_except" => Value::Array(text.split('\t').map(Into::into).collect()),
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
