//! Every flag of the programs in HMMER 3.3.2, in the order in which a report repeats them.

use crate::output::hmmer::Program::{self, Hmmscan, Hmmsearch, Jackhmmer, Nhmmer, Phmmer};
use Value::{Below, Count, File, Format, Positive, Real, Switch, Word};

/// What follows a flag.
#[derive(Clone, Copy, PartialEq)]
pub enum Value {
    Switch,
    File,
    Format,
    Word,
    Real,
    Positive,
    /// A number from 0 up to, but without, this.
    Below(f64),
    /// A whole number of at least this.
    Count(u64),
}

#[derive(Clone, Copy)]
pub struct Flag {
    pub name: &'static str,
    pub value: Value,
    programs: &'static [Program],
    /// HMMER's default. A flag with this very text counts as not given.
    pub default: Option<&'static str>,
    /// Its line in the head of a report, with `{}` for its value.
    pub echo: &'static str,
    /// What it does, or else what to do instead.
    pub help: &'static str,
    /// Whether it ends the run, unless it has its default.
    pub is_refused: bool,
}

const fn flag(
    name: &'static str,
    value: Value,
    programs: &'static [Program],
    echo: &'static str,
    help: &'static str,
) -> Flag {
    Flag { name, value, programs, default: None, echo, help, is_refused: false }
}

const fn refused(
    name: &'static str,
    value: Value,
    programs: &'static [Program],
    cure: &'static str,
) -> Flag {
    Flag { is_refused: true, ..flag(name, value, programs, "", cure) }
}

impl Flag {
    const fn or(self, default: &'static str) -> Self {
        Self { default: Some(default), ..self }
    }
}

const ALL: &[Program] = &[Hmmsearch, Hmmscan, Nhmmer, Phmmer, Jackhmmer];
const PROTEIN: &[Program] = &[Hmmsearch, Hmmscan, Phmmer, Jackhmmer];
const ALIGNING: &[Program] = &[Hmmsearch, Nhmmer];
const ONE_ROUND: &[Program] = &[Hmmsearch, Hmmscan, Nhmmer, Phmmer];
const ONE_PROTEIN_ROUND: &[Program] = &[Hmmsearch, Hmmscan, Phmmer];
const OF_MODELS: &[Program] = &[Hmmsearch, Hmmscan, Nhmmer];
const OF_SEQUENCES: &[Program] = &[Phmmer, Jackhmmer];
const ROUNDS: &[Program] = &[Jackhmmer];
const SEARCH: &[Program] = &[Hmmsearch];
const SCAN: &[Program] = &[Hmmscan];
const DNA: &[Program] = &[Nhmmer];

const BUILD_FIRST: &str = "build the model with hmmbuild, and give that";
const BUILD_ROUNDS: &str = "leave it out, or run hmmbuild with it on the alignment of -A";
const FIXED_SIZES: &str = "leave it out, since models are calibrated in one way";
const NO_INDEX: &str = "leave it out, and give the DNA as FASTA, not as the index of makehmmerdb";
const SPLIT: &str = "split the file of sequences, and give -Z";

