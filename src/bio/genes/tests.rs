use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::call::call_in_blocks;
use super::chain::{LINKS, MAX_OVERLAP, Span, best, posterior};
use super::model::{EMBEDDED, GeneModel};
use super::train::{CodingSequences, Reference, Unfit, train};
use super::*;

/// Codons of a genome that is poor in G and C, each about as often as it is used there.
const CODONS: &str = "AAA AAA AAA AAA AAA AAG GAA GAA GAA GAA GAG GAT GAT GAT GAC AAT AAT AAT AAC ATT ATT \
    ATT ATA ATC TTA TTA TTA TTG CTT CTA GCT GCT GCA GCA GGT GGT GGA GGA GTT GTT GTA GTA ACT ACA \
    ACA TCT TCA AGT TTT TTT TTC TAT TAT CAA CAA CAT CCA CCT AGA CGT ATG TGG TGT";

fn reverse_complement(dna: &[u8]) -> Vec<u8> {
    let complement =
        |base| b"ACGT".iter().position(|known| known == base).map_or(b'N', |at| b"TGCA"[at]);
    dna.iter().rev().map(complement).collect()
}

/// A made-up genome, in which `recoded` replaces one codon by another.
fn genome(genes: usize, recoded: [&str; 2]) -> Reference {
    let mut random = Random::seed_from_u64(1);
    let codons: Vec<_> =
        CODONS.split(' ').map(|c| if c == recoded[0] { recoded[1] } else { c }).collect();
    let mut genome = Reference { bases: Vec::new(), genes: Vec::new() };
    for _ in 0..genes {
        let mut gene = b"TAACTAACTAAGGAGGAAATAATATG".to_vec();
        for _ in 0..random.random_range(200..400) {
            gene.extend(codons[random.random_range(0..codons.len())].bytes());
        }
        gene.extend(b"TAA");
        let (strand, start) =
            ([Strand::Forward, Strand::Reverse][random.random_range(0..2)], genome.bases.len());
        let part = if strand == Strand::Forward {
            start + 23..start + gene.len()
        } else {
            start..start + gene.len() - 23
        };
        genome.bases.extend(if strand == Strand::Forward {
            gene
        } else {
            reverse_complement(&gene)
        });
        genome.bases.extend((0..60).map(|_| b"AAATTTCG"[random.random_range(0..8)]));
        genome.genes.push(Locus::new(part, strand, GeneticCode::BACTERIAL));
    }
    genome
}

fn plain(genes: usize) -> Reference {
    genome(genes, ["", ""])
}

#[test]
fn planted_genes_are_found_on_either_strand_and_in_either_case() {
    let Reference { bases, genes } = plain(20);
    assert_eq!(call(&bases, None, &[]), genes);
    assert_eq!(call(&bases.to_ascii_lowercase(), None, &[]), genes);
    let proteins = |dna: &[u8]| {
        call(dna, None, &[]).iter().map(|gene| translate(dna, gene)).collect::<Vec<_>>()
    };
    let mut mirrored = proteins(&reverse_complement(&bases));
    mirrored.reverse();
    assert_eq!(mirrored, proteins(&bases));
}

#[test]
fn the_code_is_chosen_by_the_contig_unless_it_is_given() {
    for (recoded, number) in [(["TGG", "TGA"], 4), (["CAA", "TAG"], 15), (["GGA", "TGA"], 25)] {
        let Reference { bases, genes } = genome(20, recoded);
        let code = GeneticCode::try_from(number).unwrap();
        let expected: Vec<_> = genes.into_iter().map(|gene| Locus { code, ..gene }).collect();
        assert_eq!(call(&bases, None, &[]), expected);
        let forced = call(&bases, Some(GeneticCode::BACTERIAL), &[]);
        assert!(
            !forced.is_empty() && forced.iter().all(|gene| gene.code == GeneticCode::BACTERIAL)
        );
    }
}

