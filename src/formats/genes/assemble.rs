//! From the rows about one contig to its genes.
//!
//! Files seldom state the order of a gene's parts, and many state wrong phases. Where several
//! readings are possible, the usual one is kept unless another is a better open reading frame.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use super::row::{Cds, Notes, Row, Statement};
use super::{exceptions, transcripts};
use crate::bio::genes::{GeneticCode, Locus, Strand, on_circle, residues, translate};
use crate::formats::rows::too_long;
use crate::formats::{MAX_COLUMNS, Reject};

/// A part of a CDS must have so many codons to be taken for a gene of its own.
const WHOLE_GENE_CODONS: usize = 30;

/// A gene as its file gives it.
pub struct Feature {
    /// Without a name, it is called after its contig and its number.
    pub name: Option<String>,
    pub number: u64,
    /// The lines of its rows.
    pub lines: Vec<u64>,
    /// The gene's place, if it lies on the contig.
    pub locus: Option<Locus>,
    /// The protein that the file states, if no such place codes for it; else empty.
    pub translation: String,
}

/// The contig that some rows are about.
pub struct Contig<'a> {
    pub name: &'a str,
    pub bases: &'a [u8],
    pub is_circular: bool,
    /// The code of the genes that name none.
    pub code: GeneticCode,
    selenocysteines: BTreeSet<(Strand, usize)>,
}

impl<'a> Contig<'a> {
    pub fn new(name: &'a str, bases: &'a [u8], is_circular: bool, code: GeneticCode) -> Self {
        Self { name, bases, is_circular, code, selenocysteines: BTreeSet::new() }
    }

    /// The genes in some rows of a file, in the order of their first rows.
    pub fn assemble(&mut self, rows: Vec<Row>, file: &str) -> Vec<Result<Feature, Reject>> {
        let coding = rows.into_iter().filter_map(|Row { line, statement, .. }| {
            match statement {
                Statement::Cds(cds) => return Some((line, cds)),
                Statement::Circular => self.is_circular = true,
                Statement::Selenocysteine(base, strand) => {
                    _ = self.selenocysteines.insert((strand, base))
                }
                _ => {}
            }
            None
        });
        let rows = transcripts::joined(coding.collect(), self.bases, self.code);
        let (mut genes, mut places) = (Vec::<(u64, Vec<u64>, Vec<&Cds>)>::new(), HashMap::new());
        for (line, cds) in &rows {
            let place = cds.group.as_ref().map(|id| *places.entry(id).or_insert(genes.len()));
            match place.and_then(|place| genes.get_mut(place)) {
                Some((first, lines, parts)) => {
                    lines.push(*line);
                    parts.push(cds);
                    if cds.notes.as_ref().is_some_and(|notes| notes.fault.is_some()) {
                        *first = *line;
                    }
                }
                None => genes.push((*line, vec![*line], vec![cds])),
            }
        }
        let features = (1..).zip(genes).map(|(number, (line, lines, parts))| {
            self.feature(number, lines, &parts)
                .map_err(|fault| fault.on_line(line).of(file, self.name))
        });
        features.collect()
    }

    fn feature(&self, number: u64, lines: Vec<u64>, rows: &[&Cds]) -> Result<Feature, Reject> {
        let (first, notes) =
            (rows[0], Vec::from_iter(rows.iter().filter_map(|row| row.notes.as_deref())));
        let stated = notes.first().map_or("", |notes| &notes.translation);
        let mut locus = match self.locus(rows, &notes, !stated.is_empty()) {
            locus if stated.is_empty() => Some(locus?),
            _ if stated.len() > MAX_COLUMNS => return Err(too_long()),
            locus => locus.ok(),
        };
        let is_coded =
            stated.is_empty() || locus.as_mut().is_some_and(|locus| self.edit(locus, stated));
        Ok(Feature {
            name: first.name.clone().filter(|_| first.number.is_none()),
            number: first.number.unwrap_or(number),
            lines,
            translation: if is_coded { String::new() } else { stated.into() },
            locus,
        })
    }

    /// Adds the exceptions that make a locus code for a stated protein, and says whether a few do.
    fn edit(&self, locus: &mut Locus, stated: &str) -> bool {
        let own = translate(self.bases, locus).into_bytes();
        let differs = |&(at, residue): &(usize, u8)| own.get(at) != Some(&residue);
        let edits = Vec::from_iter(stated.bytes().enumerate().filter(differs));
        let codons = (length_of(locus) - usize::from(locus.phase)).div_ceil(3);
        let fits = (own.len()..=codons).contains(&stated.len()) && edits.len() <= 1 + own.len() / 5;
        locus.exceptions.extend(edits);
        fits
    }

