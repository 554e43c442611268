//! Nucleotide models: those of HMMER3, and those that are built from alignments and sequences.

use rayon::prelude::*;

use crate::align::dna::{self, NucleotideModel, Tail, Tails};
use crate::base::error::Error;
use crate::base::io::decode_text;
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::formats::hmmer::{self, damaged};
use crate::formats::molecule::Molecule;
use crate::formats::records::{Record, body};
use crate::formats::rows::{number, numbered_lines, split_word, too_long, words};
use crate::formats::{Duplicates, MAX_COLUMNS, MatchColumns, Reject, stockholm};
use crate::input::entries::Content;
use crate::input::{Entry, Inputs};

/// So much text is parsed at a time, and so many models are built.
const BATCH: [u64; 2] = [1 << 24, 1 << 10];

/// At least one model from the inputs at `path`, and the faults of those that cannot be used.
pub fn usable_models(
    inputs: &Inputs,
    path: &std::path::Path,
    monitor: &Monitor,
) -> Result<(Vec<NucleotideModel>, Vec<Reject>), Error> {
    let (mut models, mut rejects, most) = (Vec::new(), Vec::new(), dna::MAX_COLUMNS);
    for model in read_models(inputs, most, monitor)? {
        match model {
            Ok(model) => models.push(model),
            Err(reject) => reject.check_lasting().map(|()| rejects.push(reject))?,
        }
    }
    Err(Error::input(match &rejects[..] {
        _ if models.iter().map(NucleotideModel::columns).sum::<usize>() > most => {
            format!("{} has more than the limit of {most} columns; split it", path.display())
        }
        _ if !models.is_empty() => return Ok((models, rejects)),
        [] => format!("{} holds no model", path.display()),
        [only] => only.to_string(),
        [first, ..] => {
            format!("none of {} models can be used; the first is {first}", rejects.len())
        }
    }))
}

/// Every model, in order, or why it cannot be used. No two have the same name. Reading ends once
/// they have more than `most` columns.
pub fn read_models(
    inputs: &Inputs,
    most: usize,
    monitor: &Monitor,
) -> Result<Vec<Result<NucleotideModel, Reject>>, Error> {
    let (mut models, mut columns) = (Vec::new(), 0);
    for unit in Entry::units(inputs.entries(Duplicates::Rename, monitor).of_dna(), BATCH) {
        let parse = |entry: &Entry| monitor.check().map(|()| named(entry, monitor));
        let parsed = unit?.work.par_iter().map(parse).collect::<Result<Vec<_>, _>>()?;
        columns += parsed.iter().flatten().map(NucleotideModel::columns).sum::<usize>();
        models.extend(parsed);
        if columns > most {
            break;
        }
    }
    Ok(models)
}

/// Counts the usable models without keeping them, and warns of the others unless it `is_strict`.
pub fn count_models(inputs: &Inputs, is_strict: bool, monitor: &Monitor) -> Result<u64, Error> {
    let mut count = 0;
    for unit in Entry::units(inputs.entries(Duplicates::Rename, monitor).of_dna(), BATCH) {
        monitor.check()?;
        let faults: Vec<_> = unit?.work.par_iter().map(|it| named(it, monitor).err()).collect();
        for fault in faults {
            match fault {
                None => count += 1,
                Some(reject) if is_strict => return Err(reject.into()),
                Some(reject) => monitor.warn(format!("a scan will reject {reject}")),
            }
        }
    }
    if count == 0 { Err(Error::input("the input holds no nucleotide model")) } else { Ok(count) }
}

fn named(entry: &Entry, monitor: &Monitor) -> Result<NucleotideModel, Reject> {
    let model = match &entry.content {
        Content::Record(record) if record.format.name == hmmer::FORMAT.name => {
            record.check_size().and_then(|()| of_hmmer(record))
        }
        Content::Record(record) if record.format.name == stockholm::FORMAT.name => {
            record.check_size().and_then(|()| of_stockholm(record))
        }
        Content::Sequence(_) => {
            entry.read(monitor).and_then(|msa| built(&msa, NucleotideModel::of_sequence))
        }
        _ => entry.read(monitor).and_then(|msa| built(&msa, NucleotideModel::of_alignment)),
    };
    let mut model = model.map_err(|fault| entry.reject(fault))?;
    model.name = entry.name().replace(char::is_whitespace, "_");
    Ok(model)
}

