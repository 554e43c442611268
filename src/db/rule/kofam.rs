//! KOfam's `ko_list`: what makes a table one, and what holds for a KO that it lacks.

use std::collections::BTreeMap;

use super::fields::{KOFAM_SCORE_TYPE, KOFAM_THRESHOLD, plain};

/// Whether a name is that of a KEGG orthologue.
pub fn is_ko(name: &str) -> bool {
    name.strip_prefix('K').is_some_and(|rest| rest.len() == 5 && rest.parse::<u32>().is_ok())
}

/// The headings of a list's kind of score and of its threshold, as it writes them.
#[derive(Clone)]
pub struct KoList([String; 2]);

impl KoList {
    /// The list whose columns are among these fields of a table, a family or a database.
    pub fn among<'a>(fields: impl IntoIterator<Item = &'a str> + Clone) -> Option<Self> {
        let heading = |wanted| fields.clone().into_iter().find(|name| plain(name) == wanted);
        Some(Self([heading(KOFAM_SCORE_TYPE)?.into(), heading(KOFAM_THRESHOLD)?.into()]))
    }

    /// Whether a family's fields hold a row of such a list.
    pub fn has_row(fields: &BTreeMap<&str, &str>) -> bool {
        Self::among(fields.keys().copied()).is_some()
    }

    /// The fields for a KO that has no row. They are those of a KO without a threshold, which
    /// KofamScan never assigns either.
    pub fn missing_row(
        &self,
        name: &str,
        fields: &BTreeMap<&str, &str>,
    ) -> Option<[(&str, &str); 2]> {
        (is_ko(name) && !Self::has_row(fields))
            .then(|| self.0.each_ref().map(|name| (&**name, "-")))
    }
}