    fn locus(&self, rows: &[&Cds], notes: &[&Notes], is_stated: bool) -> Result<Locus, Reject> {
        if let Some(fault) = notes.iter().find_map(|notes| notes.fault.clone()) {
            return Err(fault);
        }
        let is_mixed = rows.iter().any(|row| row.is_reverse != rows[0].is_reverse);
        let exception = notes.iter().map(|notes| &notes.exception).find(|text| !text.is_empty());
        let is_spliced_in_trans =
            is_mixed || exception.is_some_and(|text| text.contains("trans-spl"));
        let is_ranked = rows.iter().all(|row| row.rank.is_some());
        let (orders, is_shuffled) = self.orders(rows, is_ranked, is_spliced_in_trans);
        let (usual, shifts) = self.read(&orders[0], notes, true)?;
        let is_gene = |row: &&Cds| self.is_whole_gene(row, usual.code);
        if orders[0].len() > 1 && exception.is_none() && !is_stated && orders[0].iter().all(is_gene)
        {
            let reason = "each part of the CDS is a whole gene, from a start codon to a stop";
            return Err(Reject::new(reason, "give each gene its own ID"));
        }
        let is_plain = orders.len() == 1 && !shifts && exception.is_none() && !is_mixed;
        if is_plain {
            return Ok(usual);
        }
        let mut best = (self.flaws(&usual, shifts), usual);
        for (at, order) in orders.iter().enumerate() {
            for follows_phases in [true, false].into_iter().skip(usize::from(at == 0)) {
                let Ok((locus, shifts)) = self.read(order, notes, follows_phases) else { continue };
                let flaws = self.flaws(&locus, shifts);
                if flaws < best.0 && (at == 0 || flaws.stops == 0) {
                    best = (flaws, locus);
                }
            }
        }
        let (flaws, locus) = best;
        // Sorting a file by position may put the start of a trans-spliced gene in its middle.
        let starts = |row: &Cds, only_atg: bool| {
            let first =
                if row.is_reverse { row.range.end.saturating_sub(3) } else { row.range.start };
            let codon = Locus::new(first..first + 3, row.strand(), locus.code);
            let codon = Locus { is_given: true, partial: [only_atg; 2], ..codon };
            row.phase.unwrap_or(0) == 0 && residues(self.bases, &codon) == b"M"
        };
        let starts_later =
            || !starts(orders[0][0], false) && rows.iter().any(|row| starts(row, true));
        let has_phases = rows.iter().any(|row| row.phase > Some(0));
        let is_misordered = is_spliced_in_trans
            && !is_ranked
            && (flaws.shifts && has_phases || !locus.partial[0] && starts_later());
        let is_broken = flaws.stops > 0 && !is_stated;
        if is_misordered || is_broken && (is_spliced_in_trans || is_shuffled) {
            let cure = "list them in the order of translation, give each gene its own ID, or give the protein";
            Err(Reject::new("the parts of the CDS do not join into one reading frame", cure))
        } else if let Some(text) = exception.filter(|_| is_broken) {
            let reason =
                format!("the CDS has internal stops, and is marked as an exception ({text})");
            Err(Reject::new(reason, "give its protein, or the GenBank file, which has it"))
        } else {
            Ok(locus)
        }
    }

    /// Whether a row reads from a start codon to a stop, which GTF leaves out of the row. No exon does
    /// that, since an intron begins with GT.
    fn is_whole_gene(&self, row: &Cds, code: GeneticCode) -> bool {
        let (Range { start, end }, codons) = (row.range.clone(), row.range.len() / 3);
        if !row.range.len().is_multiple_of(3) || row.phase > Some(0) || codons < WHOLE_GENE_CODONS {
            return false;
        }
        let range = match row.is_reverse {
            true => (if start >= 3 { start - 3 } else { start })..end,
            false => start..if end + 3 <= self.bases.len() { end + 3 } else { end },
        };
        let protein = residues(
            self.bases,
            &Locus { is_given: true, ..Locus::new(range, row.strand(), code) },
        );
        let stop = protein.iter().position(|&residue| residue == b'*');
        protein.first() == Some(&b'M') && stop.is_some_and(|at| at + 1 >= codons)
    }

    /// The orders in which the parts may be translated, the usual one first; and whether the rows
    /// are listed in no order of position.
    fn orders<'r>(
        &self,
        rows: &[&'r Cds],
        is_ranked: bool,
        keeps_listed: bool,
    ) -> (Vec<Vec<&'r Cds>>, bool) {
        let place = |&at: &usize| {
            (rows[at].rank.filter(|_| is_ranked), rows[at].range.start, rows[at].range.end)
        };
        let mut sorted = Vec::from_iter(0..rows.len());
        sorted.sort_by_key(place);
        sorted.dedup_by_key(|at| place(at));
        let mut listed = sorted.clone();
        listed.sort_unstable();
        let is_shuffled = listed != sorted && !listed.iter().eq(sorted.iter().rev());
        let turned = |mut order: Vec<usize>| {
            if rows[0].is_reverse {
                order.reverse();
            }
            order
        };
        let range = |at: usize| &rows[sorted[at]].range;
        let (last, length) = (sorted.len() - 1, self.bases.len());
        let mut orders = vec![turned(sorted.clone()), listed.clone()];
        if is_ranked || keeps_listed {
            orders = vec![if is_ranked { sorted } else { listed }];
        } else if last > 0 && range(0).start == 0 && range(last).end == length {
            // A gene across the origin, written in parts, begins after its widest gap.
            let gap = |&at: &usize| range(at).start.saturating_sub(range(at - 1).end);
            let widest = (1..=last).max_by_key(gap).expect("there are two parts");
            let across = turned([&sorted[widest..], &sorted[..widest]].concat());
            let is_listed = across == listed && listed != sorted;
            let is_usual = self.is_circular || is_listed || gap(&widest) > length / 2;
            orders.insert(usize::from(!is_usual), across);
        }
        orders.dedup();
        let rows_of = |order: Vec<usize>| order.into_iter().map(|at| rows[at]).collect();
        (orders.into_iter().map(rows_of).collect(), is_shuffled && !is_ranked)
    }