/// Takes what both formats say of a family.
fn describe<'a>(model: &mut NucleotideModel, tags: impl Iterator<Item = (&'a [u8], &'a [u8])>) {
    for (tag, text) in tags {
        let first = text.split(|byte| b"; \t".contains(byte)).next().unwrap_or_default();
        match (tag, [b"GA", b"TC", b"NC"].iter().position(|cutoff| tag == *cutoff)) {
            (b"ACC" | b"AC", _) => model.accession = decode_text(first).into(),
            (b"DESC" | b"DE", _) => stockholm::append(&mut model.description, text),
            (_, Some(at)) => {
                model.cutoffs[at] = number(first).filter(|bits: &f32| bits.is_finite())
            }
            _ => {}
        }
    }
}

fn of_hmmer(record: &Record) -> Result<NucleotideModel, Reject> {
    of_text(&text_of(record)?)
}

pub(super) fn text_of(record: &Record) -> Result<hmmer::Text<'_, 4>, Reject> {
    hmmer::read(body(&record.text, record.line, "HMMER")?, record.line, &hmmer::NUCLEOTIDES)
}

pub(super) fn of_text(text: &hmmer::Text<'_, 4>) -> Result<NucleotideModel, Reject> {
    let tail = |kind: &str| {
        let mut lines = text.tags.iter().filter(|(tag, _)| tag == b"STATS");
        let values = lines.find_map(|(_, rest)| {
            let (name, values) = split_word(rest.strip_prefix(b"LOCAL")?);
            (name == kind.as_bytes()).then_some(values)
        });
        let Some(values) = values else {
            let reason = format!("it is not calibrated: the line STATS LOCAL {kind} is missing");
            return Err(Reject::new(reason, "build it again with hmmbuild, or give its alignment"));
        };
        match words(values).map(number::<f32>).collect::<Vec<_>>()[..] {
            [Some(location), Some(slope)]
                if location.abs() < 100.0 && (0.1..10.0).contains(&slope) =>
            {
                Ok(Tail { location, slope })
            }
            _ => Err(damaged(&format!("the line STATS LOCAL {kind} is no calibration"))),
        }
    };
    let window = text.tag(b"MAXL").and_then(number::<u32>).filter(|&length| length > 0);
    let mut model = NucleotideModel::new(&text.columns, window.map(|length| length as usize));
    model.skips_first = text.begin[2];
    model.tails =
        Tails { ungapped: tail("MSV")?, viterbi: tail("VITERBI")?, forward: tail("FORWARD")? };
    describe(&mut model, text.tags.iter().copied());
    Ok(model)
}

fn of_stockholm(record: &Record) -> Result<NucleotideModel, Reject> {
    let body = body(&record.text, record.line, "Stockholm")?;
    let masks = |line| words(line).take(2).eq([&b"#=GC"[..], b"MM"]) && line.contains(&b'm');
    if let Some((line, _)) = numbered_lines(body, record.line).find(|(_, line)| masks(line)) {
        let reason = "it masks some columns (#=GC MM), which hhforge cannot do";
        return Err(Reject::new(reason, "give the model that hmmbuild makes of it").on_line(line));
    }
    // As in nhmmer, neither case nor an RF line marks the match columns.
    let msa = stockholm::parse("", body, record.line, Some(MatchColumns::Family))?;
    let mut model = built(&msa, NucleotideModel::of_alignment)?;
    model.description.clear();
    describe(&mut model, stockholm::features(body));
    Ok(model)
}

/// The model that `build` makes of rows of DNA or RNA.
fn built(msa: &Msa, build: fn(&Msa) -> NucleotideModel) -> Result<NucleotideModel, Reject> {
    let rows = || msa.rows().map(|row| row.symbols);
    if msa.model().is_some() || Molecule::of_rows(rows(), usize::MAX) == Some(Molecule::Protein) {
        let what = match (msa.model(), msa.depth()) {
            (Some(_), _) => "a model of protein, not of",
            (_, 1) => "a protein, not",
            _ => "an alignment of proteins, not of",
        };
        return Err(Reject::new(format!("it is {what} DNA or RNA"), hmmer::FOR_PROTEINS));
    } else if msa.columns() == 0 || !rows().flatten().any(u8::is_ascii_alphabetic) {
        let reason = "it has no match column with a base";
        return Err(Reject::new(reason, "align its rows, or leave it out"));
    } else if msa.columns() > MAX_COLUMNS {
        let cure = "give the models or queries first, and then the DNA to be scanned";
        return Err(Reject::new(too_long().reason, cure));
    }
    let mut model = build(msa);
    model.description.clone_from(&msa.description);
    Ok(model)
}
