//! What is known of the training domains: their SCOP classes, and structural alignments.

use std::collections::HashMap;

use crate::bio::msa::Msa;
use crate::formats::cells;

/// Folds that are thought to share ancestry, and so count as one: the Rossmann-like folds and the
/// propellers (Steinegger et al. 2019).
const RELATED_FOLDS: [&[&str]; 2] = [
    &["c.2", "c.3", "c.4", "c.5", "c.27", "c.28", "c.30", "c.31"],
    &["b.66", "b.67", "b.68", "b.69", "b.70"],
];

/// A line of a table is not what it should be.
#[derive(Clone, Debug, thiserror::Error)]
#[error("line {line}: {fault}")]
pub struct BadLine {
    line: usize,
    fault: String,
}

/// A domain's place in SCOP, as numbers that are equal where the classes are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label {
    /// Domains of different folds count as unrelated.
    pub fold: usize,
    /// Domains of one superfamily are homologs.
    pub superfamily: usize,
}

/// A structural alignment of two families.
pub struct Reference {
    /// The families' positions among the alignments.
    pub families: [usize; 2],
    /// The aligned columns.
    pub pairs: Vec<[usize; 2]>,
    /// Those of them that lie close in space.
    pub close: Vec<[usize; 2]>,
}

/// The words of each row that is neither blank nor a comment, with a way to blame its line. Blanks
/// separate words as cells do.
fn lines(text: &str) -> impl Iterator<Item = (Vec<String>, impl Fn(&str) -> BadLine)> {
    let rows = cells::each_row(text, cells::separator(text.lines()));
    let rows = rows.filter(|(_, row)| !cells::is_comment(row)).map(|(line, row)| {
        let words = row.iter().flat_map(|cell| cell.split_whitespace()).map(String::from);
        (Vec::from_iter(words), move |fault: &str| BadLine { line, fault: fault.into() })
    });
    rows.filter(|(words, _)| !words.is_empty())
}

fn positions(msas: &[Msa]) -> HashMap<&str, usize> {
    msas.iter().map(|msa| msa.name.as_str()).zip(0..).collect()
}

/// The label of each alignment, from lines of a name and `class.fold.superfamily[.family]`.
pub fn parse_labels(text: &str, msas: &[Msa]) -> Result<Vec<Option<Label>>, BadLine> {
    let (positions, mut labels) = (positions(msas), vec![None; msas.len()]);
    let mut numbers = HashMap::new();
    for (fields, fault) in lines(text) {
        let levels: Vec<&str> =
            fields.get(1).map_or(Vec::new(), |label| label.split('.').collect());
        if levels.len() < 3 {
            return Err(fault("expected a name and a SCOP class such as a.1.1.2"));
        }
        let mut number = |class: String| {
            let next = numbers.len();
            *numbers.entry(class).or_insert(next)
        };
        let fold = levels[..2].join(".");
        let group = RELATED_FOLDS.iter().find(|group| group.contains(&fold.as_str()));
        let fold = number(group.map_or(fold, |group| group[0].to_owned()));
        if let Some(&position) = positions.get(&*fields[0]) {
            labels[position] = Some(Label { fold, superfamily: number(levels[..3].join(".")) });
        }
    }
    Ok(labels)
}

/// Alignments from lines that start with two names and end with a CIGAR string over both whole
/// sequences: `P` for close pairs, `M` for other pairs, `D` and `I` for the first and the second
/// alone. Each is cut to its outermost close pairs.
pub fn parse_references(text: &str, msas: &[Msa]) -> Result<Vec<Reference>, BadLine> {
    let (positions, mut references) = (positions(msas), Vec::new());
    for (fields, fault) in lines(text) {
        let [first, second, .., cigar] = &fields[..] else {
            return Err(fault("expected two names and a CIGAR string"));
        };
        let (Some(&first), Some(&second)) = (positions.get(&**first), positions.get(&**second))
        else {
            continue;
        };
        let lengths = [msas[first].columns(), msas[second].columns()];
        let misfit = || fault(&format!("the CIGAR string does not span {lengths:?} columns"));
        let (mut at, mut pairs, mut close) = ([0, 0], Vec::new(), Vec::new());
        for run in cigar.split_inclusive(|symbol: char| !symbol.is_ascii_digit()) {
            let operation = run.trim_start_matches(|symbol: char| symbol.is_ascii_digit());
            let count = run.strip_suffix(operation).and_then(|count| count.parse::<usize>().ok());
            let (Some(count), "P" | "M" | "D" | "I") = (count, operation) else {
                return Err(fault("expected a CIGAR string of P, M, D and I, such as 3I20P1D5M"));
            };
            if count > lengths[0].max(lengths[1]) {
                return Err(misfit());
            }
            let run = (0..count).map(|step| [at[0] + step, at[1] + step]);
            if operation == "P" {
                close.extend(run.clone());
            }
            if matches!(operation, "P" | "M") && !close.is_empty() {
                pairs.extend(run);
            }
            at[0] += if operation == "I" { 0 } else { count };
            at[1] += if operation == "D" { 0 } else { count };
        }
        if at != lengths {
            return Err(misfit());
        }
        pairs.retain(|pair| Some(pair) <= close.last());
        references.push(Reference { families: [first, second], pairs, close });
    }
    Ok(references)
}

/// The members of each superfamily.
pub fn superfamilies(labels: impl Iterator<Item = Label>) -> Vec<Vec<usize>> {
    let mut groups = std::collections::BTreeMap::<usize, Vec<usize>>::new();
    labels
        .enumerate()
        .for_each(|(index, label)| groups.entry(label.superfamily).or_default().push(index));
    groups.into_values().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bio::msa::Row;

    fn msas() -> Vec<Msa> {
        let msa = |(name, symbols): (&str, &str)| {
            let mut msa = Msa::new(name, "");
            msa.push(Row { header: name, symbols: symbols.as_bytes() }).unwrap();
            msa
        };
        [("x", "ACDEFG"), ("y", "ACDEF"), ("z", "AC")].map(msa).into()
    }

    #[test]
    fn related_folds_count_as_one() {
        let labels = parse_labels("x\tc.2.1.1\r\n\ny\tc.30.1.1\nw\ta.1.1.1\n", &msas()).unwrap();
        let [Some(x), Some(y), None] = labels[..] else { panic!("{labels:?}") };
        assert!(x.fold == y.fold && x.superfamily != y.superfamily);
        assert!(
            parse_labels("x\tc.2.1\ny\tc\n", &msas())
                .unwrap_err()
                .to_string()
                .starts_with("line 2")
        );
    }

    #[test]
    fn labels_are_read_however_the_table_was_saved() {
        let labels = |text: &str| parse_labels(text, &msas()).unwrap();
        let clean = labels("x\ta.1.1.1\nz\tb.1.1.1\n");
        for text in ["# a remark\nx a.1.1.1\nz  b.1.1.1", "\"x\",a.1.1.1\r\n,\r\nz,b.1.1.1\r\n"] {
            assert_eq!(labels(text), clean, "{text}");
        }
    }

    #[test]
    fn a_reference_is_cut_to_its_close_pairs() {
        let references = parse_references("x\ty\t0.7\t1M1P1D1M1P1M\n", &msas()).unwrap();
        assert_eq!(references[0].pairs, [[1, 1], [3, 2], [4, 3]]);
        assert_eq!(references[0].close, [[1, 1], [4, 3]]);
        for cigar in ["5P", "5P1X", "P", "99999999999P", "5P1é"] {
            assert!(parse_references(&format!("x\ty\t{cigar}"), &msas()).is_err(), "{cigar}");
        }
    }
}