    /// The gene with its parts in this order, and whether a phase shifts its frame. Where that phase
    /// is followed, the parts are cut to whole codons on both sides of the shift.
    fn read(
        &self,
        rows: &[&Cds],
        notes: &[&Notes],
        follows_phases: bool,
    ) -> Result<(Locus, bool), Reject> {
        let (first, last, length) = (rows[0], rows[rows.len() - 1], self.bases.len());
        let phase = first.phase.unwrap_or(0);
        let (mut parts, mut total, mut shifts) = (Vec::<(Range<usize>, bool)>::new(), 0, false);
        for row in rows {
            let mut range = row.range.clone();
            if range.end > length
                && !(self.is_circular && range.end <= 2 * length && range.len() <= length)
            {
                return Err(Reject::new(
                    format!("the CDS ends at base {}, but its contig has {length}", range.end),
                    "give the contigs that the genes were called on; a circular one needs a region \
                     row with Is_circular=true",
                ));
            }
            let mut unfinished = (total + 3 - usize::from(phase)) % 3;
            if let Some(skipped) =
                row.phase.map(usize::from).filter(|own| (unfinished + own) % 3 != 0)
            {
                shifts = true;
                if follows_phases {
                    for (part, is_reverse) in parts.iter_mut().rev().take(4) {
                        let count = cut(part, unfinished, *is_reverse);
                        (unfinished, total) = (unfinished - count, total - count);
                    }
                    cut(&mut range, skipped, !row.is_reverse);
                }
            }
            total += range.len();
            parts.extend(
                on_circle(range, row.strand(), length).map(|(half, _)| (half, row.is_reverse)),
            );
        }
        match total.saturating_sub(phase.into()) / 3 {
            0 | 1 => {
                return Err(Reject::new(
                    "the CDS has fewer than two codons",
                    "correct or remove the row",
                ));
            }
            codons if codons > MAX_COLUMNS => return Err(too_long()),
            _ => parts.retain(|(part, _)| !part.is_empty()),
        }
        let mut locus = Locus {
            flipped: (0..parts.len()).filter(|&at| parts[at].1 != first.is_reverse).collect(),
            parts: parts.into_iter().map(|(part, _)| part).collect(),
            strand: first.strand(),
            phase,
            partial: [
                phase > 0 || first.is_open[usize::from(first.is_reverse)],
                last.is_open[usize::from(!last.is_reverse)],
            ],
            code: rows.iter().find_map(|row| row.code).unwrap_or(self.code),
            is_given: true,
            exceptions: Vec::new(),
        };
        let mut recoded = Vec::new();
        for (part, strand) in locus.stranded() {
            let bases = self.selenocysteines.range((strand, part.start)..(strand, part.end));
            let offsets =
                bases.take(exceptions::MOST).filter_map(|&(_, base)| locus.offset_of(base));
            recoded
                .extend(offsets.filter(|offset| offset % 3 == 0).map(|offset| (offset / 3, b'U')));
        }
        // NCBI repeats the list in each row.
        let lists = BTreeSet::from_iter(notes.iter().map(|notes| &*notes.transl_except));
        let list = String::from_iter(lists);
        if !list.is_empty() {
            recoded.extend(exceptions::read(&list, &locus, length)?);
        }
        recoded.sort_unstable();
        recoded.dedup_by_key(|(codon, _)| *codon);
        locus.exceptions = recoded;
        Ok((locus, shifts))
    }

    fn flaws(&self, locus: &Locus, shifts: bool) -> Flaws {
        let mut residues = residues(self.bases, locus);
        let lacks_stop = residues.pop_if(|last| *last == b'*').is_none();
        let is_ragged = !locus.partial[1] && length_of(locus) % 3 != usize::from(locus.phase);
        let stops = residues.iter().filter(|&&residue| residue == b'*').count();
        Flaws { stops, shifts, lacks_stop, is_ragged }
    }
}

/// What speaks against a reading of a gene, the gravest first.
#[derive(PartialEq, PartialOrd)]
struct Flaws {
    stops: usize,
    shifts: bool,
    lacks_stop: bool,
    /// It ends within a codon.
    is_ragged: bool,
}

fn length_of(locus: &Locus) -> usize {
    locus.parts.iter().map(ExactSizeIterator::len).sum()
}

/// Takes up to `count` bases off one end of a range, and says how many.
fn cut(range: &mut Range<usize>, count: usize, is_left: bool) -> usize {
    let count = count.min(range.len());
    *range = if is_left { range.start + count..range.end } else { range.start..range.end - count };
    count
}
