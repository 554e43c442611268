use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::grid::Grid;
use super::*;

fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// The atom that follows three others, at this bond length, angle and torsion in degrees.
fn next_atom([a, b, c]: [Point; 3], length: f32, angle: f32, torsion: f32) -> Point {
    let unit = |vector: Point| vector.map(|value| value / dot(vector, vector).sqrt());
    let along = unit(difference(c, b));
    let normal = unit(cross(difference(b, a), along));
    let (across, angle, torsion) = (cross(normal, along), angle.to_radians(), torsion.to_radians());
    std::array::from_fn(|axis| {
        let aside = torsion.cos() * across[axis] + torsion.sin() * normal[axis];
        c[axis] + length * (angle.sin() * aside - angle.cos() * along[axis])
    })
}

/// A chain of ideal geometry with the same φ and ψ throughout.
fn regular(sequence: &[u8], phi: f32, psi: f32) -> Chain {
    let mut atoms = [[0.0, 0.0, 0.0], [1.46, 0.0, 0.0], [2.0, 1.42, 0.0]];
    let residue = |place| {
        let [n, ca, c] = atoms;
        let o = next_atom(atoms, 1.23, 120.5, psi + 180.0);
        let next_n = next_atom(atoms, 1.33, 116.2, psi);
        let next_ca = next_atom([ca, c, next_n], 1.46, 121.7, 180.0);
        atoms = [next_n, next_ca, next_atom([c, next_n, next_ca], 1.52, 111.2, phi)];
        Residue { place: Some(place), backbone: [n, ca, c, o].map(Some), ..Residue::default() }
    };
    Chain { sequence: sequence.into(), residues: (0..sequence.len()).map(residue).collect() }
}

fn states(chain: &Chain) -> String {
    String::from_utf8(secondary_structure(&[chain]).remove(0)).unwrap()
}

#[test]
fn ideal_helices_are_told_apart() {
    assert_eq!(states(&regular(&[b'A'; 12], -57.0, -47.0)), "CHHHHHHHHHHC");
    assert_eq!(states(&regular(&[b'A'; 8], -49.0, -26.0)), "CGGGGGGC");
    assert_eq!(states(&regular(&[b'A'; 8], -139.0, 135.0)), "CCCCCCCC");
    assert_eq!(states(&regular(&[b'P'; 8], -57.0, -47.0)), "CCSSSSCC");
    let mut broken = regular(&[b'A'; 15], -57.0, -47.0);
    broken.residues.remove(7);
    assert_eq!(states(&broken), "CHHHHHC-CHHHHHC");
}

#[test]
fn bonds_between_chains_count() {
    // Two strands side by side, shifted along the direction of their carbonyls.
    let strand = regular(&[b'A'; 8], -119.0, 113.0);
    let [_, _, Some(c), Some(o)] = strand.residues[3].backbone else { unreachable!() };
    let shift = difference(o, c).map(|value| value * 4.85 / 1.23);
    let mut chain = strand.clone();
    for atom in chain.residues.iter_mut().flat_map(|residue| residue.backbone.iter_mut().flatten())
    {
        *atom = difference(*atom, shift);
    }
    assert!(!states(&strand).contains('E'));
    for row in secondary_structure(&[&strand, &chain]) {
        assert_eq!(&row[3..5], b"EE");
    }
}

#[test]
fn the_grid_misses_no_neighbour() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut point = || std::array::from_fn(|_| rng.random_range(-20.0..20.0));
    let mut points: Vec<Point> = (0..600).map(|_| point()).collect();
    points.extend([[3e38; 3], [-3e38; 3]]);
    let grid = Grid::new(points.iter().copied(), 5.0);
    for &own in &points {
        let mut found = Vec::new();
        grid.near(own, |index| found.push(index));
        assert!(found.len() < 100);
        assert!((0..points.len()).all(|at| distance(own, points[at]) > 5.0 || found.contains(&at)));
    }
}

#[test]
fn numbers_and_bonds_place_residues_in_a_repeat() {
    let placed = |sequence: &str, seen: &[(u8, i32, f32)]| {
        let residue = |&(letter, number, x): &(u8, i32, f32)| Residue {
            name: ResidueName::new(if letter == b'G' { b"GLY" } else { b"TRP" }),
            number,
            backbone: [None, Some([x, 0.0, 0.0]), None, None],
            ..Residue::default()
        };
        let residues = seen.iter().map(residue).collect();
        let chain = Chain::new(sequence.into(), residues, |name| name.letter().unwrap());
        let places = chain.residues.iter().map(|residue| residue.place.unwrap()).collect();
        (String::from_utf8(chain.sequence).unwrap(), places)
    };
    let seen = [(b'W', 101, 0.0), (b'G', 104, 9.0), (b'G', 105, 12.8)];
    assert_eq!(placed("WGGGGG", &seen), ("WGGGGG".into(), vec![0, 3, 4]));
    assert_eq!(placed("WGAGG", &[seen[0], (b'G', 102, 9.0), (b'G', 103, 12.8)]).1, [0, 3, 4]);
    assert_eq!(placed("AAAAAA", &seen), ("WGG".into(), vec![0, 1, 2]));
}
