//! The faults at which a file may have been cut off, or records have run together. An update keeps all
//! that such a file may have held.

/// Declares [`Breach`], so that no kind can lack its cure or be left out of the search for one.
macro_rules! breaches {
    ($($kind:ident => $cure:literal,)*) => {
        /// A fault with which other records may have been lost. It serves as the cure of a reject.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Breach {
            $($kind,)*
        }

        impl Breach {
            /// The kind that has this cure. A list of rejects stores nothing else of it.
            pub fn with_cure(cure: &str) -> Option<Self> {
                match cure {
                    $($cure => Some(Self::$kind),)*
                    _ => None,
                }
            }

            pub fn cure(self) -> &'static str {
                match self {
                    $(Self::$kind => $cure,)*
                }
            }
        }
    };
}

// Stored lists have these words, so a cure that is reworded needs a kind of its own beside the old one.
breaches! {
    MoreMemory => "give the job more memory, or leave the file out",
    Unreadable => "it is cut off or damaged, so make or fetch it again",
    TooLarge => "make or fetch it again, or split it",
    Encoding => "hhforge guesses no encoding",
    CutFile => "the file is cut off or damaged, so make or fetch it again",
    CutPdb => "the PDB file is cut off or damaged, so make or fetch it again",
    CutCif => "the mmCIF file is cut off or damaged, so make or fetch it again",
    CutRecord => "it is cut off, so make or fetch it again",
    Binary => "the file is damaged, so make or fetch it again",
    DamagedModel => "the model is damaged, so make or fetch it again",
    DamagedParts => "the database's parts are damaged or do not match; fetch them again",
    LackingPart => "make or fetch the database again",
    NoModel => "make or fetch it again",
    NoSequence => "make or fetch the file again, or leave it out",
    JoinedHeader => "start each header on a line of its own (joined files need a final newline)",
    LineEnds => "give all lines of the file the same kind of end",
    SecondAlignment => "put each alignment in its own file",
    SecondEntry => "put each alignment in its own file, or give the data's .ffindex file",
    SecondRecord => "put each in an entry of its own",
    SecondStructure => "put each structure in its own file",
}

impl From<Breach> for String {
    fn from(breach: Breach) -> Self {
        breach.cure().into()
    }
}
