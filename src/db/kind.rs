//! The kinds of files in a database, and their names.

/// Hexadecimal digits of a segment's id.
pub const ID_DIGITS: usize = 16;

/// The files of a segment, and those of the models.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Lengths,
    Entries,
    Meta,
    Names,
    States,
    Profiles,
    ProfileEnds,
    Blocks,
    MsaData,
    MsaIndex,
    Hmms,
    HmmEnds,
    Seeds,
    Sketches,
    Words,
    WordStarts,
    LanguageFeatures,
    LanguageStates,
    LanguageCalibrations,
    Checksums,
    Removed,
    Model,
}

impl Kind {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Lengths => "lengths",
            Self::Entries => "entries",
            Self::Meta => "meta",
            Self::Names => "names",
            Self::States => "cs219",
            Self::Profiles => "profiles",
            Self::ProfileEnds => "profile-ends",
            Self::Blocks => "blocks",
            Self::MsaData => "msa.ffdata",
            Self::MsaIndex => "msa.ffindex",
            Self::Hmms => "hmms",
            Self::HmmEnds => "hmm-ends",
            Self::Seeds => "seeds",
            Self::Sketches => "sketches",
            Self::Words => "words",
            Self::WordStarts => "word-starts",
            Self::LanguageFeatures => "language",
            Self::LanguageStates => "language-states",
            Self::LanguageCalibrations => "language-calibrations",
            Self::Checksums => "checksums",
            Self::Removed => "removed",
            Self::Model => "model",
        }
    }

    /// Whether a file name is that of a part of some segment.
    pub fn names_a_part(name: &str) -> bool {
        use Kind::*;
        let all = [
            Lengths,
            Entries,
            Meta,
            Names,
            States,
            Profiles,
            ProfileEnds,
            Blocks,
            MsaData,
            MsaIndex,
            Hmms,
            HmmEnds,
            Seeds,
            Sketches,
            Words,
            WordStarts,
            LanguageFeatures,
            LanguageStates,
            LanguageCalibrations,
            Checksums,
            Removed,
            Model,
        ];
        name.split_once('.').is_some_and(|(id, extension)| {
            id.len() == ID_DIGITS
                && id.bytes().all(|digit| digit.is_ascii_hexdigit())
                && all.iter().any(|kind| kind.extension() == extension)
        })
    }
}
