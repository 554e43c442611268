//! The counts of the samples and the bins, as tables of MultiQC's custom content.

use std::path::Path;

use serde_json::{Map, Value, json};

use super::modules::Completeness;
use super::sink::Sink;
use super::summary::{ListedBin, Tally};
use crate::base::io::FileError;

/// The key, the title, the description and the format of each column.
const COLUMNS: [[&str; 4]; 8] = [
    ["contigs", "Contigs", "Contigs that were read", "{:,.0f}"],
    ["megabases", "Mb", "Millions of bases in the contigs", "{:,.2f}"],
    ["proteins", "Proteins", "Proteins that were searched", "{:,.0f}"],
    ["annotated", "Annotated, %", "Proteins that have a call", "{:,.1f}"],
    ["families", "Families", "Distinct families among the calls", "{:,.0f}"],
    ["modules", "Complete modules", "Modules that lack no step", "{:,.0f}"],
    ["depth", "Depth", "Mean depth of the bases, summed over the sets of reads", "{:,.1f}"],
    ["codes", "Genetic codes", "The translation tables of the genes", "{}"],
];

/// MultiQC puts the name of a row into its page as HTML.
fn row_name(name: &str) -> String {
    name.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// The cells of a sample or a bin. A column that no row has is not shown.
fn row(tally: &Tally, modules: Option<&Vec<f32>>, depth: Option<f64>) -> Value {
    let mut row = json!({
        "proteins": tally.proteins,
        "annotated": 100.0 * tally.annotated as f64 / tally.proteins.max(1) as f64,
        "families": tally.families,
    });
    if tally.contigs > 0 {
        row["contigs"] = tally.contigs.into();
        row["megabases"] = (tally.bases as f64 / 1e6).into();
        row["codes"] = tally.genetic_codes.to_string().into();
    }
    if let Some(modules) = modules {
        row["modules"] = modules.iter().filter(|&&share| share == 1.0).count().into();
    }
    if let Some(depth) = depth {
        row["depth"] = depth.into();
    }
    row
}

/// Writes the table of `samples` or of `bins`. MultiQC finds it by the end of its name.
fn write_table(
    folder: &Path,
    what: &str,
    first: &str,
    rows: Map<String, Value>,
) -> Result<(), FileError> {
    let mut headers = Map::new();
    for (place, [key, title, description, format]) in (1..).zip(COLUMNS) {
        if rows.values().any(|row| row.get(key).is_some()) {
            let header = json!({"title": title, "description": description, "format": format, "placement": place});
            headers.insert(key.into(), header);
        }
    }
    let id = format!("hhforge_{what}");
    let table = json!({
        "id": id,
        "parent_id": "hhforge",
        "parent_name": "hhforge",
        "parent_description": "Genes and their families, from hhforge annotate",
        "section_name": format!("Annotation of the {what}"),
        "plot_type": "table",
        "pconfig": {"id": format!("{id}_table"), "title": format!("hhforge: {what}"), "col1_header": first},
        "headers": headers,
        "data": rows,
    });
    Sink::create(&folder.join(format!("{id}_mqc.json")), &format!("{table:#}\n"))?.finish()
}

pub fn write(
    folder: &Path,
    samples: &[String],
    tallies: &[Tally],
    bins: &[ListedBin<'_>],
    modules: &Completeness<'_>,
) -> Result<(), FileError> {
    let of_sample =
        |at: usize| (row_name(&samples[at]), row(&tallies[at], modules.by_sample.get(at), None));
    write_table(folder, "samples", "Sample", (0..samples.len()).map(of_sample).collect())?;
    if bins.is_empty() {
        return Ok(());
    }
    // MultiQC joins the tables of several runs, in which bins have the same names.
    let of_bin = |(at, bin): (usize, &ListedBin<'_>)| {
        (
            row_name(&format!("{}|{}", bin.sample, bin.name)),
            row(&bin.tally, modules.by_bin.get(at), bin.depth),
        )
    };
    write_table(folder, "bins", "Bin", bins.iter().enumerate().map(of_bin).collect())
}
