//! The numbers of a cut-off, as libraries and users head and write them.

use std::collections::BTreeMap;

/// The names of the fields that hold each number, without capitals and punctuation.
pub const SEQUENCE_SCORE: &[&str] = &[
    "sequencecutoff",
    "cutoff",
    "threshold",
    "scorecutoff",
    "scorethreshold",
    "bitscorecutoff",
    "bitscorethreshold",
];
pub const DOMAIN_SCORE: &[&str] = &["domaincutoff", "domainthreshold"];
pub const EVALUE: &[&str] = &["evaluecutoff", "evaluethreshold", PADLOC_EVALUE];
pub const FAMILY_COVERAGE: &[&str] =
    &["familycoveragecutoff", "coveragecutoff", "coveragethreshold", "hmmcoveragethreshold"];
pub const PROTEIN_COVERAGE: &[&str] = &["proteincoveragecutoff", "targetcoveragethreshold"];
pub const PADLOC_EVALUE: &str = "evalthreshold";
pub const KOFAM_THRESHOLD: &str = "threshold";
pub const KOFAM_SCORE_TYPE: &str = "scoretype";
pub const NCBIFAM_FAMILY_TYPE: &str = "familytype";

/// An entry's fields under their plain names, each with its name as given.
pub struct Fields<'a>(BTreeMap<String, (&'a str, &'a str)>);

/// A name without capitals and punctuation.
pub fn plain(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// A number as tables have it, also with a decimal comma. `1,250` is none, since it may mean either.
fn number(text: &str) -> Option<f64> {
    if text.split_once(',').is_some_and(|(whole, rest)| whole != "0" && rest.len() == 3) {
        return None;
    }
    text.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}

impl<'a> Fields<'a> {
    pub fn new(fields: &BTreeMap<&'a str, &'a str>) -> Self {
        Self(fields.iter().map(|(&name, &text)| (plain(name), (name, text))).collect())
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// Whether they are a row of PADLOC's `hmm_meta.txt`, whose cell for the E-value may be empty.
    pub fn are_padlocs(&self) -> bool {
        self.has(PADLOC_EVALUE) || (self.has("hmmname") && self.has("proteinname"))
    }

    /// The name and the text of the first of these fields that has a value.
    pub fn text(&self, names: &[&str]) -> Option<(&'a str, &'a str)> {
        let is_blank = |text| ["", "na", "nan", "none", "null"].contains(&&*plain(text));
        names.iter().filter_map(|&name| self.0.get(name)).copied().find(|(_, text)| !is_blank(text))
    }

    fn value(
        &self,
        names: &[&str],
        wanted: &str,
        read: impl Fn(&str) -> Option<f64>,
    ) -> Result<Option<f64>, String> {
        let read =
            |(name, text)| read(text).ok_or_else(|| format!("{name} is {text:?}, not {wanted}"));
        self.text(names).map(read).transpose()
    }

    pub fn score(&self, names: &[&str]) -> Result<Option<f32>, String> {
        let wanted = "a score in bits (E-values and shares belong in the columns evalue_cutoff and coverage_cutoff)";
        let read = |text: &str| number(text).filter(|&bits| bits <= 0.0 || bits > 1.0);
        Ok(self.value(names, wanted, read)?.map(|bits| bits as f32))
    }

    pub fn evalue(&self) -> Result<Option<f64>, String> {
        self.value(EVALUE, "an E-value above 0", |text| number(text).filter(|&it| it > 0.0))
    }

    pub fn share(&self, names: &[&str]) -> Result<Option<f64>, String> {
        self.value(names, "a share such as 0.35 or 35%", |text| {
            let share = match text.strip_suffix('%') {
                Some(percent) => number(percent.trim_end())? / 100.0,
                None => number(text)?,
            };
            (0.0..=1.0).contains(&share).then_some(share)
        })
    }

    /// The scores of a protein and of a domain in a model's line, where one may stand for both.
    pub fn pair(&self, name: &str) -> Result<[Option<f32>; 2], String> {
        let word = |at: usize| {
            self.value(&[&plain(name)], "one or two scores", |text| {
                number(text.split([' ', ';']).filter(|word| !word.is_empty()).take(at + 1).last()?)
            })
        };
        Ok([word(0)?, word(1)?].map(|bits| bits.map(|bits| bits as f32)))
    }
}
