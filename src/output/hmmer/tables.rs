//! The tables of `--tblout`, `--domtblout`, `--pfamtblout` and `--dfamtblout`.

use std::io::{Result, Write};

use super::{Answer, Program, coordinates};
use crate::engine::hmm_search::{Domain, Hit};
use crate::formats::hmmer::title::Title;

/// The rules below the heading of a target's name, and of its description.
const NAME_RULE: &str = "-------------------";
const DESCRIPTION_RULE: &str = "---------------------";

/// A kind of table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    Hits,
    Domains,
    Pfam,
    Dfam,
}

impl Table {
    /// Writes the rows of one query. Some tables have headings only above the first query's.
    pub fn write(self, answer: &Answer, is_first: bool, out: &mut dyn Write) -> Result<()> {
        match self {
            Self::Hits if answer.program == Program::Nhmmer => dna_hits(answer, is_first, out),
            Self::Hits => hits(answer, is_first, out),
            Self::Domains => domains(answer, is_first, out),
            Self::Pfam => pfam(answer, out),
            Self::Dfam => dfam(answer, out),
        }
    }
}

fn or_dash(text: &str) -> &str {
    if text.is_empty() { "-" } else { text }
}

/// The widths of the columns for a name and for an accession.
#[derive(Clone, Copy)]
struct Names {
    name: usize,
    accession: usize,
}

impl Names {
    /// The columns of the target and those of the query.
    fn both(answer: &Answer) -> [Self; 2] {
        let Title { name, accession, .. } = &answer.query;
        [
            Self {
                name: answer.width(20, |it| &it.name),
                accession: answer.width(10, |it| &it.accession),
            },
            Self { name: name.len().max(20), accession: accession.len().max(10) },
        ]
    }

    fn total(self) -> usize {
        self.name + 1 + self.accession
    }

    fn cells(self, title: &Title) -> String {
        format!("{:2$} {:3$}", title.name, or_dash(&title.accession), self.name, self.accession)
    }

    fn headings(self, name: &str) -> String {
        format!("{name:1$} {:2$}", "accession", self.name, self.accession)
    }

    /// The rules below the headings, after `first`, which is `#` at the start of a line.
    fn rules(self, first: char) -> String {
        let name = if first == '#' {
            format!("#{NAME_RULE:>0$}", self.name - 1)
        } else {
            format!("-{NAME_RULE}")
        };
        format!("{name:>1$} {:>2$}", "----------", self.name, self.accession)
    }
}

fn hits(answer: &Answer, is_first: bool, out: &mut dyn Write) -> Result<()> {
    let [target, query] = Names::both(answer);
    if is_first {
        writeln!(
            out,
            "#{} --- full sequence ---- --- best 1 domain ---- --- domain number estimation ----\n\
             {} {}   E-value  score  bias   E-value  score  bias   exp reg clu  ov env dom rep inc \
             description of target\n\
             {} {} --------- ------ ----- --------- ------ -----   --- --- --- --- --- --- --- --- \
             {DESCRIPTION_RULE}",
            " ".repeat(target.total() + query.total()),
            target.headings("# target name"),
            query.headings("query name"),
            target.rules('#'),
            query.rules('-'),
        )?;
    }
    for hit in answer.ranking.reported() {
        let (title, best) = (answer.target(hit), hit.best_domain());
        writeln!(
            out,
            "{} {} {} {} {:5.1} {:3} {:3} {:3} {domains:3} {domains:3} {:3} {:3} {}",
            target.cells(title),
            query.cells(&answer.query),
            answer.scores(hit.log_pvalue, hit.score, hit.bias),
            answer.scores(best.log_pvalue, best.score, best.bias),
            hit.expected_domains,
            hit.regions,
            hit.clustered,
            hit.overlaps,
            hit.reported_domains().count(),
            hit.domains.iter().filter(|domain| domain.is_included).count(),
            or_dash(&title.description),
            domains = hit.domains.len(),
        )?;
    }
    Ok(())
}

fn domains(answer: &Answer, is_first: bool, out: &mut dyn Write) -> Result<()> {
    let [target, query] = Names::both(answer);
    if is_first {
        writeln!(
            out,
            "#{} --- full sequence --- -------------- this domain -------------   hmm coord   \
             ali coord   env coord\n\
             {}  tlen {}  qlen   E-value  score  bias   #  of  c-Evalue  i-Evalue  score  bias  \
             from    to  from    to  from    to  acc description of target\n\
             {} ----- {} ----- --------- ------ ----- --- --- --------- --------- ------ ----- \
             ----- ----- ----- ----- ----- ----- ---- {DESCRIPTION_RULE}",
            " ".repeat(target.total() + query.total() + 13),
            target.headings("# target name"),
            query.headings("query name"),
            target.rules('#'),
            query.rules('-'),
        )?;
    }
    for hit in answer.ranking.reported() {
        let (title, count) = (answer.target(hit), hit.reported_domains().count());
        for (rank, domain) in (1..).zip(hit.reported_domains()) {
            writeln!(
                out,
                "{} {:5} {} {:5} {} {rank:3} {count:3} {:>9} {}{} {:4.2} {}",
                target.cells(title),
                title.length,
                query.cells(&answer.query),
                answer.query.length,
                answer.scores(hit.log_pvalue, hit.score, hit.bias),
                answer.conditional_evalue(domain),
                answer.scores(domain.log_pvalue, domain.score, domain.bias),
                cells(coordinates(domain).as_flattened(), 5),
                domain.accuracy,
                or_dash(&title.description),
            )?;
        }
    }
    Ok(())
}

