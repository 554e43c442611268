//! The secondary structure of one column, in one byte.

use bytemuck::{Pod, Zeroable};

const CLASSES: [u8; 3] = *b"HEC";
const DSSP_STATES: [u8; 7] = *b"HECSTGB";
const CONFIDENCES: u8 = 10;

/// A prediction with its confidence in the low five bits, a DSSP state in the high three; 0 is
/// "unknown" in both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Structure(u8);

impl Structure {
    /// How many values [`Self::evidence`] takes.
    pub const KINDS_OF_EVIDENCE: usize = 34;

    /// From a predicted letter (`H`, `E`, `C`), a confidence of 0 to 9 and a DSSP letter. Any
    /// other letter means unknown.
    pub fn new(predicted: u8, confidence: u8, dssp: u8) -> Self {
        let find = |letters: &[u8], letter: u8| {
            letters.iter().position(|&known| known == letter.to_ascii_uppercase()).map(|i| i as u8)
        };
        let prediction = find(&CLASSES, predicted)
            .map_or(0, |class| 1 + class * CONFIDENCES + confidence.min(CONFIDENCES - 1));
        Self(prediction | find(&DSSP_STATES, dssp).map_or(0, |state| (state + 1) << 5))
    }

    /// The predicted letter and its confidence, 0 to 9.
    pub fn predicted(self) -> Option<(u8, u8)> {
        let prediction = (self.0 & 31).checked_sub(1)?;
        Some((*CLASSES.get(usize::from(prediction / CONFIDENCES))?, prediction % CONFIDENCES))
    }

    /// Helix, strand and coil: the confidence of the predicted class, from 0 to 1, and 0 for the
    /// others.
    pub fn classes(self) -> [f32; 3] {
        let share = |(letter, confidence): (u8, u8)| {
            CLASSES.map(|class| f32::from(class == letter) * (f32::from(confidence) + 0.5) / 10.0)
        };
        self.predicted().map_or([0.0; 3], share)
    }

    /// The DSSP letter.
    pub fn dssp(self) -> Option<u8> {
        Some(DSSP_STATES[usize::from((self.0 >> 5).checked_sub(1)?)])
    }

    /// The best that is known: 0 for nothing, 1 to 30 for a class and confidence, and 31 to 33
    /// for helix, strand and coil seen in a structure.
    pub fn evidence(self) -> usize {
        match self.dssp() {
            Some(b'H' | b'G') => 31,
            Some(b'E' | b'B') => 32,
            Some(_) => 33,
            None => self.predicted().map_or(0, |_| usize::from(self.0)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_combination_round_trips() {
        for class in CLASSES {
            for confidence in 0..CONFIDENCES {
                for state in DSSP_STATES {
                    let structure = Structure::new(class, confidence, state);
                    assert_eq!(structure.predicted(), Some((class, confidence)));
                    assert_eq!(structure.dssp(), Some(state));
                    assert!(structure.evidence() > 30);
                }
            }
        }
        let unknown = Structure::new(b'-', 4, b'-');
        assert_eq!((unknown.predicted(), unknown.dssp(), unknown.evidence()), (None, None, 0));
        assert_eq!(Structure::new(b'C', 9, b'-').evidence(), 30);
    }
}
