//! Any row of GFF3 or GTF as a valid row of GFF3 that says the same.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use crate::base::io::{decode_text, percent_encoded};
use crate::formats::genes::given::{AttributeList, GffRow, OWN_PREFIX};
use crate::formats::gtf;

/// The most attributes of a row that are kept apart. Real rows have under a hundred.
const MOST_ATTRIBUTES: usize = 1000;

/// The row with these cells. Its last cell is `column`, and `text` is all of it as [`gtf`] takes it.
pub(super) fn row(cells: &[&str; 9], column: &str, text: &str) -> GffRow {
    let range = match (cells[3].parse::<usize>(), cells[4].parse()) {
        (Ok(start @ 1..), Ok(end)) if start <= end => start - 1..end,
        _ => 0..0,
    };
    let kind = if super::is_cds(cells[2]) { "CDS" } else { cells[2] };
    let attributes = if gtf::has_attributes(column) {
        of_gtf(kind, column, text)
    } else if column.contains('=') || column == "." || column.is_empty() {
        of_gff3(column)
    } else {
        // GFF1 and AUGUSTUS may have nothing but the name of the gene or transcript.
        let [gene, transcript] = if kind == "gene" { [column, ""] } else { ["", column] };
        relatives(kind, gene, transcript)
    };
    let phase = cells[7].parse().ok().filter(|phase| *phase < 3);
    let [source, kind] = [cells[1], kind].map(|cell| if cell.is_empty() { "." } else { cell });
    GffRow {
        source: source.into(),
        kind: kind.into(),
        range,
        score: cells[5].parse::<f64>().is_ok().then(|| cells[5].into()),
        strand: cells[6].parse().ok().filter(|&sign| "+-?".contains(sign)).unwrap_or('.'),
        phase: phase.or((kind == "CDS").then_some(0)),
        attributes,
    }
}

fn escaped(text: &str) -> Cow<'_, str> {
    percent_encoded(text.trim(), |c| c.is_control() || ";=".contains(c))
}

fn of_gff3(column: &str) -> AttributeList {
    let mut pairs: Vec<(&str, String)> = Vec::new();
    for piece in
        column.splitn(MOST_ATTRIBUTES, ';').filter(|piece| !matches!(piece.trim(), "" | "."))
    {
        match (piece.split_once('='), pairs.last_mut()) {
            (Some((key, values)), _) => pairs.push((key, values.into())),
            // The value before had a semicolon that was not escaped.
            (None, Some((_, values))) if piece.contains(' ') => values.extend([";", piece]),
            (None, _) => pairs.push((piece, "true".into())),
        }
    }
    let mut attributes = AttributeList::default();
    for (key, values) in pairs.iter().filter(|(key, _)| !key.starts_with(OWN_PREFIX)) {
        attributes.push_encoded(&escaped(key), &escaped(values));
    }
    attributes
}

fn of_gtf(kind: &str, column: &str, text: &str) -> AttributeList {
    let mut pairs = Vec::new();
    let read = gtf::read_attributes(text, |key, value| {
        pairs.push([key, value].map(|text| decode_text(text).into_owned()));
    });
    let get = |key: &str| pairs.iter().find(|pair| pair[0] == key).map_or("", |pair| &pair[1]);
    // In NCBI's older files, all genes of a bacterium have one transcript.
    let transcript = Some(get("transcript_id")).filter(|id| !id.starts_with("unknown_transcript"));
    let mut attributes = relatives(kind, get("gene_id"), transcript.unwrap_or_default());
    if read.is_err() || pairs.len() > MOST_ATTRIBUTES {
        attributes.push("Note", column);
    } else {
        pairs.iter().for_each(|[key, value]| attributes.push_foreign(key, value));
    }
    attributes
}

/// The `ID` and `Parent` of a row that belongs to this gene and transcript, of which either may be
/// empty. The two may have one name, so each gets a prefix, as at Ensembl.
fn relatives(kind: &str, gene: &str, transcript: &str) -> AttributeList {
    let [gene, transcript] = [("gene", gene), ("transcript", transcript)]
        .map(|(prefix, id)| if id.is_empty() { String::new() } else { format!("{prefix}:{id}") });
    let [id, parent]: [&str; 2] = match kind {
        "gene" => [&gene, ""],
        "transcript" | "mRNA" => [&transcript, &gene],
        _ if transcript.is_empty() => ["", &gene],
        _ => ["", &transcript],
    };
    let mut attributes = AttributeList::default();
    attributes.push("ID", id);
    attributes.push("Parent", parent);
    attributes
}

/// A row for each `Parent` that no row is, which spans its children. GTF need not have such rows,
/// and many files of GFF3 were cut down to their coding sequences.
pub fn missing_parents(rows: &[GffRow]) -> Vec<GffRow> {
    let mut parents = lacking(rows, rows);
    let known = Vec::from_iter(rows.iter().chain(&parents));
    let mut genes = lacking(&parents, known);
    genes.append(&mut parents);
    genes
}

fn lacking<'a>(children: &[GffRow], known: impl IntoIterator<Item = &'a GffRow>) -> Vec<GffRow> {
    let known: HashSet<_> = known.into_iter().filter_map(|row| row.attributes.get("ID")).collect();
    let (mut parents, mut places) = (Vec::<GffRow>::new(), HashMap::new());
    for child in children {
        for id in child.attributes.parents().filter(|id| !known.contains(id)) {
            let place = *places.entry(id.clone()).or_insert(parents.len());
            if place == parents.len() {
                parents.push(parent_of(child, &id));
            }
            let GffRow { kind, range, .. } = &mut parents[place];
            *range = range.start.min(child.range.start)..range.end.max(child.range.end);
            if kind == "transcript" && child.kind == "CDS" {
                *kind = "mRNA".into();
            }
        }
    }
    parents
}

fn parent_of(child: &GffRow, id: &str) -> GffRow {
    let is_gene = child.kind.ends_with("RNA")
        || child.kind == "transcript"
        || ["gene:", "gene-"].iter().any(|prefix| id.starts_with(prefix));
    let kind = if is_gene { "gene" } else { "transcript" };
    let mut parent = GffRow::new(kind, child.range.clone(), child.strand);
    parent.attributes = match (id.strip_prefix("transcript:"), child.attributes.get("gene_id")) {
        (Some(transcript), Some(gene)) if !is_gene => relatives(kind, &gene, transcript),
        _ => {
            parent.attributes.push("ID", id);
            parent.attributes
        }
    };
    parent
}