#[test]
fn one_gene_shows_code_4_only_where_gc_is_low() {
    let code_with = |flank: &str| {
        let gene = "AAAAATATTTTAGAAGATCAATTTACAGGT".repeat(8);
        let dna = format!("{}TAACTAACTAAATG{gene}TGAATG{gene}TAA", flank.repeat(100));
        call(dna.as_bytes(), None, &[])[0].code.number()
    };
    assert_eq!([code_with("TTAA"), code_with("CTAG")], [4, 11]);
}

#[test]
fn genes_are_partial_at_ends_and_gaps_but_run_through_a_few_unknown_bases() {
    let Reference { mut bases, genes } = plain(1);
    let part = genes[0].parts[0].clone();
    let inner = call(&bases[part.start + 100..part.end - 100], None, &[]);
    assert_eq!(inner.iter().map(|gene| gene.partial).collect::<Vec<_>>(), [[true; 2]]);
    let middle = part.start + 300;
    bases[middle..middle + 6].fill(b'N');
    assert_eq!(call(&bases, None, &[]), genes);
    bases[middle..middle + 60].fill(b'N');
    let halves: Vec<_> = call(&bases, None, &[]).into_iter().flat_map(|gene| gene.parts).collect();
    assert_eq!(halves, [part.start..middle, middle + 60..part.end]);
}

#[test]
fn blocks_give_each_gene_once() {
    let Reference { bases, genes } = plain(30);
    assert_eq!(call_in_blocks(&EMBEDDED, &bases, 0..bases.len(), None, &[], 7000, 3000), genes);
}

#[test]
fn a_circle_has_the_same_proteins_wherever_it_is_cut() {
    let Reference { bases, genes } = plain(5);
    let proteins = |dna: &[u8], genes: &[Locus]| {
        std::collections::BTreeSet::from_iter(genes.iter().map(|gene| translate(dna, gene)))
    };
    let edges = genes.iter().flat_map(|gene| [gene.parts[0].start + 1, gene.parts[0].end - 2]);
    for origin in (0..bases.len()).step_by(701).chain(edges) {
        let turned = [&bases[origin..], &bases[..origin]].concat();
        let called = call_circle(&turned, None, &[]);
        assert_eq!((called.len(), proteins(&turned, &called)), (5, proteins(&bases, &genes)));
    }
    assert_eq!(call_circle(&bases, None, &genes[0].parts), genes[1..]);
    assert_eq!(call_circle(b"", None, &[]), []);
}

#[test]
fn plain_repeats_hold_no_gene_but_a_gene_may_hold_them() {
    let mut random = Random::seed_from_u64(4);
    let Reference { bases, genes } = plain(2);
    for unit in ["C", "A", "CA", "GAA", "TTAGGG", "TTTAGGG", "GGAAT", "GGTGTACGGATGTCTAACTTCTT"] {
        for (length, errors) in [(70.max(14 * unit.len()), 0.0), (400, 0.0), (3000, 0.05)] {
            let mut base = |base| match random.random_bool(errors) {
                true => b"ACGT"[random.random_range(0..4)],
                false => base,
            };
            let repeat = Vec::from_iter(unit.bytes().cycle().take(length).map(&mut base));
            assert_eq!(call(&repeat, None, &[]), [], "{length} of {unit}");
            assert_eq!(
                call(&[&bases[..], &repeat].concat(), None, &[]),
                genes,
                "{length} of {unit}"
            );
        }
    }
    let repeats = "GCTGCACCAGCTAAAAAA".repeat(8);
    let histone = format!("TAACTAACTAAGGAGGAAATAATATGGAAATTTTAGATAATGTTACTGGT{repeats}TAACTAACTAA");
    assert_eq!(call(histone.as_bytes(), None, &[])[0].parts[0], 23..197);
    let at = genes[0].parts[0].start + 300;
    let longer = [&bases[..at], &b"GAT".repeat(600), &bases[at..]].concat();
    // The gene is on the reverse strand. It keeps its stop, and begins before the repeat.
    let called = call(&longer, None, &[])[0].parts[0].clone();
    assert!(called.start == genes[0].parts[0].start && called.end > at + 1800, "{called:?}");
}

