//! The text report of one query.

use std::io::{Result, Write};

use super::{Answer, Program, Rounds, alignment, coordinates, number};
use crate::engine::hmm_search::{Domain, Hit, Round, Tally};
use crate::formats::hmmer::title::Title;

const DOMAIN_HEADINGS: &str = "   \
#    score  bias  c-Evalue  i-Evalue hmmfrom  hmm to    alifrom  ali to    envfrom  env to     acc
 ---   ------ ----- --------- --------- ------- -------    ------- -------    ------- -------    ----";
const DNA_HEADINGS: &str = "    score  bias    Evalue   hmmfrom    hmm to     alifrom    ali to      \
envfrom    env to       sq len      acc
   ------ ----- ---------   -------   -------    --------- ---------    --------- ---------    ---------    ----";
/// So much of a description is always shown.
const LEAST_DESCRIPTION: usize = 32;

/// The options that shape the report.
#[derive(Clone, Copy)]
pub struct Style {
    pub prefers_accessions: bool,
    pub shows_alignments: bool,
    /// `None` leaves lines whole.
    pub line_width: Option<usize>,
    /// The P-values of the MSV, Viterbi and Forward filters.
    pub filters: [f64; 3],
    /// Whether the user gave Z, and domZ.
    pub has_given_comparisons: [bool; 2],
}

impl Style {
    /// Writes from the line `Query:` to just before the line `//`.
    pub fn write(&self, answer: &Answer, out: &mut dyn Write) -> Result<()> {
        let Answer { program, query, rounds, .. } = answer;
        let unit = if matches!(program, Program::Hmmsearch | Program::Nhmmer) { 'M' } else { 'L' };
        writeln!(out, "Query:       {}  [{unit}={}]", query.name, query.length)?;
        for (label, text) in
            [("Accession:", &query.accession), ("Description:", &query.description)]
        {
            if !text.is_empty() {
                writeln!(out, "{label:12} {text}")?;
            }
        }
        let Some(Rounds { last, earlier, .. }) = rounds else { return self.search(answer, out) };
        writeln!(out)?;
        out.write_all(earlier)?;
        self.round(answer, last, false, out)
    }

    /// Writes a round of jackhmmer, and the head of the next if it `goes_on`.
    pub fn round(
        &self,
        answer: &Answer,
        round: &Round,
        goes_on: bool,
        out: &mut dyn Write,
    ) -> Result<()> {
        self.search(answer, out)?;
        let Round { number, targets, new_targets, rows, rows_before } = *round;
        writeln!(
            out,
            "\n@@ New targets included:   {new_targets}\n\
             @@ New alignment includes: {rows} subseqs (was {rows_before}), including original query"
        )?;
        if round.has_converged() {
            writeln!(out, "@@\n@@ CONVERGED (in {number} rounds). \n@@\n")?;
        } else if goes_on {
            writeln!(
                out,
                "@@ Continuing to next round.\n\n@@\n\
                 @@ Round:                  {}\n\
                 @@ Included in MSA:        {rows} subsequences (query + {} subseqs from {targets} targets)\n\
                 @@ Model size:             {} positions\n@@\n",
                number + 1,
                rows - 1,
                answer.query.length,
            )?;
        }
        Ok(())
    }

    /// The hits, their domains and the statistics of one search.
    fn search(&self, answer: &Answer, out: &mut dyn Write) -> Result<()> {
        let Answer { program, ranking, .. } = answer;
        self.list(answer, out)?;
        let heading = match program {
            Program::Hmmscan => "Domain annotation for each model",
            Program::Nhmmer => "Annotation for each hit ",
            _ => "Domain annotation for each sequence",
        };
        writeln!(
            out,
            "\n\n{heading}{}:",
            if self.shows_alignments { " (and alignments)" } else { "" }
        )?;
        for hit in ranking.reported() {
            let target = answer.target(hit);
            let name = self.name(target);
            writeln!(out, ">> {name}  {}", self.description(target, name.len() + 5))?;
            match program {
                Program::Nhmmer => self.dna_hit(answer, hit, out)?,
                _ => self.domains(answer, hit, out)?,
            }
        }
        if ranking.reported().next().is_none() {
            writeln!(out, "\n   [No targets detected that satisfy reporting thresholds]")?;
        }
        self.statistics(answer, out)
    }

