//! Nucleotide models, from HMMER3's text files or from Stockholm alignments.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use crate::align::dna::{self, Model, Tail, Tails};
use crate::base::error::Error;
use crate::base::io::decode_text;
use crate::base::progress::{Cancelled, Monitor};
use crate::formats::detect::{Signature, check_not_foreign};
use crate::formats::hmmer::{self, damaged};
use crate::formats::records::{Record, RecordSplitter, body};
use crate::formats::reject::unreadable;
use crate::formats::rows::{is_only_amino_acid, is_protein, number, numbered_lines, split_word};
use crate::formats::rows::{too_long, words};
use crate::formats::{MAX_COLUMNS, Reject, stockholm};
use crate::input::Inputs;
use crate::input::inputs::Source;

/// So much text is parsed at a time.
const BATCH_BYTES: usize = 1 << 24;
const GIVE_MODELS: &str =
    "give HMMER3 models or Stockholm alignments of DNA or RNA first, and then the DNA";

/// At least one model from the inputs at `path`, and the faults of those that cannot be used.
pub fn usable_models(
    inputs: &Inputs,
    path: &std::path::Path,
    monitor: &Monitor,
) -> Result<(Vec<Model>, Vec<Reject>), Error> {
    let (mut models, mut rejects, most) = (Vec::new(), Vec::new(), dna::MAX_COLUMNS);
    for model in read_models(inputs, most, monitor)? {
        match model {
            Ok(model) => models.push(model),
            Err(reject) => reject.check_lasting().map(|()| rejects.push(reject))?,
        }
    }
    Err(Error::input(match &rejects[..] {
        _ if models.iter().map(Model::columns).sum::<usize>() > most => {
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
) -> Result<Vec<Result<Model, Reject>>, Cancelled> {
    let (mut models, mut columns) = (Vec::new(), 0);
    for source in &inputs.sources {
        let mut records = match open(source) {
            Ok(records) => records,
            Err(fault) => {
                models.push(Err(fault.of(&source.label, "")));
                continue;
            }
        };
        let mut end = None;
        while end.is_none() && columns <= most {
            let (mut batch, mut bytes) = (Vec::new(), 0);
            while end.is_none() && bytes < BATCH_BYTES {
                match records.next_record() {
                    Ok(Some(record)) => {
                        bytes += record.text.len();
                        batch.push(record);
                    }
                    Ok(None) => end = Some(Ok(())),
                    Err(error) => end = Some(Err(unreadable(error).on_line(records.lines() + 1))),
                }
            }
            let parse = |record: &Record| monitor.check().map(|()| named(record, source));
            let parsed = batch.par_iter().map(parse).collect::<Result<Vec<_>, _>>()?;
            columns += parsed.iter().flatten().map(Model::columns).sum::<usize>();
            models.extend(parsed);
        }
        models.extend(end.and_then(Result::err).map(|fault| Err(fault.of(&source.label, ""))));
    }
    let mut seen = HashMap::new();
    for model in models.iter_mut().flatten() {
        let wanted = model.name.clone();
        while let Some(uses) = seen.get_mut(&model.name) {
            *uses += 1;
            model.name = format!("{}~{uses}", model.name);
        }
        seen.insert(model.name.clone(), 1);
        if model.name != wanted {
            monitor
                .warn(format!("the model's name {wanted} is taken, so it becomes {}", model.name));
        }
    }
    Ok(models)
}

fn open(source: &Source) -> Result<RecordSplitter, Reject> {
    let text = || source.text(Arc::default()).map_err(unreadable);
    let reason = match source.signature() {
        Some(kind @ (Signature::Hmmer | Signature::Stockholm)) => {
            return Ok(RecordSplitter::new(text()?, kind));
        }
        Some(Signature::Hhm) => "it holds HH-suite's models, which are of protein",
        _ => {
            let mut text = text()?;
            let head = text.fill_buf().map_err(unreadable)?;
            check_not_foreign(head).map_err(|fault| match fault.reason.contains("HMMER") {
                true => fault,
                false => Reject::new(fault.reason, GIVE_MODELS),
            })?;
            match head.trim_ascii_start() {
                [] => "it is empty",
                text if text.starts_with(b"INFERNAL") => {
                    let cure = "give the family's Stockholm alignment, such as Rfam.seed";
                    return Err(Reject::new("it holds Infernal's covariance models", cure));
                }
                [b'>', ..] => "it holds FASTA sequences, not models",
                _ => "it holds no HMMER3 model and no Stockholm alignment",
            }
        }
    };
    Err(Reject::new(reason, GIVE_MODELS))
}

fn named(record: &Record, source: &Source) -> Result<Model, Reject> {
    let name = record.name().unwrap_or_else(|| source.stem().replace(char::is_whitespace, "_"));
    let model = record.check_size().and_then(|()| match record.signature {
        Signature::Stockholm => of_alignment(record),
        Signature::Hmmer => of_hmmer(record),
        _ => Err(Reject::new("it is no HMMER3 model and no Stockholm alignment", "leave it out")),
    });
    model.map_err(|fault| fault.or_on_line(record.line).of(&source.label, &name)).map(
        |mut model| {
            model.name = name;
            model
        },
    )
}

/// Takes what both formats say of a family.
fn describe<'a>(model: &mut Model, tags: impl Iterator<Item = (&'a [u8], &'a [u8])>) {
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

fn of_hmmer(record: &Record) -> Result<Model, Reject> {
    let body = body(&record.text, record.line, "HMMER")?;
    let text = hmmer::read(body, record.line, &hmmer::NUCLEOTIDES)?;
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
    let mut model = Model::new(&text.columns, window.map(|length| length as usize));
    model.tails =
        Tails { ungapped: tail("MSV")?, viterbi: tail("VITERBI")?, forward: tail("FORWARD")? };
    describe(&mut model, text.tags.iter().copied());
    Ok(model)
}

fn of_alignment(record: &Record) -> Result<Model, Reject> {
    let body = body(&record.text, record.line, "Stockholm")?;
    let masks = |line| words(line).take(2).eq([&b"#=GC"[..], b"MM"]) && line.contains(&b'm');
    if let Some((line, _)) = numbered_lines(body, record.line).find(|(_, line)| masks(line)) {
        let reason = "it masks some columns (#=GC MM), which hhforge cannot do";
        return Err(Reject::new(reason, "give the model that hmmbuild makes of it").on_line(line));
    }
    // As in nhmmer, neither case nor an RF line marks the match columns.
    let msa = stockholm::parse("", body, record.line, Some(stockholm::UNMARKED))?;
    let letters = || msa.rows().flat_map(|row| row.symbols).filter(|symbol| **symbol != b'-');
    let foreign = letters().filter(|&&letter| is_only_amino_acid(letter));
    if is_protein(foreign.count(), letters().count()) {
        return Err(Reject::new(
            "it is an alignment of proteins, not of DNA or RNA",
            hmmer::FOR_PROTEINS,
        ));
    } else if msa.columns() == 0 || letters().next().is_none() {
        return Err(Reject::new(
            "it has no match column with a base",
            "align its rows, or leave it out",
        ));
    } else if msa.columns() > MAX_COLUMNS {
        return Err(too_long());
    }
    let mut model = Model::of_alignment(&msa);
    describe(&mut model, stockholm::features(body));
    Ok(model)
}
