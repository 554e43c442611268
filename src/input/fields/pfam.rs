//! The tables of Pfam and the Gene Ontology that are no lines of cells, or have no header.

use crate::formats::cells::Row;

/// A line of the Gene Ontology's mappings: `Pfam:PF00001 7tm_1 > GO:membrane ; GO:0016020`.
pub fn go_mapping(line: &str) -> Option<Row> {
    let (subject, term) = line.split_once(" > GO:")?;
    let (name, id) = term.trim_end().rsplit_once(" ; ")?;
    let key = subject.split_once(':')?.1.split(' ').next()?;
    Some([key, id, name].map(Into::into).into())
}

/// A row of `Pfam-A.clans.tsv`: accession, clan, clan name, family name and description.
pub fn is_clan(row: &Row) -> bool {
    let numbered = |cell: &str, letters| {
        cell.strip_prefix(letters).is_some_and(|number| number.parse::<u32>().is_ok())
    };
    row.len() == 5 && numbered(&row[0], "PF") && (row[1].is_empty() || numbered(&row[1], "CL"))
}

/// The records of `Pfam-A.hmm.dat`, which are the headers of Stockholm alignments. Each gives its
/// accession, its name, its clan, and the families that may lie within it.
pub fn families(text: &str) -> Vec<Row> {
    let (mut rows, mut cells) = (Vec::new(), <[Vec<&str>; 4]>::default());
    for line in text.lines().chain(["//"]) {
        let mut words = line.split_whitespace();
        match words.next() {
            Some("#=GF") => {
                let tag = words.next();
                if let Some(at) = ["AC", "ID", "CL", "NE"].iter().position(|it| Some(*it) == tag) {
                    cells[at].extend(words.map(|word| word.trim_end_matches(';')));
                }
            }
            Some("//") => {
                if cells[0].is_empty() {
                    cells[0] = cells[1].clone();
                }
                let row = std::mem::take(&mut cells).map(|words| Box::from(words.join(";")));
                rows.extend((!str::is_empty(&row[0])).then(|| row.into()));
            }
            _ => {}
        }
    }
    rows
}