    fn name<'a>(&self, title: &'a Title) -> &'a str {
        if self.prefers_accessions && !title.accession.is_empty() {
            &title.accession
        } else {
            &title.name
        }
    }

    /// As much of a description as fits a line of which so much is taken.
    fn description<'a>(&self, title: &'a Title, taken: usize) -> &'a str {
        let room = self.line_width.map_or(usize::MAX, |width| width.saturating_sub(taken));
        &title.description[..title.description.floor_char_boundary(room.max(LEAST_DESCRIPTION))]
    }

    /// The list of hits, with a line for each.
    fn list(&self, answer: &Answer, out: &mut dyn Write) -> Result<()> {
        let (width, places) = (answer.width(8, |title| self.name(title)), answer.position_width(6));
        let (scores, rule) = ("    E-value  score  bias", "    ------- ------ -----");
        if answer.program == Program::Nhmmer {
            writeln!(out, "Scores for complete hits:")?;
            writeln!(
                out,
                "{scores}  {:width$} {:>places$} {:>places$}  Description",
                "Sequence", "start", "end"
            )?;
            writeln!(
                out,
                "{rule}  {:width$} {1:>places$} {1:>places$}  -----------",
                "--------", "-----"
            )?;
        } else {
            let (plural, target) =
                if answer.program == Program::Hmmscan { ("", "Model") } else { ("s", "Sequence") };
            writeln!(out, "Scores for complete sequence{plural} (score includes all domains):")?;
            writeln!(out, "   --- full sequence ---   --- best 1 domain ---    -#dom-")?;
            writeln!(out, "{scores}{scores}    exp  N  {target:width$} Description")?;
            writeln!(out, "{rule}{rule}   ---- --  {:width$} -----------", "--------")?;
        }
        let mut is_past_included = false;
        for hit in answer.ranking.reported() {
            if !hit.is_included && !std::mem::replace(&mut is_past_included, true) {
                writeln!(out, "  ------ inclusion threshold ------")?;
            }
            let (target, best) = (answer.target(hit), hit.best_domain());
            let name = self.name(target);
            let change = match (hit.was_included, hit.is_included) {
                (Some(false), true) => '+',
                (Some(true), false) => '-',
                _ => ' ',
            };
            write!(out, "{change} {}  ", answer.scores(hit.log_pvalue, hit.score, hit.bias))?;
            if answer.program == Program::Nhmmer {
                let [_, [from, to], _] = coordinates(best);
                let description = self.description(target, width + 2 * places + 32);
                writeln!(out, "{name:width$} {from:places$} {to:places$} {description}")?;
            } else {
                writeln!(
                    out,
                    "{}  {:5.1} {:2}  {name:width$}  {}",
                    answer.scores(best.log_pvalue, best.score, best.bias),
                    hit.expected_domains,
                    hit.reported_domains().count(),
                    self.description(target, width + 61),
                )?;
            }
        }
        if answer.ranking.reported().next().is_none() {
            writeln!(out, "\n   [No hits detected that satisfy reporting thresholds]")?;
        }
        Ok(())
    }

    fn domains(&self, answer: &Answer, hit: &Hit, out: &mut dyn Write) -> Result<()> {
        if hit.reported_domains().next().is_none() {
            return writeln!(
                out,
                "   [No individual domains that satisfy reporting thresholds (although complete \
                 target did)]\n"
            );
        }
        writeln!(out, "{DOMAIN_HEADINGS}")?;
        for (rank, domain) in (1..).zip(hit.reported_domains()) {
            writeln!(
                out,
                " {rank:3} {} {:>9} {:>9}{} {:4.2}",
                standing(domain),
                answer.conditional_evalue(domain),
                answer.evalue(domain.log_pvalue),
                spans(hit, domain, 7),
                domain.accuracy,
            )?;
        }
        writeln!(out)?;
        if self.shows_alignments {
            writeln!(out, "  Alignments for each domain:")?;
            for (rank, domain) in (1..).zip(hit.reported_domains()) {
                let (score, evalue) = (domain.score, answer.conditional_evalue(domain));
                writeln!(
                    out,
                    "  == domain {rank}  score: {score:.1} bits;  conditional E-value: {evalue}"
                )?;
                self.alignment(hit, domain, out)?;
            }
        }
        Ok(())
    }

    fn dna_hit(&self, answer: &Answer, hit: &Hit, out: &mut dyn Write) -> Result<()> {
        let domain = hit.best_domain();
        writeln!(
            out,
            "{DNA_HEADINGS}\n {} {:>9}{} {:9}    {:4.2}\n",
            standing(domain),
            answer.evalue(domain.log_pvalue),
            spans(hit, domain, 9),
            hit.sequence.length,
            domain.accuracy,
        )?;
        if self.shows_alignments {
            writeln!(out, "  Alignment:\n  score: {:.1} bits", domain.score)?;
            self.alignment(hit, domain, out)?;
        }
        Ok(())
    }

    fn alignment(&self, hit: &Hit, domain: &Domain, out: &mut dyn Write) -> Result<()> {
        let names = [self.name(&hit.model.title), self.name(&hit.sequence)];
        alignment::write(domain, &hit.model, names, self.line_width, out)
    }

    /// HMMER's summary, without its lines on time, which no query has to itself here.
    fn statistics(&self, answer: &Answer, out: &mut dyn Write) -> Result<()> {
        let Tally { targets, length, passed } = answer.tally;
        writeln!(out, "\n\nInternal pipeline statistics summary:\n{}", "-".repeat(37))?;
        let mut line = |label: &str, count: u64, remark: String| {
            writeln!(out, "{label:28} {count:15}  {remark}")
        };
        let (nodes, residues) =
            (|count| format!("({count} nodes)"), |count| format!("({count} residues searched)"));
        if answer.program == Program::Hmmscan {
            line("Query sequence(s):", 1, residues(answer.query.length as u64))?;
            line("Target model(s):", targets, nodes(length))?;
        } else {
            line("Query model(s):", 1, nodes(answer.query.length as u64))?;
            line("Target sequences:", targets, residues(length))?;
        }
        if answer.program == Program::Nhmmer {
            let lengths = || answer.ranking.reported().map(|hit| hit.domains[0].residues.len());
            let share = number(lengths().sum::<usize>() as f64 / length.max(1) as f64, 3);
            return line("Total number of hits:", lengths().count() as u64, format!("({share})"));
        }
        let [msv, viterbi, forward] = self.filters;
        let filters = [("MSV", msv), ("bias", msv), ("Vit", viterbi), ("Fwd", forward)];
        for ((filter, pvalue), count) in filters.into_iter().zip(passed) {
            let (share, expected) =
                (number(count as f64 / targets as f64, 6), pvalue * targets as f64);
            let remark = format!("({share}); expected {expected:.1} ({})", number(pvalue, 6));
            line(&format!("Passed {filter} filter:"), count, remark)?;
        }
        let spaces = [
            ("Initial search space (Z):", "--Z", "actual number of targets"),
            ("Domain search space  (domZ):", "--domZ", "number of targets reported over threshold"),
        ];
        for (at, (label, flag, counted)) in spaces.into_iter().enumerate() {
            let source = match self.has_given_comparisons[at] {
                true => format!("[as set by {flag} on cmdline]"),
                false => format!("[{counted}]"),
            };
            line(label, answer.ranking.comparisons[at].round_ties_even() as u64, source)?;
        }
        Ok(())
    }
}

/// The mark of inclusion, the score and the bias.
fn standing(domain: &Domain) -> String {
    format!(
        "{} {:6.1} {:5.1}",
        if domain.is_included { '!' } else { '?' },
        domain.score,
        domain.bias
    )
}

/// A domain's coordinates. A bracket says that one reaches an end of the model or of the sequence.
fn spans(hit: &Hit, domain: &Domain, width: usize) -> String {
    let lengths = [hit.model.title.length, hit.sequence.length, hit.sequence.length];
    let span = |([from, to], length): ([usize; 2], usize)| {
        let (left, right) =
            (if from == 1 { '[' } else { '.' }, if to == length { ']' } else { '.' });
        format!(" {from:width$} {to:width$} {left}{right}")
    };
    coordinates(domain).into_iter().zip(lengths).map(span).collect()
}