/// Each value after a blank, at the right of a column so wide.
fn cells(values: &[impl std::fmt::Display], width: usize) -> String {
    values.iter().map(|value| format!(" {value:>width$}")).collect()
}

fn pfam(answer: &Answer, out: &mut dyn Write) -> Result<()> {
    let width = answer.width(20, |title| &title.name) + 1;
    let rule = format!("# {NAME_RULE:>0$} ------ ---------", width - 2);
    writeln!(
        out,
        "# Sequence scores\n# ---------------\n#\n\
         {:width$}   bits   E-value   n   exp  bias    description\n\
         {rule} --- ----- -----    {DESCRIPTION_RULE}",
        "# name"
    )?;
    let mut domains: Vec<(&Title, usize, &Domain)> = Vec::new();
    for hit in answer.ranking.reported() {
        let title = answer.target(hit);
        writeln!(
            out,
            "{:width$} {:6.1} {:>9} {:3} {:5.1} {:5.1}    {}",
            title.name,
            hit.score,
            answer.evalue(hit.log_pvalue),
            hit.domains.len(),
            hit.expected_domains,
            hit.bias,
            or_dash(&title.description),
        )?;
        domains
            .extend((1..).zip(hit.reported_domains()).map(|(rank, domain)| (title, rank, domain)));
    }
    writeln!(
        out,
        "\n# Domain scores\n# -------------\n#\n\
         {:width$}   bits   E-value   hit  bias env-st env-en ali-st ali-en hmm-st hmm-en     description\n\
         {rule} ----- ----- ------ ------ ------ ------ ------ ------      {DESCRIPTION_RULE}",
        "#  name"
    )?;
    domains.sort_by(|a, b| a.2.log_pvalue.total_cmp(&b.2.log_pvalue).then(a.0.name.cmp(&b.0.name)));
    for (title, rank, domain) in domains {
        let [columns, residues, envelope] = coordinates(domain);
        writeln!(
            out,
            "{:width$} {:6.1} {:>9} {rank:5} {:5.1}{}     {}",
            title.name,
            domain.score,
            answer.evalue(domain.log_pvalue),
            domain.bias,
            cells([envelope, residues, columns].as_flattened(), 6),
            or_dash(&title.description),
        )?;
    }
    Ok(())
}

/// The cells of a hit in DNA: for the model's columns, for the places in the sequence, and for the strand.
fn dna_cells(hit: &Hit, width: usize) -> [String; 3] {
    let [columns, [from, to], [envelope_from, envelope_to]] = coordinates(&hit.domains[0]);
    let places = [from, to, envelope_from, envelope_to, hit.sequence.length];
    let strand = if hit.domains[0].is_reverse { '-' } else { '+' };
    [cells(&columns, 7), cells(&places, width), format!("    {strand}  ")]
}

fn dna_hits(answer: &Answer, is_first: bool, out: &mut dyn Write) -> Result<()> {
    let ([target, query], width) = (Names::both(answer), answer.position_width(7));
    if is_first {
        writeln!(
            out,
            "{} {} hmmfrom hmm to{} strand   E-value  score  bias  description of target\n\
             {} {} ------- -------{} ------ --------- ------ ----- {DESCRIPTION_RULE}",
            target.headings("# target name"),
            query.headings("query name"),
            cells(&["alifrom", "ali to", "envfrom", "env to", "sq len"], width),
            target.rules('#'),
            query.rules('-'),
            cells(&["-------"; 5], width),
        )?;
    }
    for hit in answer.ranking.reported() {
        let [columns, places, strand] = dna_cells(hit, width);
        writeln!(
            out,
            "{} {}{columns}{places}{strand} {}  {}",
            target.cells(&hit.sequence),
            query.cells(&answer.query),
            answer.scores(hit.log_pvalue, hit.score, hit.bias),
            or_dash(&hit.sequence.description),
        )?;
    }
    Ok(())
}

fn dfam(answer: &Answer, out: &mut dyn Write) -> Result<()> {
    let ([target, query], width) = (Names::both(answer), answer.position_width(7));
    let names = |[name, accession, model]: [&str; 3]| {
        format!("{name:0$} {accession:20} {model:1$}", target.name + 1, query.name)
    };
    writeln!(
        out,
        "# hit scores\n# ----------\n#\n\
         {}   bits   e-value  bias  hmm-st  hmm-en strand{}   description of target\n\
         {} ------ --------- ----- ------- ------- ------{}   {DESCRIPTION_RULE}",
        names(["# target name", "acc", "query name"]),
        cells(&["ali-st", "ali-en", "env-st", "env-en", "sq-len"], width),
        names([&format!("# {NAME_RULE}"), NAME_RULE, NAME_RULE]),
        cells(&["-------"; 5], width),
    )?;
    for hit in answer.ranking.reported() {
        let [columns, places, strand] = dna_cells(hit, width);
        writeln!(
            out,
            "{} {:6.1} {:>9} {:5.1}{columns}{strand}{places}   {}",
            names([&hit.sequence.name, or_dash(&answer.query.accession), &answer.query.name]),
            hit.score,
            answer.evalue(hit.log_pvalue),
            hit.bias,
            or_dash(&hit.sequence.description),
        )?;
    }
    Ok(())
}
