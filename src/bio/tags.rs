//! Expression tags and their linkers, by which unrelated constructs would look alike.
//!
//! Each motif is extended over the linker residues beside it, and motifs that lie close together
//! form one group. A group is a tag if it holds an epitope, or else two of these three: a run of
//! histidines, a protease site, and an end of the sequence. Natural proteins have each of those alone.

use std::ops::Range;
use std::sync::LazyLock;

/// The core of each epitope. One that was taken from a natural protein comes with the residues that
/// follow it there, and is no tag where half of them do.
const EPITOPES: [(&str, &str); 12] = [
    ("DYKDDDD", ""),                     // FLAG
    ("DYKDHDGDYKDHD", ""),               // 3xFLAG
    ("DLYDDDDK", ""),                    // Xpress
    ("WSHPQFEK", ""),                    // Strep II
    ("WRHPQFGG", ""),                    // Strep
    ("LNDIFEAQKIEWH", ""),               // Avi
    ("EQKLISEED", "LLRKRREQLKHKLEQL"),   // Myc, from human c-Myc
    ("YPYDVPDY", "ASLRSLVASSGTLEFI"),    // HA, from influenza hemagglutinin
    ("IPNPLLGLD", "STPSTQTVLDLSGKTL"),   // V5, from the P and V proteins of simian virus 5
    ("ASMTGGQQMG", "TNQGKGVVAAGDKLAL"),  // T7, from the phage's capsid protein
    ("AAAKFERQHMD", "SSTSAASSSNYCNQMM"), // S-tag, from ribonuclease A
    ("QPELAPEDPED", "SALLEDPVGTVAPQIP"), // HSV, from glycoprotein D
];
/// The sites of thrombin, TEV protease and 3C protease (two), and Gateway's attB1 and attB2.
const SITES: [&str; 6] = ["LVPRGS", "ENLYFQ", "LEVLFQ", "LEAQTQGP", "TSLYKKAG", "PAFLYKVV"];
/// What cleavage or cloning leaves at the very start of a protein, and at its very end.
const LEADERS: [&str; 5] = ["GSHM", "GPHM", "GPLGS", "GAMGS", "GSSGSSG"];
const TRAILER: &str = "SGPSSG";
/// The tags in their common vectors: pET, pRSET, pQE, pGEX, pBAD, pcDNA and those of structural
/// genomics. A residue is a linker if it lies in three that occur here, or that are all G or S.
const VECTORS: &str = "MGSSHHSSGLVPRGSHMASMTGGQQMGRGSEFELRRQACGR GSGMKETAAAKFERQHMDSPDLGTDDDDKAMADIGS \
    MDSSTSAA HHSSGHIEGRHMLEDP GHIDDDDKHM HHSQDPNS HHVDDDDKM MRGSHHGSAC HHGMAS GRDLYDDDDKDRWGS \
    HHSSGVDLGTENLYFQSNA FQSM FQGHM SGRENL MGSDKIHHENL MSYYHHDYDIPTTENLYFQGAMGS GAMDPEF HHPMSDY \
    MAHHMGTLEAQTQGPGSM HHSHM HHLESTSL LEVLFQGPLGSPEF GPHM VDKLAAALEHH RSHH SRHH GTKHH \
    EQKLISEEDLNSAVDHH KGELNSKLEGKPIPNPLLGLDSTRTGHH MDYKDHDGDYKDHDIDYKDDDDK SAWSHPQFEKGA \
    YPYDVPDYAG GLNDIFEAQKIEWHE MKYLLPTAAAGLLLLAAQPAMA MKTIIALSYIFCLVFADY";

/// The lengths of a His tag. The shortest is one that has lost a residue, so it must touch an end.
const HISTIDINES: Range<usize> = 5..15;
/// A run is natural if this many scattered histidines lie within [`SURROUNDINGS`] residues of it,
/// unless it has a usual length and lies where vectors put it.
const SCATTERED_HISTIDINES: usize = 4;
const SURROUNDINGS: usize = 20;
/// So many unknown residues may lie between the motifs of a group, or between it and an end.
const SPACER: usize = 8;
/// Fewer residues than these beside its tags say nothing of a sequence. The leader peptides of
/// bacterial `his` operons end in a run of histidines and two more residues.
const SHORTEST_PROTEIN: usize = 5;

