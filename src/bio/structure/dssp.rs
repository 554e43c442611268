//! Secondary structure from hydrogen bonds, by the rules of Kabsch and Sander (Biopolymers 22,
//! 2577, 1983).
//!
//! `bond(i, j)` says that the CO of residue i accepts the NH of residue j. An n-turn at i is
//! `bond(i, i + n)`, and two in a row make a helix. Two bonds between stretches make a bridge,
//! consecutive bridges a ladder, and ladders that a bulge joins are one.

use super::grid::Grid;
use super::{CA, Chain, PEPTIDE_BOND, Point, difference, distance, dot};

/// The product of the partial charges 0.42 e and 0.20 e, in kcal Å/mol.
const COUPLING: f32 = 0.42 * 0.20 * 332.0;
/// A bond has less energy than this, in kcal/mol.
const BOND_ENERGY: f32 = -0.5;
/// No N and O that are further apart reach that energy.
const BOND_REACH: f32 = 5.3;
/// The cosine of 70 degrees, above which the chain bends.
const BEND: f32 = 0.342_02;
/// A bulge has at most so many extra residues on one strand, and on the other.
const BULGE: [usize; 2] = [1, 4];

/// For each chain, a state for each residue of its sequence: `H` (α or π helix), `G`, `E`, `B`,
/// `T`, `S`, `C`, or `-` where the backbone is not known.
pub fn secondary_structure(chains: &[&Chain]) -> Vec<Vec<u8>> {
    let backbone = Backbone::new(chains);
    let mut states = vec![b'C'; backbone.units.len()];
    backbone.mark_strands(&mut states);
    backbone.mark_helices(&mut states);
    backbone.mark_turns_and_bends(&mut states);
    let mut rows: Vec<_> = chains.iter().map(|chain| vec![b'-'; chain.sequence.len()]).collect();
    for (unit, state) in backbone.units.iter().zip(states) {
        rows[unit.chain][unit.place] = state;
    }
    rows
}

/// A residue with all four atoms.
struct Unit {
    chain: usize,
    place: usize,
    /// Units of one stretch are joined by peptide bonds.
    stretch: usize,
    atoms: [Point; 4],
    hydrogen: Option<Point>,
}

/// The residues of all chains in one list.
struct Backbone {
    units: Vec<Unit>,
    /// For each NH, its two strongest bonds.
    acceptors: Vec<[Option<usize>; 2]>,
}

/// A pair of residues, the lower first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Bridge {
    i: usize,
    j: usize,
    parallel: bool,
}

impl Backbone {
    fn new(chains: &[&Chain]) -> Self {
        let mut units = Vec::<Unit>::new();
        for (chain, Chain { sequence, residues }) in chains.iter().enumerate() {
            for residue in residues {
                let [Some(n), Some(ca), Some(c), Some(o)] = residue.backbone else { continue };
                let Some(place) = residue.place else { continue };
                let joined = units.last().filter(|before| {
                    let [_, _, c, _] = before.atoms;
                    before.chain == chain && distance(c, n) <= PEPTIDE_BOND
                });
                // The hydrogen lies 1 Å from N, opposite the oxygen before it. Proline has none.
                let hydrogen = joined.filter(|_| sequence[place] != b'P').map(|before| {
                    let [_, _, c, o] = before.atoms;
                    std::array::from_fn(|axis| n[axis] + (c[axis] - o[axis]) / distance(c, o))
                });
                let stretch = joined.map_or(units.len(), |before| before.stretch);
                units.push(Unit { chain, place, stretch, atoms: [n, ca, c, o], hydrogen });
            }
        }
        let oxygens = Grid::new(units.iter().map(|unit| unit.atoms[super::O]), BOND_REACH);
        let acceptors = (0..units.len()).map(|donor| strongest(&units, donor, &oxygens)).collect();
        Self { units, acceptors }
    }

    fn bond(&self, acceptor: usize, donor: usize) -> bool {
        self.acceptors[donor].contains(&Some(acceptor))
    }

    /// Whether both residues exist, and no break lies between them.
    fn unbroken(&self, a: usize, b: usize) -> bool {
        matches!((self.units.get(a), self.units.get(b)), (Some(a), Some(b)) if a.stretch == b.stretch)
    }

    fn turn(&self, start: usize, span: usize) -> bool {
        self.unbroken(start, start + span) && self.bond(start, start + span)
    }

