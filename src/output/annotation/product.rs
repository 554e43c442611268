//! The name of a protein, from the texts of a family.

/// The product of a protein without a call.
pub const HYPOTHETICAL: &str = "hypothetical protein";

/// What a description may end in that "domain-containing protein" says again.
const REPEATED_WORDS: &str = "domain domains domain-containing domain-like containing family \
    superfamily protein proteins";

/// A description without the EC numbers that KEGG puts at its end, and those numbers.
pub fn split_ec(description: &str) -> (&str, &str) {
    let (text, numbers) = description.split_once("[EC:").unwrap_or((description, ""));
    (text.trim(), numbers.split(']').next().unwrap_or_default())
}

/// What a description says of the function. One that was a header of UniProt goes on to the organism.
fn function_in(description: &str) -> &str {
    split_ec(description).0.split(" OS=").next().unwrap_or_default().trim_end_matches(['.', ' '])
}

/// dbCAN's models are named after their files.
fn bare(name: &str) -> &str {
    name.strip_suffix(".hmm").unwrap_or(name)
}

/// The product of a protein that is a member of this family as a whole.
pub fn of_whole_protein(name: &str, description: &str) -> String {
    match function_in(description) {
        "" => format!("{} family protein", bare(name)),
        function => function.into(),
    }
}

/// Whether a description says no more than "hypothetical protein", as that of a dark family does.
pub fn is_hypothetical(description: &str) -> bool {
    let first = function_in(description).split(';').next().unwrap_or_default();
    first.eq_ignore_ascii_case(HYPOTHETICAL)
}

/// Whether a description was the header of one of UniProt's proteins.
pub fn is_uniprot(description: &str) -> bool {
    description.contains(" OS=")
}

/// The gene's symbol in a header of UniProt.
pub fn gene_in(description: &str) -> &str {
    description.split_once(" GN=").and_then(|(_, rest)| rest.split(' ').next()).unwrap_or_default()
}

/// Whether a family is one of unknown function, as Pfam's DUFs and UPFs are.
pub fn is_unknown(name: &str, description: &str) -> bool {
    let is_numbered = |prefix| {
        name.strip_prefix(prefix).is_some_and(|rest: &str| rest.starts_with(char::is_numeric))
    };
    let description = description.to_ascii_lowercase();
    ["DUF", "UPF"].into_iter().any(is_numbered)
        || ["unknown function", "uncharacteri", "hypothetical"]
            .iter()
            .any(|words| description.contains(words))
}

/// The product of a protein with a domain of this family. Where the description would make no
/// sensible name, the family's own name stands for it.
pub fn of_domain(name: &str, description: &str) -> String {
    let mut subject = function_in(description);
    if subject.ends_with(')') {
        subject = subject.rsplit_once(" (").map_or(subject, |(before, _)| before);
    }
    loop {
        subject = subject.trim_end_matches([' ', '.', ',', ';', ':', '-']);
        let (before, last) = subject.rsplit_once(' ').unwrap_or(("", subject));
        if !REPEATED_WORDS.split(' ').any(|word| word.eq_ignore_ascii_case(last)) {
            break;
        }
        subject = before;
    }
    // A word such as "Bromodomain" says it already.
    if subject.strip_suffix("domain").is_some_and(|start| start.ends_with(char::is_alphabetic)) {
        return format!("{subject}-containing protein");
    }
    let is_unfit = subject.is_empty()
        || subject.to_ascii_lowercase().contains("domain")
        || is_unknown(name, description);
    format!("{} domain-containing protein", if is_unfit { bare(name) } else { subject })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_product_of_a_domain_repeats_no_word() {
        for (name, description, subject) in [
            ("ABC_tran", "ABC transporter", "ABC transporter"),
            ("Pkinase", "Protein kinase domain", "Protein kinase"),
            ("MFS_1", "Major Facilitator Superfamily", "Major Facilitator"),
            ("x", "Aldo/keto reductase family protein", "Aldo/keto reductase"),
            ("x", "PAS domain-containing protein", "PAS"),
            ("x", "Ribosomal Proteins L2, C-terminal domain", "Ribosomal Proteins L2, C-terminal"),
            (
                "RRM_1",
                "RNA recognition motif. (a.k.a. RRM, or RNP domain)",
                "RNA recognition motif",
            ),
            ("HTH_7", "Helix-turn-helix domain of resolvase", "HTH_7"),
            ("DUF59", "Domain of unknown function (DUF59)", "DUF59"),
            ("UPF0051", "Uncharacterized protein family (UPF0051)", "UPF0051"),
            ("GH13.hmm", "", "GH13"),
            ("P02144", "Myoglobin OS=Homo sapiens OX=9606", "Myoglobin"),
        ] {
            assert_eq!(
                of_domain(name, description),
                format!("{subject} domain-containing protein")
            );
        }
        assert_eq!(of_domain("x", "Bromodomain"), "Bromodomain-containing protein");
    }
}