/// The evidence for a group, as bits. Two make a tag.
const RUN: u8 = 1;
const SITE: u8 = 2;
const END: u8 = 4;
const EPITOPE: u8 = 8 | 16;

/// What is known of each word of three letters.
static WORDS: LazyLock<Vec<Word>> = LazyLock::new(|| {
    let mut words = vec![Word::default(); 1 << 15];
    let flexible = "GGGSSSGSGG";
    for vector in VECTORS.split_whitespace().chain([flexible]) {
        vector.as_bytes().windows(3).for_each(|word| words[number(word)].is_linker = true);
    }
    for motif in EPITOPES.map(|(core, _)| core).into_iter().chain(SITES).chain(["HHH"]) {
        words[number(motif.as_bytes())].starts_motif = true;
    }
    words
});

#[derive(Clone, Copy, Default)]
struct Word {
    is_linker: bool,
    starts_motif: bool,
}

fn number(word: &[u8]) -> usize {
    word[..3].iter().fold(0, |number, letter| number << 5 | usize::from(letter & 31))
}

/// The tags of a sequence of upper-case letters, with their linkers, in order and apart.
pub fn find(sequence: &[u8]) -> Vec<Range<usize>> {
    let (words, len) = (&WORDS[..], sequence.len());
    let is_linker = |at: &usize| {
        let around = &sequence[at.saturating_sub(2)..len.min(at + 3)];
        around.windows(3).any(|word| words[number(word)].is_linker)
    };
    let leader = LEADERS.iter().find(|leader| sequence.starts_with(leader.as_bytes()));
    let trailer = sequence.ends_with(TRAILER.as_bytes()).then(|| len - TRAILER.len()..len);
    let starts =
        sequence.windows(3).enumerate().filter(|(_, word)| words[number(word)].starts_motif);
    let motifs = (leader.map(|leader| (0..leader.len(), EPITOPE)).into_iter())
        .chain(starts.filter_map(|(start, _)| motif_at(sequence, start)))
        .chain(trailer.map(|range| (range, EPITOPE)));

    let mut groups: Vec<(Range<usize>, u8)> = Vec::new();
    for (motif, evidence) in motifs {
        let covered = groups.last().map_or(0, |(last, _)| last.end);
        let start =
            (covered..motif.start).rev().take_while(is_linker).last().unwrap_or(motif.start);
        let end = (motif.end.max(covered)..len).find(|at| !is_linker(at)).unwrap_or(len);
        let evidence = evidence | if start <= SPACER || len - end <= SPACER { END } else { 0 };
        let end = if len - end <= SPACER && start > SPACER { len } else { end };
        match groups.last_mut().filter(|_| start <= covered + SPACER) {
            Some((last, all)) => (last.end, *all) = (end, *all | evidence),
            None => groups.push((if start <= SPACER { 0 } else { start }..end, evidence)),
        }
    }
    groups.into_iter().filter(|(_, all)| all.count_ones() >= 2).map(|(tag, _)| tag).collect()
}

/// The motif that starts at a residue, and its evidence.
fn motif_at(sequence: &[u8], start: usize) -> Option<(Range<usize>, u8)> {
    let rest = &sequence[start..];
    if let Some((core, native)) = EPITOPES.iter().find(|one| rest.starts_with(one.0.as_bytes())) {
        let same = rest[core.len()..].iter().zip(native.bytes()).filter(|(a, b)| **a == *b).count();
        let is_natural = !native.is_empty() && 2 * same >= native.len();
        return (!is_natural).then_some((start..start + core.len(), EPITOPE));
    }
    if let Some(site) = SITES.iter().find(|site| rest.starts_with(site.as_bytes())) {
        return Some((start..start + site.len(), SITE));
    }
    if sequence[..start].ends_with(b"H") {
        return None;
    }
    let run = start..start + rest.iter().take_while(|&&letter| letter == b'H').count();
    let touches_end = run.start <= 1 || run.end == sequence.len();
    if !HISTIDINES.contains(&run.len()) || run.len() == HISTIDINES.start && !touches_end {
        return None;
    }
    let around = start.saturating_sub(SURROUNDINGS)..sequence.len().min(run.end + SURROUNDINGS);
    let runs = sequence[around].split(|&letter| letter != b'H').map(<[u8]>::len);
    let scattered: usize = runs.filter(|&len| len < HISTIDINES.start).sum();
    let is_usual = matches!(run.len(), 6 | 8 | 10) && (start <= 4 || run.end == sequence.len());
    (is_usual || scattered < SCATTERED_HISTIDINES).then_some((run, RUN))
}

