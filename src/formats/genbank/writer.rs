//! Records of GenBank. The writer of gb-io panics at a quote that ends a line, splits long words, and
//! writes a `LOCUS` line that Biopython warns of.

use std::fmt::{self, Write};

use crate::base::io::tsv_cell;
use crate::formats::genes::given::FlatFeature;

const LINE_LETTERS: usize = 79;
const FIELD_INDENT: usize = 12;
const QUALIFIER_INDENT: usize = 21;
/// The longest key of a feature that the format has room for.
const KEY_LETTERS: usize = 15;
/// The room for these two in the `LOCUS` line. A longer name moves the rest to the right.
const NAME_AND_LENGTH_LETTERS: usize = 28;
/// The qualifiers whose values stand without quotes, in the INSDC's feature table.
const UNQUOTED: &str = "anticodon citation codon_start compare direction estimated_length mod_base \
    number rpt_type rpt_unit_range tag_peptide transl_except transl_table";

/// A contig with its features. Any text is safe in it.
pub struct Annotated<'a> {
    pub name: &'a str,
    pub description: &'a str,
    /// The lines between `LOCUS` and `FEATURES`, if it came as GenBank.
    pub header: &'a str,
    pub is_circular: bool,
    pub bases: &'a str,
    pub features: Vec<FlatFeature>,
}

/// Where a text may be wrapped, so that readers put it together as it was.
#[derive(Clone, Copy, PartialEq)]
enum Wrap {
    /// In place of a blank between two words.
    Words,
    AfterCommas,
    Anywhere,
}

impl Wrap {
    /// Whether a line may end between these two parts of a text.
    fn allows(self, before: &[u8], after: &[u8]) -> bool {
        match (self, before.last(), after) {
            (Self::Words, Some(last), [b' ', next, ..]) => {
                !b" \"-".contains(last) && !b" /".contains(next)
            }
            (Self::AfterCommas, Some(b','), _) => true,
            (Self::Anywhere, Some(last), [next, ..]) => {
                last.is_ascii_alphabetic() && next.is_ascii_alphabetic()
            }
            _ => false,
        }
    }
}

/// Appends a text after a `title` that is padded to `indent`. A word that fits no line stays whole.
fn write_wrapped(
    mut title: &str,
    indent: usize,
    mut text: &str,
    wrap: Wrap,
    out: &mut String,
) -> fmt::Result {
    let room = LINE_LETTERS - indent;
    while text.len() > room {
        let mut places = (1..=room).rev().chain(room + 1..text.len());
        let bytes = text.as_bytes();
        let Some(end) = places.find(|&at| wrap.allows(&bytes[..at], &bytes[at..])) else { break };
        writeln!(out, "{title:indent$}{}", &text[..end])?;
        (title, text) = ("", &text[end + usize::from(wrap == Wrap::Words)..]);
    }
    writeln!(out, "{title:indent$}{text}")
}

/// A text as the key of a feature or qualifier.
fn key(text: &str) -> String {
    text.replace(|c: char| !c.is_ascii_alphanumeric() && !"-'*".contains(c), "_")
}

fn write_feature(feature: &FlatFeature, out: &mut String) -> fmt::Result {
    let title = format!("     {:.KEY_LETTERS$}", key(&feature.key));
    write_wrapped(&title, QUALIFIER_INDENT, &feature.location, Wrap::AfterCommas, out)?;
    for (name, value) in &feature.qualifiers {
        let is_bare = |value: &str| {
            UNQUOTED.split(' ').any(|bare| bare == name)
                && !value.is_empty()
                && !value.contains(['"', ' '])
        };
        let text = match value.as_deref().map(tsv_cell) {
            None => format!("/{}", key(name)),
            Some(value) if is_bare(&value) => format!("/{name}={value}"),
            Some(value) => format!("/{}=\"{}\"", key(name), value.replace('"', "\"\"")),
        };
        let wrap = if name == "translation" { Wrap::Anywhere } else { Wrap::Words };
        write_wrapped("", QUALIFIER_INDENT, &text, wrap, out)?;
    }
    Ok(())
}

fn write_bases(bases: &str, out: &mut String) -> fmt::Result {
    for (line, first) in bases.as_bytes().chunks(60).zip((1..).step_by(60)) {
        write!(out, "{first:9}")?;
        for block in line.chunks(10) {
            out.push(' ');
            out.extend(block.iter().map(|base| char::from(base.to_ascii_lowercase())));
        }
        out.push('\n');
    }
    Ok(())
}

impl Annotated<'_> {
    /// Appends the record. Its name stays whole, however long, and its date is always the same.
    pub fn write(&self, out: &mut String) -> fmt::Result {
        let (name, length) = (self.name, self.bases.len());
        let width = NAME_AND_LENGTH_LETTERS.saturating_sub(name.chars().count() + 1);
        let topology = if self.is_circular { "circular" } else { "linear" };
        writeln!(
            out,
            "LOCUS       {name} {length:width$} bp    DNA     {topology:8} UNK 01-JAN-1970"
        )?;
        if self.header.is_empty() {
            let description = if self.description.is_empty() { name } else { self.description };
            write_wrapped("DEFINITION", FIELD_INDENT, &tsv_cell(description), Wrap::Words, out)?;
        }
        writeln!(out, "{}FEATURES             Location/Qualifiers", self.header)?;
        self.features.iter().try_for_each(|feature| write_feature(feature, out))?;
        writeln!(out, "ORIGIN")?;
        write_bases(self.bases, out)?;
        writeln!(out, "//")
    }
}
