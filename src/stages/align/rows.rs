//! Many sequences lined up with one family, as hmmalign does it: each on its own, as one domain.

use crate::align::sequence::{Comparer, Hmm, Model, symbols};
use crate::base::io::AtPath;
use crate::base::simd::Level;
use crate::bio::msa::{Msa, Row};
use crate::formats::{Duplicates, MsaFormat, Reject, a3m, check_not_model, stored_hmm, write_msa};
use crate::input::Inputs;
use crate::job::families::{for_each_family, normalise};
use crate::job::{Error, Job, Summary};

/// Writes the alignment of all `sequences`, whose match columns are the family's. The rows of an
/// alignment among them are lined up anew.
pub fn line_up(
    mut job: Job<'_>,
    family: Msa,
    sequences: &Inputs,
    trims: bool,
    format: MsaFormat,
) -> Result<Summary, Error> {
    let given = family.model().and_then(|model| stored_hmm(&model.text)).transpose()?;
    let model = Model::new(&given.unwrap_or_else(|| Hmm::of_alignment(&family).0));
    let path = job.output.clone();
    let mut output = job.create_file(&path)?;
    let amend = |msa: &mut Msa| {
        check_not_model(msa)?;
        let (mut comparer, mut lined_up) =
            (Comparer::new(Level::current()), Msa::new(&msa.name, ""));
        for Row { header, symbols } in msa.rows().skip(usize::from(msa.consensus_master)) {
            let symbols = &row(&mut comparer, &model, symbols, trims)?;
            lined_up.push(Row { header, symbols }).expect("each row has the model's columns");
        }
        *msa = lined_up;
        Ok(())
    };
    normalise(&job, sequences, Duplicates::Rename, None, amend)?.publish(|results| {
        let mut all = Msa::new(&family.name, &family.description);
        for_each_family(&results, |name, text| {
            for row in a3m::parse(name, text)?.rows() {
                all.push(row).expect("each row has the model's columns");
            }
            Ok(())
        })?;
        if all.depth() == 0 {
            return Err(Error::input("there is no sequence that can be lined up"));
        }
        write_msa(&all, format, &mut output).at("write", &path)?;
        results.commit_file(output)
    })
}

/// The residues among some `given` symbols, as a row of A3M.
fn row(
    comparer: &mut Comparer,
    model: &Model,
    given: &[u8],
    trims: bool,
) -> Result<Vec<u8>, Reject> {
    let letters: Vec<u8> = given.iter().copied().filter(u8::is_ascii_alphabetic).collect();
    let matches = comparer.align(model, &symbols(&letters));
    let Some(&(first, _)) = matches.first() else {
        return Err(Reject::new("a sequence has no residue that fits the family", "leave it out"));
    };
    let (mut row, mut next_residue, mut next_column) = (Vec::new(), 0, 0);
    if trims {
        next_residue = first as usize;
    }
    for (residue, column) in matches.into_iter().map(|(a, b)| (a as usize, b as usize)) {
        row.extend(letters[next_residue..residue].iter().map(u8::to_ascii_lowercase));
        row.resize(row.len() + column - next_column, b'-');
        row.push(letters[residue].to_ascii_uppercase());
        (next_residue, next_column) = (residue + 1, column + 1);
    }
    row.resize(row.len() + model.columns() - next_column, b'-');
    row.extend(letters[next_residue..].iter().filter(|_| !trims).map(u8::to_ascii_lowercase));
    Ok(row)
}