    fn bridge(&self, i: usize, j: usize) -> Option<Bridge> {
        let (i, j) = (i.min(j), i.max(j));
        if i == 0 || j < i + 3 || !self.unbroken(i - 1, i + 1) || !self.unbroken(j - 1, j + 1) {
            return None;
        }
        let flanks = |a: usize, b: usize| self.bond(a - 1, b) && self.bond(b, a + 1);
        let parallel = flanks(i, j) || flanks(j, i);
        let antiparallel = (self.bond(i, j) && self.bond(j, i))
            || (self.bond(i - 1, j + 1) && self.bond(j - 1, i + 1));
        (parallel || antiparallel).then_some(Bridge { i, j, parallel })
    }

    /// All bridges, sorted. Each has a bond that begins at one of its residues or just before.
    fn bridges(&self) -> Vec<Bridge> {
        let mut bridges = Vec::new();
        for (donor, acceptors) in self.acceptors.iter().enumerate() {
            for &acceptor in acceptors.iter().flatten() {
                let pairs = [(acceptor, donor), (acceptor + 1, donor), (acceptor + 1, donor - 1)];
                bridges.extend(pairs.into_iter().filter_map(|(i, j)| self.bridge(i, j)));
            }
        }
        bridges.sort_unstable();
        bridges.dedup();
        bridges
    }

    /// Whether `next`, which is no earlier on the first strand, continues the ladder of `bridge`,
    /// at once or after a bulge.
    fn continues(&self, bridge: Bridge, next: Bridge) -> bool {
        let (from, to) = if bridge.parallel { (bridge.j, next.j) } else { (next.j, bridge.j) };
        let (Some(along), Some(across)) =
            ((next.i - bridge.i).checked_sub(1), to.checked_sub(from))
        else {
            return false;
        };
        let across = across.saturating_sub(1);
        next.parallel == bridge.parallel
            && along.min(across) <= BULGE[0]
            && along.max(across) <= BULGE[1]
            && self.unbroken(bridge.i, next.i)
            && self.unbroken(from, to)
    }

    fn mark_strands(&self, states: &mut [u8]) {
        let bridges = self.bridges();
        for &Bridge { i, j, .. } in &bridges {
            (states[i], states[j]) = (b'B', b'B');
        }
        for (index, &bridge) in bridges.iter().enumerate() {
            let near = bridges[index + 1..].iter().take_while(|b| b.i <= bridge.i + BULGE[1] + 1);
            for next in near.filter(|&&next| self.continues(bridge, next)) {
                states[bridge.i..=next.i].fill(b'E');
                states[bridge.j.min(next.j)..=bridge.j.max(next.j)].fill(b'E');
            }
        }
    }

    /// An α helix overrides strands. The others need all their residues free; a π helix, for which
    /// alignments have no letter, also lengthens an α helix.
    fn mark_helices(&self, states: &mut [u8]) {
        for (span, state) in [(4, b'H'), (3, b'G'), (5, b'H')] {
            for start in 1..states.len() {
                if self.turn(start - 1, span) && self.turn(start, span) {
                    let helix = &mut states[start..start + span];
                    if span == 4 || helix.iter().all(|&old| old == b'C' || old == state) {
                        helix.fill(state);
                    }
                }
            }
        }
    }

    fn mark_turns_and_bends(&self, states: &mut [u8]) {
        for (at, state) in states.iter_mut().enumerate().filter(|(_, state)| **state == b'C') {
            let inside =
                |span: usize| (at.saturating_sub(span - 1)..at).any(|s| self.turn(s, span));
            if (3..=5).any(inside) {
                *state = b'T';
            } else if at >= 2 && self.unbroken(at - 2, at + 2) {
                let [before, own, after] = [at - 2, at, at + 2].map(|at| self.units[at].atoms[CA]);
                let lengths = distance(own, before) * distance(after, own);
                if dot(difference(own, before), difference(after, own)) < BEND * lengths {
                    *state = b'S';
                }
            }
        }
    }
}

/// The acceptors of a residue's two strongest bonds.
fn strongest(units: &[Unit], donor: usize, oxygens: &Grid) -> [Option<usize>; 2] {
    let Unit { atoms: [n, ..], hydrogen: Some(h), .. } = units[donor] else { return [None; 2] };
    let mut best = [(BOND_ENERGY, None); 2];
    oxygens.near(n, |acceptor| {
        let [_, _, c, o] = units[acceptor].atoms;
        let apart = distance(o, n);
        if apart > BOND_REACH || acceptor == donor || acceptor + 1 == donor {
            return;
        }
        let [ch, oh, cn] = [(c, h), (o, h), (c, n)].map(|(a, b)| 1.0 / distance(a, b));
        let bond = (COUPLING * (1.0 / apart + ch - oh - cn), Some(acceptor));
        if bond.0 < best[0].0 {
            best = [bond, best[0]];
        } else if bond.0 < best[1].0 {
            best[1] = bond;
        }
    });
    best.map(|(_, acceptor)| acceptor)
}