#[rustfmt::skip]
const FLAGS: &[Flag] = &[
    flag("-h", Switch, ALL, "", "Print this help"),
    flag("-N", Count(1), ROUNDS, "maximum iterations set to: {}", "The most rounds").or("5"),
    flag("-o", File, ALL, "output directed to file: {}", "Write the report here, and not to standard output"),
    flag("-A", File, ALIGNING, "MSA of all hits saved to file: {}", "Write the alignment of the included hits, as Stockholm"),
    flag("-A", File, OF_SEQUENCES, "MSA of hits saved to file: {}", "Write the alignment of the included hits, as Stockholm"),
    flag("--tblout", File, PROTEIN, "per-seq hits tabular output: {}", "Write a table of the hits"),
    flag("--tblout", File, DNA, "hits tabular output: {}", "Write a table of the hits"),
    flag("--domtblout", File, PROTEIN, "per-dom hits tabular output: {}", "Write a table of the domains"),
    flag("--pfamtblout", File, ONE_PROTEIN_ROUND, "pfam-style tabular hit output: {}", "Write both in Pfam's layout"),
    flag("--dfamtblout", File, DNA, "hits output in Dfam format: {}", "Write a table of the hits in Dfam's layout"),
    flag("--chkhmm", File, ROUNDS, "HMM checkpoint files output: {}-<i>.hmm", "Write the models of each round to FILE-ROUND.hmm"),
    flag("--chkali", File, ROUNDS, "MSA checkpoint files output: {}-<i>.sto", "Write the alignments of each round to FILE-ROUND.sto"),
    flag("--acc", Switch, ALL, "prefer accessions over names: yes", "Use accessions for names in the report"),
    flag("--noali", Switch, ALL, "show alignments in output: no", "Leave the alignments out of the report"),
    flag("--notextw", Switch, ALL, "max ASCII text line length: unlimited", "Neither wrap nor cut lines"),
    flag("--textw", Count(120), ALL, "max ASCII text line length: {}", "The width of the report's lines").or("120"),
    flag("--popen", Below(0.5), OF_SEQUENCES, "gap open probability: {}", "The probability that a gap opens, for the query alone").or("0.02"),
    flag("--pextend", Below(1.0), OF_SEQUENCES, "gap extend probability: {}", "The probability that it goes on").or("0.4"),
    flag("-E", Positive, ALL, "TARGET reporting threshold: E-value <= {}", "Report the hits up to this E-value").or("10.0"),
    flag("-T", Real, ALL, "TARGET reporting threshold: score >= {}", "Report the hits from this score"),
    flag("--domE", Positive, PROTEIN, "domain reporting threshold: E-value <= {}", "Report their domains up to this conditional E-value").or("10.0"),
    flag("--domT", Real, PROTEIN, "domain reporting threshold: score >= {}", "Report their domains from this score"),
    flag("--incE", Positive, ONE_ROUND, "TARGET inclusion threshold: E-value <= {}", "Include the hits up to this E-value").or("0.01"),
    flag("--incE", Positive, ROUNDS, "TARGET inclusion threshold: E-value <= {}", "Include the hits up to this E-value").or("0.001"),
    flag("--incT", Real, ALL, "TARGET inclusion threshold: score >= {}", "Include the hits from this score"),
    flag("--incdomE", Positive, ONE_PROTEIN_ROUND, "domain inclusion threshold: E-value <= {}", "Include their domains up to this conditional E-value").or("0.01"),
    flag("--incdomE", Positive, ROUNDS, "domain inclusion threshold: E-value <= {}", "Include their domains up to this conditional E-value").or("0.001"),
    flag("--incdomT", Real, PROTEIN, "domain inclusion threshold: score >= {}", "Include their domains from this score"),
    flag("--cut_ga", Switch, OF_MODELS, "model-specific thresholding: GA cutoffs", "Report and include by each model's GA line"),
    flag("--cut_nc", Switch, OF_MODELS, "model-specific thresholding: NC cutoffs", "Report and include by each model's NC line"),
    flag("--cut_tc", Switch, OF_MODELS, "model-specific thresholding: TC cutoffs", "Report and include by each model's TC line"),
    flag("--max", Switch, ALL, "Max sensitivity mode: on [all heuristic filters off]", "Turn the filters off; nhmmer only loosens its first"),
    flag("--F1", Real, PROTEIN, "MSV filter P threshold: <= {}", "The P-value of the MSV filter").or("0.02"),
    flag("--F2", Real, PROTEIN, "Vit filter P threshold: <= {}", "The P-value of the Viterbi filter").or("1e-3"),
    flag("--F3", Real, PROTEIN, "Fwd filter P threshold: <= {}", "The P-value of the Forward filter").or("1e-5"),
    flag("--F1", Positive, DNA, "SSV filter P threshold: <= {}", "The P-value of the SSV filter").or("0.02"),
    flag("--F2", Positive, DNA, "Vit filter P threshold: <= {}", "The P-value of the Viterbi filter").or("3e-3"),
    flag("--F3", Positive, DNA, "Fwd filter P threshold: <= {}", "The P-value of the Forward filter").or("3e-5"),
    flag("--nobias", Switch, ALL, "biased composition HMM filter: off", "Turn the bias filter off"),
    flag("--dna", Switch, DNA, "input query is asserted as: DNA", "Show a query of sequences as DNA"),
    flag("--rna", Switch, DNA, "input query is asserted as: RNA", "Show a query of sequences as RNA"),
    flag("--nonull2", Switch, ALL, "null2 bias corrections: off", "Do not correct scores for composition"),
    flag("--watson", Switch, DNA, "search only top strand: on", "Search only the forward strand"),
    flag("--crick", Switch, DNA, "search only bottom strand: on", "Search only the reverse strand"),
    flag("-Z", Positive, PROTEIN, "sequence search space set to: {.0}", "The comparisons that E-values count"),
    flag("-Z", Positive, DNA, "database size is set to: {.1} Mb", "The millions of bases that E-values count"),
    flag("--domZ", Positive, PROTEIN, "domain search space set to: {.0}", "The comparisons that conditional E-values count"),
    flag("--seed", Count(0), ALL, "random number seed set to: {}", "The seed of random numbers; 0 takes any").or("42"),
    flag("--qformat", Format, SCAN, "input seqfile format asserted: {}", "The format of the sequences"),
    flag("--qformat", Format, DNA, "query format asserted: {}", "The format of the query"),
    flag("--qformat", Format, OF_SEQUENCES, "query <seqfile> format asserted: {}", "The format of the queries"),
    flag("--tformat", Format, OF_SEQUENCES, "target <seqdb> format asserted: {}", "The format of the sequences"),
    flag("--tformat", Format, SEARCH, "targ <seqfile> format asserted: {}", "The format of the sequences"),
    flag("--tformat", Format, DNA, "target format asserted: {}", "The format of the DNA"),
    flag("--w_length", Count(1), DNA, "window length : {}", "The most bases that a hit is expected to span"),
    flag("--block_length", Count(50_000), DNA, "block length : {}", "Accepted; results depend on no size of a block"),
    flag("--cpu", Count(0), ALL, "number of worker threads: {}", "The number of threads").or("2"),
    flag("--seq_limit", Count(1), ROUNDS, "", "Include at most this many hits, as for AlphaFold 3"),
    flag("--wpb", Switch, ROUNDS, "", "Weigh rows by position, which is always done"),
    flag("--eent", Switch, ROUNDS, "", "Weigh models by entropy, which is always done"),
    refused("--mx", Word, OF_SEQUENCES, "only BLOSUM62 is built in").or("BLOSUM62"),
    refused("--mxfile", File, OF_SEQUENCES, "build the model with hmmbuild --singlemx, and give it to hmmsearch"),
    refused("--fragthresh", Real, ROUNDS, BUILD_ROUNDS).or("0.5"),
    refused("--wgsc", Switch, ROUNDS, BUILD_ROUNDS),
    refused("--wblosum", Switch, ROUNDS, BUILD_ROUNDS),
    refused("--wnone", Switch, ROUNDS, BUILD_ROUNDS),
    refused("--eentexp", Switch, ROUNDS, BUILD_ROUNDS),
    refused("--eclust", Switch, ROUNDS, BUILD_ROUNDS),
    refused("--enone", Switch, ROUNDS, BUILD_ROUNDS),
    refused("--pnone", Switch, ROUNDS, BUILD_ROUNDS),
    refused("--plaplace", Switch, ROUNDS, BUILD_ROUNDS),
    refused("--wid", Real, ROUNDS, BUILD_ROUNDS).or("0.62"),
    refused("--eset", Real, ROUNDS, BUILD_ROUNDS),
    refused("--ere", Real, ROUNDS, BUILD_ROUNDS).or("0.59"),
    refused("--esigma", Real, ROUNDS, BUILD_ROUNDS).or("45"),
    refused("--eid", Real, ROUNDS, BUILD_ROUNDS).or("0.62"),
    refused("--EmL", Real, OF_SEQUENCES, FIXED_SIZES).or("200"),
    refused("--EmN", Real, OF_SEQUENCES, FIXED_SIZES).or("200"),
    refused("--EvL", Real, OF_SEQUENCES, FIXED_SIZES).or("200"),
    refused("--EvN", Real, OF_SEQUENCES, FIXED_SIZES).or("200"),
    refused("--EfL", Real, OF_SEQUENCES, FIXED_SIZES).or("100"),
    refused("--EfN", Real, OF_SEQUENCES, FIXED_SIZES).or("200"),
    refused("--Eft", Real, OF_SEQUENCES, FIXED_SIZES).or("0.04"),
    refused("--restrictdb_stkey", Format, SEARCH, SPLIT),
    refused("--restrictdb_n", Real, SEARCH, SPLIT),
    refused("--ssifile", File, SEARCH, SPLIT),
    refused("--aliscoresout", File, DNA, "take the alignments from -A"),
    refused("--hmmout", File, DNA, BUILD_FIRST),
    refused("--singlemx", Switch, DNA, "give the sequence as FASTA"),
    refused("--qsingle_seqs", Switch, DNA, "give the sequences as FASTA, with --qformat fasta"),
    refused("--popen", Real, DNA, BUILD_FIRST).or("0.03125"),
    refused("--pextend", Real, DNA, BUILD_FIRST).or("0.75"),
    refused("--mxfile", File, DNA, BUILD_FIRST),
    refused("--w_beta", Real, DNA, "give --w_length").or("1e-7"),
    refused("--seed_max_depth", Real, DNA, NO_INDEX),
    refused("--seed_sc_thresh", Real, DNA, NO_INDEX),
    refused("--seed_sc_density", Real, DNA, NO_INDEX),
    refused("--seed_drop_max_len", Real, DNA, NO_INDEX),
    refused("--seed_drop_lim", Real, DNA, NO_INDEX),
    refused("--seed_req_pos", Real, DNA, NO_INDEX),
    refused("--seed_consens_match", Real, DNA, NO_INDEX),
    refused("--seed_ssv_length", Real, DNA, NO_INDEX),
];

/// At most one flag of each list may be given.
pub const EXCLUSIVE: &[&[&str]] = &[
    &["-E", "-T", "--cut_ga", "--cut_nc", "--cut_tc"],
    &["--domE", "--domT", "--cut_ga", "--cut_nc", "--cut_tc"],
    &["--incE", "--incT", "--cut_ga", "--cut_nc", "--cut_tc"],
    &["--incdomE", "--incdomT", "--cut_ga", "--cut_nc", "--cut_tc"],
    &["--max", "--F1"],
    &["--max", "--F2"],
    &["--max", "--F3"],
    &["--max", "--nobias"],
    &["--textw", "--notextw"],
    &["--watson", "--crick"],
    &["--dna", "--rna"],
];

/// The flags that a program has.
pub fn of(program: Program) -> impl Iterator<Item = &'static Flag> {
    FLAGS.iter().filter(move |flag| flag.programs.contains(&program))
}
