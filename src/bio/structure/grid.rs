//! Finding the points near another, in time that does not grow with the structure.

use super::Point;

/// Bits of a cell's number for each axis.
const BITS: u32 = 20;
/// Three cells hold no more atoms of one kind, unless coordinates are dummies that all coincide.
const CROWD: usize = 64;

/// Points sorted by their cubic cell.
pub(super) struct Grid {
    reach: f32,
    /// Each point's cell and index.
    points: Vec<(u64, usize)>,
}

impl Grid {
    pub fn new(points: impl Iterator<Item = Point>, reach: f32) -> Self {
        let mut points: Vec<_> = points.map(|point| cell(point, reach)).zip(0..).collect();
        points.sort_unstable();
        Self { reach, points }
    }

    /// Visits the indices of all points within reach, and of some beyond it.
    pub fn near(&self, point: Point, mut visit: impl FnMut(usize)) {
        let corner = cell(point, self.reach) - (1 << (2 * BITS)) - (1 << BITS) - 1;
        // Cells that differ only in z are neighbours in the list.
        for row in 0..9 {
            let first = corner + ((row / 3) << (2 * BITS)) + ((row % 3) << BITS);
            let start = self.points.partition_point(|&(cell, _)| cell < first);
            let near = self.points[start..].iter().take_while(|&&(cell, _)| cell < first + 3);
            near.take(CROWD).for_each(|&(_, index)| visit(index));
        }
    }
}

fn cell(point: Point, reach: f32) -> u64 {
    point.iter().fold(0, |cell, value| {
        let step = (value / reach + (1 << (BITS - 1)) as f32) as u64;
        cell << BITS | step.clamp(1, (1 << BITS) - 2)
    })
}
