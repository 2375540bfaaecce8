//! Whole numbers in as few bytes each as the greatest of them takes.

/// Appends codes of up to `greatest`, and returns the bytes of each: none if that is 0.
#[inline]
pub fn put_codes(
    codes: impl ExactSizeIterator<Item = u64>,
    greatest: u64,
    out: &mut Vec<u8>,
) -> usize {
    let Some(highest_bit) = greatest.checked_ilog2() else { return 0 };
    let width = (highest_bit / 8 + 1) as usize;
    let start = out.len();
    let end = start + width * codes.len();
    // Each is written whole, and the next overwrites its high zeros.
    out.resize(end + size_of::<u64>(), 0);
    for (index, code) in codes.enumerate() {
        out[start + index * width..][..size_of::<u64>()].copy_from_slice(&code.to_le_bytes());
    }
    out.truncate(end);
    width
}

/// Replaces `codes` with the `count` codes that `bytes` are.
pub fn take_codes(bytes: &[u8], count: usize, codes: &mut Vec<u64>) {
    codes.clear();
    match bytes.len().checked_div(count) {
        None | Some(0) => codes.resize(count, 0),
        Some(1) => widen::<1>(bytes, codes),
        Some(2) => widen::<2>(bytes, codes),
        Some(3) => widen::<3>(bytes, codes),
        Some(4) => widen::<4>(bytes, codes),
        Some(5) => widen::<5>(bytes, codes),
        Some(6) => widen::<6>(bytes, codes),
        Some(7) => widen::<7>(bytes, codes),
        Some(_) => widen::<8>(bytes, codes),
    }
}

/// It is compiled for each width, so that the loop does not ask which.
fn widen<const WIDTH: usize>(bytes: &[u8], codes: &mut Vec<u64>) {
    let wide = |code: &[u8; WIDTH]| {
        let mut word = [0; size_of::<u64>()];
        word[..WIDTH].copy_from_slice(code);
        u64::from_le_bytes(word)
    };
    codes.extend(bytes.as_chunks().0.iter().map(wide));
}
