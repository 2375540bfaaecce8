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
    let mut turn = 0;
    let mut key = [0; 16];
    for (place, shift) in key.iter_mut().zip((0..16).rev().map(|level| 4 * level)) {
        let step = STEPS[turn][((x >> shift & 15) << 4 | y >> shift & 15) as usize];
        (*place, turn) = (step as u8, usize::from(step >> 8 & 3));
    }
    u128::from_be_bytes(key)
}

#[cfg(test)]
mod tests {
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
