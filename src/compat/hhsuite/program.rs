//! The programs of HH-suite that hhforge stands in for.

/// A program that hhforge stands in for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Program {
    pub(super) name: &'static str,
    pub(super) kind: Kind,
    pub(super) purpose: &'static str,
    pub(super) example: &'static str,
}

/// Programs of one kind take the same flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Blits,
    Search,
    Align,
    Make,
    Filter,
    Consensus,
    Pack,
}

pub const PROGRAMS: [Program; 9] = [
    Program {
        name: "hhblits",
        kind: Kind::Blits,
        purpose: "Search databases in rounds, and grow the query's alignment",
        example: "-i query.fa -d uniref30 -n 3 -oa3m query.a3m",
    },
    Program {
        name: "hhsearch",
        kind: Kind::Search,
        purpose: "Compare a query with every family of some databases",
        example: "-i query.a3m -d pdb70 -o query.hhr",
    },
    Program {
        name: "hhalign",
        kind: Kind::Align,
        purpose: "Align a query with other alignments or models",
        example: "-i query.a3m -t template.hhm -o stdout",
    },
    Program {
        name: "hhmake",
        kind: Kind::Make,
        purpose: "Write the HHM of an alignment",
        example: "-i family.a3m -o family.hhm",
    },
    Program {
        name: "hhfilter",
        kind: Kind::Filter,
        purpose: "Remove redundant, short or distant rows from an alignment",
        example: "-i deep.a3m -id 90 -cov 75 -o filtered.a3m",
    },
    Program {
        name: "hhconsensus",
        kind: Kind::Consensus,
        purpose: "Write the consensus sequence of an alignment",
        example: "-i family.a3m -s stdout",
    },
    Program {
        name: "hhblits_omp",
        kind: Kind::Blits,
        purpose: "Run hhblits for each entry of an ffindex; -i and the outputs name ffindex pairs",
        example: "-i queries -d phrogs -n 1 -blasttab table",
    },
    Program {
        name: "hhsearch_omp",
        kind: Kind::Search,
        purpose: "Run hhsearch for each entry of an ffindex; -i and the outputs name ffindex pairs",
        example: "-i queries -d pdb70 -o reports",
    },
    Program {
        name: "ffindex_from_fasta",
        kind: Kind::Pack,
        purpose: "Store each record of a FASTA file under its ID; -s sorts the index",
        example: "-s queries.ffdata queries.ffindex proteins.fa",
    },
];

impl Program {
    /// Its name.
    pub fn name(self) -> &'static str {
        self.name
    }

    pub(super) fn is_batch(self) -> bool {
        self.name.ends_with("_omp")
    }
}
