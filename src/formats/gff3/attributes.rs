//! The attributes of a row that name a gene, hold its parts together, or bear on its protein.

use noodles::gff;
use noodles::gff::record::attributes::field::Value;

use crate::base::io::decode_text;
use crate::formats::genes::{Cds, wrong};
use crate::formats::{Reject, gtf};

const KEYS: [&str; 21] = [
    "ID",
    "Parent",
    "Name",
    "locus_tag",
    "protein_id",
    "proteinId",
    "transcript_id",
    "gene_id",
    "transl_table",
    "transl_except",
    "exception",
    "part",
    "partial",
    "start_range",
    "end_range",
    "pseudo",
    "pseudogene",
    "Is_circular",
    "is_circular",
    "trans_splicing",
    "tag",
];

/// Keys with their values, none of them empty. A key may come several times.
#[derive(Default)]
pub(super) struct Attributes(Vec<(&'static str, String)>);

impl Attributes {
    /// The attributes of a record, which is `row` as text and has them in `column`.
    pub fn read(record: &gff::Record<'_>, row: &str, column: &str) -> Result<Self, Reject> {
        let mut found = Self(Vec::with_capacity(8));
        let is_gtf = gtf::has_attributes(column);
        if is_gtf {
            gtf::read_attributes(row, |key, value| found.add(key, value)).map_err(|_| {
                wrong("last column", column, "write it as key \"value\"; for each attribute")
            })?;
        } else if !column.contains('=') && column != "." {
            // GFF1 and AUGUSTUS may have nothing but the name of the transcript.
            found.add(b"Parent", column.as_bytes());
        }
        for (key, value) in record.attributes().iter().take_while(|_| !is_gtf).map_while(Result::ok)
        {
            match value {
                Value::String(value) => found.add(&key, &value),
                Value::Array(values) if key.ends_with(b"Parent") => {
                    values.iter().for_each(|value| found.add(&key, &value))
                }
                Value::Array(values) => {
                    let text: &[u8] = values.as_ref();
                    found.add(&key, &Vec::from_iter(percent_encoding::percent_decode(text)));
                }
            }
        }
        Ok(found)
    }

    /// A word without a value, or a second `;`, ends up before the next key.
    fn add(&mut self, key: &[u8], value: &[u8]) {
        let key = key.rsplit(|&byte| byte == b';').next().unwrap_or_default().trim_ascii();
        if let Some(key) = KEYS.iter().find(|known| known.as_bytes() == key) {
            let value = value.trim_ascii();
            let value = value
                .strip_prefix(b"\"")
                .and_then(|rest| rest.strip_suffix(b"\""))
                .unwrap_or(value);
            self.0.extend((!value.is_empty()).then(|| (*key, decode_text(value).into())));
        }
    }

    fn all(&self, key: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |pair| pair.0 == key).map(|pair| &*pair.1)
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.all(key).next()
    }

    pub fn is_set(&self, key: &str) -> bool {
        self.get(key).is_some_and(|value| !value.eq_ignore_ascii_case("false"))
    }

    /// A part with all that the attributes say of it, but for its code.
    pub fn describe(&self, mut cds: Cds, is_prodigal: bool) -> Cds {
        let flags = self.get("partial").map(str::as_bytes).filter(|flags| flags.len() == 2);
        cds.is_open = match flags {
            Some(flags) => [flags[0] == b'1', flags[1] == b'1'],
            None => ["start_range", "end_range"].map(|key| self.get(key).is_some()),
        };
        // Ensembl's mark of a transcript without its start codon.
        cds.is_open[usize::from(cds.is_reverse)] |=
            self.all("tag").any(|it| it.contains("cds_start_NF"));
        // Prodigal's IDs are the numbers of the contig and of the gene.
        cds.number = self.get("ID").and_then(|id| id.split_once('_')).and_then(|(contig, gene)| {
            gene.parse()
                .ok()
                .filter(|_| (is_prodigal || flags.is_some()) && contig.parse::<u64>().is_ok())
        });
        cds.parents = self.all("Parent").map(Into::into).collect();
        // In NCBI's older GTF files, all genes of a bacterium have one transcript, or none.
        let transcript = || {
            let id = self
                .get("transcript_id")
                .or(self.get("proteinId"))
                .or(self.get("gene_id").and(self.get("protein_id")))
                .filter(|_| cds.parents.is_empty())?;
            Some(
                [id, self.get("gene_id").unwrap_or(""), self.get("protein_id").unwrap_or("")]
                    .join("\t"),
            )
        };
        cds.group = self.get("ID").map(Into::into).or_else(transcript);
        let names = ["ID", "locus_tag", "protein_id", "Name", "Parent", "transcript_id"];
        cds.name = names.iter().find_map(|key| self.get(key)).map(Into::into);
        cds.rank = self.get("part").and_then(|part| part.split('/').next()?.parse().ok());
        let exceptions =
            self.all("exception").chain(self.is_set("trans_splicing").then_some("trans-splicing"));
        exceptions.for_each(|text| cds.notes_mut().exception += text);
        self.all("transl_except").for_each(|text| cds.notes_mut().transl_except += text);
        cds
    }
}
