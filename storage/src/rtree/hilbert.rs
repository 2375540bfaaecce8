//! The order in which features are clustered.

/// For each of the curve's four orientations and each cell of a 16 by 16 grid: the cell's place
/// along the curve, and in the high byte the orientation inside it.
static STEPS: [[u16; 256]; 4] = {
    let mut steps = [[0; 256]; 4];
    let mut index = 0;
    while index < 4 * 256 {
        // Bit 0 of an orientation swaps the axes, and bit 1 mirrors both.
        let (mut turn, cell) = (index >> 8, index & 255);
        let (mut place, mut bit) = (0, 4);
        while bit > 0 {
            bit -= 1;
            let (x, y) = ((cell >> (4 + bit) ^ turn >> 1) & 1, (cell >> bit ^ turn >> 1) & 1);
            let (x, y) = if turn & 1 == 1 { (y, x) } else { (x, y) };
            place = place << 2 | (3 * x) ^ y;
            if y == 0 {
                turn ^= 1 | x << 1;
            }
        }
        steps[index >> 8][cell] = (turn << 8 | place) as u16;
        index += 1;
    }
    steps
};

/// A point's place along a Hilbert curve over one fixed grid, of side 2^37 with cells of 2^-27.
///
/// That is fine enough for degrees and wide enough for millimetres, so points can be sorted
/// before their extent is known. Points beyond it only cluster worse.
pub fn hilbert_key([x, y]: [f64; 2]) -> u128 {
    let [x, y] = [x, y].map(|value| (value * f64::from(1 << 27)) as i64 as u64 ^ 1 << 63);
    let [east, north] = [x, y].map(|cell| cell >> 63);
    let is_near = |cell: u64, side: u64| cell >> (4 * NEAR_LEVELS) == high_cell(side);
    let (mut key, mut turn, levels) = match is_near(x, east) && is_near(y, north) {
        true => NEAR_STARTS[(2 * east + north) as usize],
        false => (0, 0, 16),
    };
    for shift in (0..levels).rev().map(|level| 4 * level) {
        (key, turn) = descend(key, turn, x >> shift, y >> shift);
    }
    key
}

/// Degrees differ only in so many levels of the grid, and in the side of the origin.
const NEAR_LEVELS: u32 = 9;

/// The higher bits of such a cell, on the negative side (0) or the other.
const fn high_cell(side: u64) -> u64 {
    (1 << (63 - 4 * NEAR_LEVELS)) - 1 + side
}

/// For each quarter of the plane, the key and the orientation above those levels, and their number.
static NEAR_STARTS: [(u128, usize, u32); 4] = {
    let mut starts = [(0, 0, 16); 4];
    let mut quarter = 0;
    while quarter < 4 {
        let (x, y) = (high_cell(quarter as u64 / 2), high_cell(quarter as u64 % 2));
        let (key, turn, levels) = &mut starts[quarter];
        while *levels > NEAR_LEVELS {
            *levels -= 1;
            let shift = 4 * (*levels - NEAR_LEVELS);
            (*key, *turn) = descend(*key, *turn, x >> shift, y >> shift);
        }
        quarter += 1;
    }
    starts
};

/// Goes down into the cell that the low four bits name.
#[inline(always)]
const fn descend(key: u128, turn: usize, x: u64, y: u64) -> (u128, usize) {
    let step = STEPS[turn & 3][((x & 15) << 4 | y & 15) as usize];
    (key << 8 | step as u8 as u128, (step >> 8) as usize)
}

#[cfg(test)]
mod tests {
    #[test]
    fn degrees_get_the_key_of_a_whole_descent() {
        let values = [-1e6, -512.1, -512.0, -179.5, -1e-9, 0.0, 0.3, 511.9, 512.0, 4e9];
        for point in values.into_iter().flat_map(|x| values.map(|y| [x, y])) {
            let [x, y] = point.map(|value| (value * f64::from(1 << 27)) as i64 as u64 ^ 1 << 63);
            let down =
                |(key, turn), level| super::descend(key, turn, x >> (4 * level), y >> (4 * level));
            assert_eq!(super::hilbert_key(point), (0..16).rev().fold((0, 0), down).0);
        }
    }

    #[test]
    fn each_cell_is_next_to_the_one_before() {
        let mut cells: Vec<[i32; 2]> =
            (0..64 * 64).map(|index| [index / 64 - 64, index % 64]).collect();
        cells.sort_by_key(|cell| super::hilbert_key(cell.map(f64::from)));
        assert!(
            cells
                .windows(2)
                .all(|pair| pair[0][0].abs_diff(pair[1][0]) + pair[0][1].abs_diff(pair[1][1]) == 1)
        );
    }
}
