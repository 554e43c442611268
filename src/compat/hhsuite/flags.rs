//! Every flag of HH-suite 3.3's programs, and how it is treated.

use std::fmt::Write;

use super::program::Kind::{self, Align, Blits, Consensus, Filter, Make, Search};
use super::program::Program;

const SEARCHES: &[Kind] = &[Blits, Search];
const ALIGNERS: &[Kind] = &[Blits, Search, Align];
const PROFILERS: &[Kind] = &[Blits, Search, Align, Make];
const ALL: &[Kind] = &[Blits, Search, Align, Make, Filter, Consensus];

/// The flags that are honoured: each with its value, if it takes one, its programs and its meaning.
const HONOURED: &[(&str, &[Kind], &str)] = &[
    ("-i FILE", ALL, "The input: a sequence, an alignment or a model"),
    ("-M a2m|first|PERCENT", ALL, "Match columns: by case, by the first row, or by their gaps"),
    ("-d PREFIX", SEARCHES, "A database, HH-suite's or hhforge's; may be repeated"),
    ("-t FILE", &[Align], "An alignment or a model to align with; may be repeated"),
    ("-o FILE", ALIGNERS, "Write the HHR report"),
    ("-o FILE", &[Make], "Write the HHM"),
    ("-o FILE", &[Filter, Consensus], "Write the alignment as A3M"),
    ("-a FILE", &[Make, Filter], "Append the same"),
    ("-s FILE", &[Consensus], "Append the consensus as FASTA"),
    ("-oa3m FILE", &[Consensus], "The same as -o"),
    ("-oa2m FILE", &[Consensus], "Write the alignment as A2M"),
    ("-ofas FILE", &[Consensus], "Write the alignment as aligned FASTA"),
    ("-oa3m FILE", ALIGNERS, "Write the query's alignment with the rows of its hits"),
    ("-opsi FILE", ALIGNERS, "Write its match columns, a row on each line"),
    ("-ohhm FILE", SEARCHES, "Write its HHM"),
    ("-aa3m FILE", &[Align], "Append what -oa3m writes"),
    ("-apsi FILE", &[Align], "Append what -opsi writes"),
    ("-blasttab FILE", SEARCHES, "Write a line for each hit"),
    ("-atab FILE", ALIGNERS, "Write a line for each aligned pair"),
    ("-Ofas FILE", ALIGNERS, "Write each hit's alignment as FASTA"),
    ("-name TEXT", &[Make, Consensus], "The name of the result"),
    ("-seq N", &[Make], "Show at most N rows in the HHM"),
    ("-nocontxt", &[Make], "Mix substitution-matrix pseudocounts into the HHM"),
    ("-add_cons", PROFILERS, "Put the consensus above the input's rows, as their master"),
    ("-n N", &[Blits], "The most rounds"),
    ("-neffmax NEFF", &[Blits], "Stop once the alignment is this diverse"),
    ("-e E", ALIGNERS, "Merge the rows of hits up to this E-value"),
    ("-id PERCENT", ALL, "The highest identity of two rows"),
    ("-cov PERCENT", ALL, "The least share of the columns that a row must fill"),
    ("-qid PERCENT", ALL, "The least identity of a row with the first"),
    ("-diff N", ALL, "Keep the most diverse rows, about N in each region; 0 or inf for all"),
    ("-all", SEARCHES, "Filter only the profile's rows, not those that are written"),
    ("-nodiff", SEARCHES, "The same"),
    ("-maxseq N", SEARCHES, "The most rows of the grown alignment; inputs are never cut"),
    ("-p PERCENT", ALIGNERS, "List hits that are at least this probable"),
    ("-E E", ALIGNERS, "List hits up to this E-value"),
    ("-z N", ALIGNERS, "The fewest rows of the table, whatever -p and -E say"),
    ("-Z N", ALIGNERS, "The most"),
    ("-b N", ALIGNERS, "The fewest alignments that are shown"),
    ("-B N", ALIGNERS, "The most"),
    ("-alt N", ALIGNERS, "The most alignments with one target"),
    ("-mact T", ALIGNERS, "From 0 to 1: lower values give longer alignments"),
    ("-glob", ALIGNERS, "Align from end to end; scores stay local"),
    ("-loc", ALIGNERS, "Align locally"),
    ("-norealign", ALIGNERS, "Report the Viterbi path"),
    ("-realign", ALIGNERS, "Report the maximum accuracy alignment"),
    ("-tags", ALIGNERS, "Let His, c-Myc and FLAG tags match"),
    ("-notags", ALIGNERS, "Mask them, which is the default"),
    ("-aliw N", ALIGNERS, "Positions on a line of an alignment"),
    ("-hide_cons", ALIGNERS, "Show no consensus rows"),
    ("-hide_pred", ALIGNERS, "Show no predicted secondary structure"),
    ("-hide_dssp", ALIGNERS, "Show no observed secondary structure"),
    ("-show_ssconf", ALIGNERS, "Show the confidence of the prediction"),
    ("-noprefilt", &[Blits], "Score every family"),
    ("-pre_evalue_thresh E", &[Blits], "Higher values let more families pass the prefilter"),
    ("-min_prefilter_hits N", &[Blits], "Let at least about N pass"),
    ("-maxfilt N", &[Blits], "The most new hits in a round"),
    ("-cpu N", ALL, "The number of threads"),
    ("-v N", ALL, "Below 2, print only warnings and errors; above, more detail"),
];

