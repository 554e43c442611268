//! The targets for files of genes.

use std::path::PathBuf;

use super::target::{CUT, Target, file, inputs, pieces};
use crate::base::progress::Monitor;
use crate::bio::genes::translate;
use crate::input::samples::{Samples, Sequence};

const BASES: &str = "ATGAAAGTTCTGGCGTGAGGTCATGCAGATGAACTGTAACCGGTTCATGCATTACGTCAT";

/// GFF3 or GTF with its contigs, BED, and then a second such genome.
pub const GFF3: Target = Target {
    seeds: || {
        let gff = "##gff-version 3\nc\tx\tregion\t1\t60\t.\t+\t.\tIs_circular=true\n\
                   c\tx\tCDS\t50\t70\t.\t+\t0\tID=a;product=b%20c;transl_table=4\n\
                   c\tx\tCDS\t1\t30\t.\t-\t1\tParent=d\nc\tx\tCDS\t40\t60\t.\t-\t0\tParent=d\n\
                   c\tx\tCDS\t4\t12\t.\t+\t0\tID=e;Parent=s,t\nc\tx\tCDS\t40\t60\t.\t+\t1\tParent=t,u\n\
                   c\tx\tCDS\t1\t39\t.\t+\t0\tID=f;transl_except=(pos:16..18%2Caa:Sec)\n\
                   c\tx\tCDS\t52\t60\t.\t-\t0\tID=g;exception=trans-splicing;part=1\n\
                   c\tx\tCDS\t4\t18\t.\t+\t0\tID=g;part=2\nc\tx\tCDS\t1\t9\t.\t+\t0\tpseudo=true\n";
        let gtf = "c\tx\tCDS\t1\t36\t.\t+\t0\tgene_id \"a\"; transcript_id \"b\";\n\
                   c\tx\tSelenocysteine\t16\t18\t.\t+\t.\tgene_id \"a\";\n";
        let prodigal = "# Sequence Data: seqnum=1;seqhdr=\"c\"\n# Model Data: x;transl_table=11\n\
                        c\tProdigal_v2.6.3\tCDS\t2\t58\t9\t+\t0\tID=1_1;partial=10\n";
        let bed = "track name=x\nc\t0\t45\tb\t0\t+\t0\t39\t0\t2\t15,27,\t0,18,\n";
        let (contig, coding) =
            (format!(">c\n{BASES}\n"), format!(">g [frame=1]\n{}\n", &BASES[..18]));
        let embedded = format!("{gff}##FASTA\n{contig}").repeat(2);
        let seeds: [&[&str]; 3] =
            [&[gff, &contig], &[prodigal, &contig, bed, gtf, &contig], &[&embedded, &coding]];
        seeds
            .iter()
            .map(|texts| Vec::from_iter(texts.iter().map(|text| text.as_bytes())).join(CUT))
            .collect()
    },
    read: |data| read(&["x.gff", "x.fa", "x.bed", "y.gtf", "z.fa"], data),
};

/// GenBank, EMBL and GenPept, and then the proteins of the same genome.
pub const GENBANK: Target = Target {
    seeds: || {
        let table = "     CDS             1..39\n                     /transl_except=(pos:16..18,aa:Sec)\n\
                     \x20                    /translation=\"MKVLAUGHADEL\"\n\
                     \x20    CDS             complement(join(<50..60,\n                     1..>9))\n\
                     \x20                    /codon_start=2\n                     /transl_table=4\n";
        let embl = String::from_iter(table.lines().map(|line| format!("FT{}\n", &line[2..])));
        [
            format!("LOCUS  c 60 bp DNA circular\nVERSION  c.1\nFEATURES\n{table}ORIGIN\n 1 {BASES}\n//\n"),
            format!("ID   c; SV 1; linear; DNA; STD; PRO; 60 BP.\n{embl}SQ   x\n {BASES} 60\n//\n"),
            "LOCUS  p 5 aa\nDEFINITION  x.\nORIGIN\n 1 mkvle\n//\n".into(),
        ]
        .map(|text| [text.as_bytes(), b">p\nMKVLA\n"].join(CUT))
        .into()
    },
    read: |data| read(&["x.gbk", "x.faa"], data),
};

fn read(names: &[&str], data: &[u8]) {
    samples(&Vec::from_iter(names.iter().zip(pieces(data)).map(|(name, piece)| file(name, piece))));
}

/// Reads files as `annotate` does.
pub(super) fn samples(paths: &[PathBuf]) {
    let Ok(samples) = Samples::new(&inputs(paths), None, &Monitor::default()) else { return };
    for item in samples.translating().map_while(Result::ok) {
        if let Ok((_, Sequence::Contig { bases, genes: Some(genes), .. })) = item.content {
            for locus in genes.iter().map(|gene| &gene.locus) {
                assert!(locus.parts.iter().all(|part| !part.is_empty() && part.end <= bases.len()));
                assert!(!translate(&bases, locus).is_empty());
            }
        }
    }
}