/// A sequence with `X` for the residues of its tags.
pub fn masked(sequence: &[u8]) -> Vec<u8> {
    let mut masked = sequence.to_vec();
    find(sequence).into_iter().for_each(|tag| masked[tag].fill(b'X'));
    masked
}

/// What lies between the tags at the ends of a sequence; all of it if that is next to nothing.
pub fn untagged(sequence: &[u8]) -> Range<usize> {
    let (tags, len) = (find(sequence), sequence.len());
    let start = tags.first().filter(|tag| tag.start == 0).map_or(0, |tag| tag.end);
    let end = tags.last().filter(|tag| tag.end == len).map_or(len, |tag| tag.start);
    if start + SHORTEST_PROTEIN <= end { start..end } else { 0..len }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PROTEIN: &str = "CCIFVKTCTGKTITWEVEPCDTIENVKAKIQDKEGIPPDQQRWIFAGKQCEDGRTCWDYNIQKCC";

    #[test]
    fn common_constructs_lose_their_tags_and_nothing_else() {
        let starts = "MHHHHHH MGSSHHHHHHSSGLVPRGSHM MGSSHHHHHHSSGLVPGSHM MGHHHHHHHHHHSSGHIEGRHM \
            MGSSHHHHHHSSGLVPRGSHMASMTGGQQMGRGSEF MRGSHHHHHHGMASMTGGQQMGRDLYDDDDKDRWGS \
            MHHHHHHSSGLVPRGSGMKETAAAKFERQHMDSPDLGTDDDDKAMADIGS MGSDKIHHHHHHENLYFQG GPLGSPEF \
            MSYYHHHHHHDYDIPTTENLYFQGAMGS MAHHHHHHHHSSGLEVLFQGP MDYKDHDGDYKDHDIDYKDDDDK GSHM \
            MKTIIALSYIFCLVFADYKDDDDK MEQKLISEEDL MYPYDVPDYA MASMTGGQQMG MASWSHPQFEKGA";
        let ends = "HHHHH LEHHHHHH KLAAALEHHHHHHHH GSENLYFQ EQKLISEEDLNSAVDHHHHHH SGPSSG \
            KGELNSKLEGKPIPNPLLGLDSTRTGHHHHHH SAWSHPQFEKGGGSGGGSGGSAWSHPQFEK GGSGLNDIFEAQKIEWHE \
            KETAAAKFERQHMDSSTSAA YPYDVPDYAGYPYDVPDYAGSYPYDVPDYA LEVLFQGPHHHHHHHHHHEPEA";
        for start in starts.split_whitespace().chain([""]) {
            for end in ends.split_whitespace().chain([""]) {
                let construct = [start, PROTEIN, end].concat();
                assert_eq!(&construct[untagged(construct.as_bytes())], PROTEIN, "{construct}");
            }
        }
        let inner = "GSGSGHMHHHHHHSSGLVPRGS";
        let fusion = masked([PROTEIN, inner, PROTEIN].concat().as_bytes());
        assert_eq!(fusion, [PROTEIN, &"X".repeat(inner.len()), PROTEIN].concat().as_bytes());
    }

    #[test]
    fn natural_motifs_are_no_tags() {
        let inside = "HHHHHHHH LVPRGS DDDDK EQKLISEEDLLRKRREQLKHKLEQL YPYDVPDYASLRSIVASSGTLEFM";
        let inside = inside.split(' ').map(|motif| [PROTEIN, motif, PROTEIN].concat());
        let whole = [
            "MAHHEEQHGGHHHHHHHTHHHHYHGGEHHHHHHSSHHEEGCCSTSDSHHQEEGCCHGHHE",
            "MASMTGGQQMGTNQGKGVVAAGDKLALFLKVFGGEVLTAF",
            "KETAAAKFERQHMDSSTSAASSSNYCNQMMKSRNLTKDRC",
            "",
            "HH",
        ];
        for natural in inside.chain(whole.map(String::from)) {
            assert_eq!(find(natural.as_bytes()), [], "{natural}");
        }
    }
}