/// Starts a batch anew. HH-suite has no such flag, and the checkpoint's messages name this one.
pub const RESTART: &str = "--restart";

/// Limits that hhforge does not have, and switches for what it does anyway.
const NEEDLESS: &[(&str, &[Kind])] = &[
    ("-maxres N", ALL),
    ("-maxmem GB", ALL),
    ("-maxseq N", &[Align, Make, Filter, Consensus]),
    ("-realign_max N", ALIGNERS),
    ("-dbstrlen N", ALIGNERS),
    ("-ssm MODE", ALIGNERS),
    ("-nocontxt", &[Consensus]),
    ("-contxt FILE", &[Make, Consensus]),
];

/// Settings of HH-suite's own method. Their defaults ask for nothing, so only those are accepted.
const DEFAULTS: &[(&[Kind], &str)] = &[
    (ALL, "-qsc -20 -neff 0"),
    (&[Make], "-pc_hhm_contxt_mode 0"),
    (
        ALIGNERS,
        "-seq 1 -smin 20 -shift -0.03 -corr 0.1 -sc 1 -ovlp 0 -ssw 0.11 -ssa 1 -gapb 1 \
         -gapd 0.15 -gape 1 -gapf 0.6 -gapg 0.6 -gaph 0.6 -gapi 0.6 -egq 0 -egt 0 -csw 1.6 \
         -csb 0.85 -contxt context_data.crf -pc_hhm_contxt_mode 2",
    ),
    (
        PROFILERS,
        "-pc_hhm_contxt_a 0.9 -pc_hhm_contxt_b 4 -pc_hhm_contxt_c 1 -pc_hhm_nocontxt_mode 2 \
         -pc_hhm_nocontxt_a 1 -pc_hhm_nocontxt_b 1.5 -pc_hhm_nocontxt_c 1",
    ),
    (
        &[Blits],
        "-premerge 3 -interim_filter FULL -cslib cs219.lib -prepre_smax_thresh 10 -pre_bitfactor 4 \
         -pre_gap_open 20 -pre_gap_extend 4 -pre_score_offset 50 -pc_prefilter_contxt_mode 3 \
         -pc_prefilter_contxt_a 0.8 -pc_prefilter_contxt_b 2 -pc_prefilter_contxt_c 1 \
         -pc_prefilter_nocontxt_mode 2 -pc_prefilter_nocontxt_a 1 -pc_prefilter_nocontxt_b 1.5 \
         -pc_prefilter_nocontxt_c 1",
    ),
];

/// Flags that cannot be honoured, and what to do instead.
const REFUSED: &[(&str, &str)] = &[
    ("-mark", "choose rows with -id, -diff, -cov and -qid"),
    ("-excl -template_excl", "cut those columns from the input"),
    ("-scores -omat -filter_matrices", "use -blasttab with -p 0, or -atab"),
    ("-Oa2m -Oa3m", "use -Ofas"),
    ("-oalis", "run it once for each -n, with -oa3m"),
    ("-noaddfilter", "use -noprefilt, or a higher -pre_evalue_thresh"),
    ("-wg -nocontxt -realign_old_hits", "leave it out"),
];

/// Flags of HH-suite 2 that scripts still pass. Its successor warns of them and goes on, as it does
/// with a flag of another of its programs.
const OBSOLETE: &str = "-nocons -nopred -nodssp -ssconf -cons -map -mac -vit -forward -cal -def \
                        -nofilter -rank -mapt -cs -pcm -pca -pcb -pcc";

