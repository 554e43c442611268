//! Models of protein as HMMER3's text, in format 3/f.

use std::io::{self, Write};

use super::file::{Labels, consensus_letter};
use super::title::Title;
use crate::align::sequence::Hmm;
use crate::bio::msa::Msa;
use crate::formats::field::{ACCESSION, GATHERING_THRESHOLD, NOISE_CUTOFF, TRUSTED_CUTOFF};
use crate::formats::pressed::Binary;
use crate::formats::rows::split_word;

/// The tags that say what a model is of, in their order in a header.
const NAMING_TAGS: [&str; 3] = ["NAME", "ACC", "DESC"];
const CUTOFF_TAGS: [&str; 3] = ["GA", "TC", "NC"];

/// A model that was built here.
pub struct Built {
    pub labels: Labels,
    pub hmm: Hmm,
    /// The rows behind it, and their effective number.
    rows: usize,
    weight: f32,
}

impl Built {
    /// The model of an alignment that has match columns.
    pub fn of_alignment(msa: &Msa) -> Self {
        let (hmm, weight) = Hmm::of_alignment(msa);
        let letters = hmm.columns.iter().map(|column| consensus_letter(&column.emissions, false));
        let mut labels = Labels { consensus: letters.collect(), ..labels_of(msa) };
        labels.annotation.extend(msa.structure.dssp.clone().map(|states| ("CS", states)));
        let rows = msa.depth() - usize::from(msa.consensus_master);
        Self { labels, hmm, rows: msa.model().map_or(rows, |model| model.rows), weight }
    }

    /// The model of one sequence, which is its own consensus.
    pub fn of_sequence(title: &Title, letters: &[u8], hmm: Hmm) -> Self {
        let cased = letters.iter().zip(&hmm.columns).map(|(letter, column)| {
            let is_conserved = consensus_letter(&column.emissions, false) == *letter;
            if is_conserved { *letter } else { letter.to_ascii_lowercase() }
        });
        let labels =
            Labels { title: title.clone(), consensus: cased.collect(), ..Labels::default() };
        Self { labels, hmm, rows: 1, weight: 1.0 }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let Self { labels, hmm, rows, weight } = self;
        let row = |wanted| {
            let found = labels.annotation.iter().find(|(tag, _)| *tag == wanted);
            found.map_or(Vec::new(), |(_, row)| row.clone())
        };
        let marks = [labels.consensus.clone(), row("RF"), Vec::new(), row("CS")];
        let mut tags = naming_tags(labels);
        tags.extend([("LENG", hmm.columns.len().to_string()), ("ALPH", "amino".into())]);
        for (tag, at) in [("RF", 1), ("MM", 2), ("CONS", 0), ("CS", 3)] {
            tags.push((tag, if marks[at].is_empty() { "no" } else { "yes" }.into()));
        }
        tags.extend([
            ("MAP", "no".into()),
            ("NSEQ", rows.to_string()),
            ("EFFN", format!("{weight:.6}")),
        ]);
        tags.extend(cutoff_tags(labels));
        let maker = concat!("hhforge ", env!("CARGO_PKG_VERSION"));
        out.write_all(&Binary::of_protein(tags, marks, hmm).text_by(maker)?)
    }
}

/// Writes a family's model. One that came as HMMER's keeps its numbers, and gets the family's
/// present name, accession and cut-offs.
pub fn write(msa: &Msa, out: &mut dyn Write) -> io::Result<()> {
    let Some(model) = msa.model().filter(|model| model.text.starts_with(b"HMMER")) else {
        return Built::of_alignment(msa).write(out);
    };
    let labels = labels_of(msa);
    let (naming, cutoffs) = (naming_tags(&labels), cutoff_tags(&labels));
    let write_tags = |tags: &[(&str, String)], out: &mut dyn Write| {
        tags.iter().try_for_each(|(tag, text)| writeln!(out, "{tag:5} {text}"))
    };
    let mut lines = model.text.split_inclusive(|&byte| byte == b'\n');
    out.write_all(lines.next().unwrap_or_default())?;
    write_tags(&naming, out)?;
    for line in lines.by_ref() {
        let own = split_word(line.trim_ascii()).0;
        if own == b"HMM" {
            write_tags(&cutoffs, out)?;
            out.write_all(line)?;
            break;
        } else if !naming.iter().chain(&cutoffs).any(|(tag, _)| tag.as_bytes() == own) {
            out.write_all(line)?;
        }
    }
    lines.try_for_each(|line| out.write_all(line))
}

/// A family's title and cut-offs.
fn labels_of(msa: &Msa) -> Labels {
    let field = |name: &str| msa.fields.get(name).map_or("", String::as_str);
    let title = Title {
        name: msa.name.clone(),
        accession: field(ACCESSION).into(),
        description: msa.description.clone(),
        length: msa.columns(),
    };
    let cutoffs = [GATHERING_THRESHOLD, TRUSTED_CUTOFF, NOISE_CUTOFF]
        .map(|name| super::file::scores(field(name).as_bytes()));
    Labels { title, cutoffs, ..Labels::default() }
}

fn naming_tags(labels: &Labels) -> Vec<(&'static str, String)> {
    let Title { name, accession, description, .. } = &labels.title;
    let word = |text: &str| text.trim().replace(char::is_whitespace, "_");
    let texts =
        [word(name), word(accession), description.replace(char::is_control, " ").trim().into()];
    NAMING_TAGS.into_iter().zip(texts).filter(|(_, text)| !text.is_empty()).collect()
}

fn cutoff_tags(labels: &Labels) -> Vec<(&'static str, String)> {
    let line = |(tag, scores): (_, Option<[f32; 2]>)| {
        scores.map(|[sequence, domain]| (tag, format!("{sequence:.2} {domain:.2};")))
    };
    CUTOFF_TAGS.into_iter().zip(labels.cutoffs).filter_map(line).collect()
}