#[test]
fn any_letters_give_genes_within_the_contig_and_without_stops() {
    let mut random = Random::seed_from_u64(2);
    let mut found = 0;
    for length in (0..400).chain(5000..5012) {
        let words: &[&str] = [
            &["A", "C", "G", "T"][..],
            &["ATG", "CAT"],
            &["GCC", "G", "GAG", "ATG", "n", "-"],
            &["N"],
        ][length % 7 % 4];
        let dna: Vec<_> =
            (0..length).flat_map(|_| words[random.random_range(0..words.len())].bytes()).collect();
        for gene in call(&dna, None, &[]) {
            assert!(gene.parts[0].end <= dna.len() && gene.parts[0].len() % 3 == 0);
            assert!(!translate(&dna, &gene).contains('*'));
            found += 1;
        }
    }
    assert!(found > 0);
}

#[test]
fn chains_agree_with_their_enumeration() {
    let mut random = Random::seed_from_u64(3);
    for _ in 0..30 {
        let mut spans: Vec<_> = (0..9)
            .map(|_| {
                let (left, strand) = (
                    random.random_range(0..900),
                    [Strand::Forward, Strand::Reverse][random.random_range(0..2)],
                );
                Span { left, right: left + random.random_range(60..300), strand }
            })
            .collect();
        spans.sort_by_key(|span| span.left);
        let mut draw =
            |count| (0..count).map(|_| random.random_range(-2.0..2.0)).collect::<Vec<f32>>();
        let (scores, links) = (draw(spans.len()), draw(LINKS));
        let (mut total, mut top, mut genes, mut uses) = (0.0, 0.0_f32, [0.0; 9], [0.0; LINKS]);
        for set in 0..1 << spans.len() {
            let chain: Vec<_> = (0..spans.len()).filter(|at| set >> at & 1 == 1).collect();
            let pairs = || chain.windows(2).map(|two| (spans[two[0]], spans[two[1]]));
            if pairs().all(|(a, b)| {
                a.left < b.left && a.right < b.right && a.right <= b.left + MAX_OVERLAP
            }) {
                let sum: f32 = chain.iter().map(|&at| scores[at]).sum();
                let weight = (sum + pairs().map(|(a, b)| links[a.link(b)]).sum::<f32>()).exp();
                chain.iter().for_each(|&at| genes[at] += weight);
                pairs().for_each(|(a, b)| uses[a.link(b)] += weight);
                total += weight;
                top = top.max(if chain.iter().all(|&at| scores[at] > 0.0) { sum } else { 0.0 });
            }
        }
        let mut counts = [0.0; LINKS];
        let found = posterior(&spans, &scores, &links, Some(&mut counts));
        assert!((found.log_total as f32 - total.ln()).abs() < 1e-4);
        for (found, expected) in found.genes.iter().chain(&counts).zip(genes.iter().chain(&uses)) {
            assert!((found - expected / total).abs() < 1e-4);
        }
        assert!((best(&spans, &scores, MAX_OVERLAP).1 as f32 - top).abs() < 1e-4);
    }
}

#[test]
fn training_is_reproducible_and_learns_its_genes() {
    let references = [plain(60)];
    let Reference { bases, genes } = &references[0];
    let mut coding = CodingSequences::default();
    let fit = |coding: &CodingSequences| train(coding, &references, (1, 150), |_| Ok::<_, ()>(()));
    assert!(matches!(fit(&coding), Err(Unfit::TooLittleData(_))));
    for gene in genes.iter().filter(|gene| gene.strand == Strand::Forward) {
        coding.add("one", &bases[gene.parts[0].clone()]);
    }
    let bytes = fit(&coding).unwrap();
    assert!(bytes == fit(&coding).unwrap());
    let model = GeneModel::from_bytes(&bytes).unwrap();
    assert_eq!(
        &call_in_blocks(
            &model,
            bases,
            0..bases.len(),
            Some(GeneticCode::BACTERIAL),
            &[],
            bases.len(),
            0
        ),
        genes
    );
    assert!(GeneModel::from_bytes(&bytes[..bytes.len() - 1]).is_none());
}