/// Other spellings of flags, with the value that is part of the word.
pub fn respelled(program: Program, word: &str) -> (&str, Option<&str>) {
    match word {
        "-global" => ("-glob", None),
        "-local" => ("-loc", None),
        "-mapt" if program.kind == Blits => ("-mact", None),
        _ => match word.strip_prefix("-v").filter(|level| level.parse::<u8>().is_ok()) {
            Some(level) => ("-v", Some(level)),
            None => (word, None),
        },
    }
}

/// How a program treats a flag.
pub enum Rule {
    /// With whether a value follows.
    Accepted(bool),
    OnlyDefault(&'static str),
    Refused(&'static str),
    /// With a warning, and with its value if one follows.
    Ignored,
}

fn needless(kind: Kind) -> impl Iterator<Item = &'static str> {
    NEEDLESS.iter().filter(move |(_, kinds)| kinds.contains(&kind)).map(|(usage, _)| *usage)
}

fn honoured(kind: Kind) -> impl Iterator<Item = (&'static str, &'static str)> {
    let own = HONOURED.iter().filter(move |(_, kinds, _)| kinds.contains(&kind));
    own.map(|&(usage, _, meaning)| (usage, meaning))
}

/// `None` for a word that is no flag of the program.
pub fn rule(program: Program, flag: &str) -> Option<Rule> {
    let usages = honoured(program.kind).map(|(usage, _)| usage).chain(needless(program.kind));
    let mut usages = usages.chain(program.is_batch().then_some(RESTART));
    let accepted = usages.find(|usage| usage.split(' ').next() == Some(flag));
    let default = || {
        let mut lists = DEFAULTS.iter().filter(|(kinds, _)| kinds.contains(&program.kind));
        lists.find_map(|(_, list)| {
            let words: Vec<&str> = list.split(' ').collect();
            words.chunks(2).find(|pair| pair[0] == flag).map(|pair| Rule::OnlyDefault(pair[1]))
        })
    };
    let refused = || {
        let found = REFUSED.iter().find(|(flags, _)| flags.split(' ').any(|own| own == flag));
        found.map(|(_, cure)| Rule::Refused(cure))
    };
    let ignored = || {
        let usages = HONOURED.iter().map(|row| row.0).chain(NEEDLESS.iter().map(|row| row.0));
        let mut words = usages.chain([OBSOLETE]).flat_map(|usage| usage.split(' '));
        (flag.starts_with('-') && words.any(|word| word == flag)).then_some(Rule::Ignored)
    };
    let accepted = accepted.map(|usage| Rule::Accepted(usage.contains(' ')));
    accepted.or_else(default).or_else(refused).or_else(ignored)
}

/// What `-h` prints.
pub fn help(program: Program) -> String {
    let Program { name, kind, purpose, example } = program;
    let version = env!("CARGO_PKG_VERSION");
    let mut text = format!(
        "{name} of hhforge {version}, for the command lines of HH-suite 3.3.0\n{purpose}\n\n\
         Example:\n  {name} {example}\n"
    );
    if kind == Kind::Pack {
        return text;
    }
    text.push_str("\nFlags (a FILE may be stdin or stdout):\n");
    let restart = (RESTART, "Discard the checkpoint of an unfinished run, instead of resuming it");
    for (usage, meaning) in honoured(kind).chain(program.is_batch().then_some(restart)) {
        let _ = writeln!(text, "  {usage:22} {meaning}");
    }
    let needless = Vec::from_iter(needless(kind)).join(", ");
    let _ = writeln!(
        text,
        "\nAccepted, but not needed:\n  {needless}\n\n\
         HH-suite's other settings are accepted only at their defaults."
    );
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_names_every_flag() {
        let manual = include_str!("../../../docs/hh-suite.md");
        let words: Vec<&str> = manual.split([' ', '`', '\n']).collect();
        let lists = (HONOURED.iter().map(|row| row.0).chain(NEEDLESS.iter().map(|row| row.0)))
            .chain(DEFAULTS.iter().map(|row| row.1).chain(REFUSED.iter().map(|row| row.0)))
            .chain([OBSOLETE]);
        let is_flag = |word: &&str| word.starts_with('-') && word.parse::<f64>().is_err();
        for flag in lists.flat_map(|list| list.split(' ')).filter(is_flag) {
            let names = |word: &&str| match word.strip_suffix('*') {
                Some(start) => start.len() > 3 && flag.starts_with(start),
                None => *word == flag,
            };
            assert!(words.iter().any(names), "{flag}");
        }
    }
}
