//! The names of residues in the wwPDB's Chemical Component Dictionary, and their letters.

use std::collections::HashMap;
use std::sync::LazyLock;

/// Each letter with its amino acid, the names that simulation programs give its charged states,
/// and its commoner modified forms and D forms. Archive files name the parents of all others. A
/// chromophore, which is three residues fused, counts as the first.
const FORMS: [(u8, &str); 25] = [
    (b'A', "ALA DAL AIB ABA MAA AYA ORN DAB BAL"),
    (b'B', "ASX"),
    (b'C', "CYS CYX CYM DCY CSO CSD CSS CSX CME OCS CAS CAF SMC SNC SCH SCY YCM CSU CMH CSW CSE"),
    (b'D', "ASP ASH DAS BHD IAS PHD BFD"),
    (b'E', "GLU GLH DGL CGU GMA"),
    (b'F', "PHE DPN MEA PHI PFF"),
    (b'G', "GLY SAR GL3 CR2"),
    (b'H', "HIS HID HIE HIP HSD HSE HSP DHI HIC NEP MHS"),
    (b'I', "ILE DIL IIL"),
    (b'K', "LYS LYN DLY MLY MLZ M3L ALY KCX LLP LYZ KPI"),
    (b'L', "LEU DLE NLE MLE MK8"),
    (b'M', "MET MED MSE FME SME MHO OMT CXM NRQ"),
    (b'N', "ASN DSG MEN SNN"),
    (b'O', "PYL"),
    (b'P', "PRO DPR HYP"),
    (b'Q', "GLN DGN PCA MGN CRQ"),
    (b'R', "ARG DAR AGM CIR 2MR"),
    (b'S', "SER DSN SEP SAC OAS GYS CSY"),
    (b'T', "THR DTH TPO BMT CRO"),
    (b'U', "SEC"),
    (b'V', "VAL DVA MVA NVA FVA"),
    (b'W', "TRP DTR TRQ TRO HTR FTR"),
    (b'X', "UNK"),
    (b'Y', "TYR DTY PTR TYS TPQ IYR NIY"),
    (b'Z', "GLX"),
];

static LETTERS: LazyLock<HashMap<ResidueName, u8>> = LazyLock::new(|| {
    let named = |&(letter, names): &(u8, &'static str)| {
        names.split(' ').map(move |name| (ResidueName::new(name.as_bytes()), letter))
    };
    FORMS.iter().flat_map(named).collect()
});

/// A name such as `ALA` or `MSE`; the dictionary's have up to five characters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ResidueName(u64);

impl ResidueName {
    pub fn new(name: &[u8]) -> Self {
        Self(name.iter().fold(0, |code, byte| code << 8 | u64::from(byte.to_ascii_uppercase())))
    }

    pub fn is_nucleotide(self) -> bool {
        let bases = [b"A", b"C", b"G", b"T", b"U", b"I", b"N"];
        bases.iter().any(|&&[base]| self == Self::new(&[base]) || self == Self::new(&[b'D', base]))
    }

    /// Whether it is an amino acid itself, and not a form of one.
    pub fn is_standard(self) -> bool {
        FORMS.iter().any(|(_, names)| self == Self::new(&names.as_bytes()[..3]))
    }

    /// The letter of the amino acid that it is, or is a form of.
    pub fn letter(self) -> Option<u8> {
        LETTERS.get(&self).copied()
    }
}
