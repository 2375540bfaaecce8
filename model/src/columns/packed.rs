//! Some rows of a column as bytes, for a temporary file.
//!
//! First come the heads, or the one that all share. Then come the words of the values that need no
//! buffer, and last the text and bytes of the others.

use super::slot::{self, Slot, is_plain, length_of};
use super::{Cell, VectorBuilder, put_codes, take_codes};

/// In place of a head, stands for the long value of the row before.
const REPEAT: u64 = 0xfe;

impl VectorBuilder {
    /// Appends those rows, of which there is at least one, to `out`.
    pub fn pack(&self, rows: &[u32], out: &mut Vec<u8>) {
        let slots = self.slots.gather(rows);
        match *slots.heads(0..rows.len()) {
            [head] if is_plain(head) => {
                put_numbers(&[narrowed(head)], out);
                put_numbers(slots.words(), out);
            }
            [head] if length_of(head) <= slot::SHORT => {
                put_numbers(&[narrowed(head)], out);
                put_numbers(&[], out);
                self.buffers.copy_alike(head, slots.words(), out);
            }
            _ => {
                let head = |(slot, is_repeat): (Slot, bool)| {
                    if is_repeat { REPEAT } else { narrowed(slot.head) }
                };
                put_numbers(&slots.with_repeats().map(head).collect::<Vec<_>>(), out);
                let plain = slots.iter().filter(|slot| is_plain(slot.head));
                put_numbers(&plain.map(|slot| slot.word).collect::<Vec<_>>(), out);
                for (slot, is_repeat) in slots.with_repeats() {
                    if !is_plain(slot.head) && !is_repeat {
                        let all = self.buffers.holding(slot.head);
                        out.extend_from_slice(&all[slot.word as usize..][..slot.length()]);
                    }
                }
            }
        }
    }

    /// Adds so many rows that [`Self::pack`] wrote. `None` if `bytes` do not start with such.
    pub fn unpack(&mut self, rows: usize, bytes: &mut &[u8]) -> Option<()> {
        let heads: Vec<u64> = take_numbers(bytes)?.map(widened).collect();
        let mut words = take_numbers(bytes)?;
        match heads[..] {
            [head] if is_plain(head) => self.slots.extend_alike(head, words),
            [head] => {
                let length = length_of(head);
                self.extend_alike_from(head, rows, bytes.split_off(..length * rows)?)?;
            }
            _ => {
                for head in heads {
                    if head == REPEAT {
                        self.repeat(self.rows().checked_sub(1)?);
                        continue;
                    }
                    let mut slot = Slot { head, word: 0 };
                    slot.word = match is_plain(head) {
                        true => words.next()?,
                        false => {
                            self.unpack_buffered(head, bytes.split_off(..slot.length())?)?.word
                        }
                    };
                    self.slots.push(slot);
                }
            }
        }
        Some(())
    }

    /// Adds so many rows with that head, whose text or bytes are `bytes`, one after the other.
    pub(super) fn extend_alike_from(&mut self, head: u64, rows: usize, bytes: &[u8]) -> Option<()> {
        let (first, length) = (self.unpack_buffered(head, bytes)?.word, length_of(head));
        self.slots.extend_alike(head, (0..rows).map(|row| first + (row * length) as u64));
        Some(())
    }

    /// Keeps `bytes` in the buffer that such a head points to.
    #[inline]
    fn unpack_buffered(&mut self, head: u64, bytes: &[u8]) -> Option<Slot> {
        Some(self.buffers.keep(match head as u8 {
            slot::TEXT | slot::JSON => Cell::Text(str::from_utf8(bytes).ok()?),
            _ => Cell::Blob(bytes),
        }))
    }
}

/// A head without the zeros between its halves, so that it makes a short code.
#[inline(always)]
fn narrowed(head: u64) -> u64 {
    head >> 24 | head & 0xff
}

#[inline(always)]
fn widened(narrowed: u64) -> u64 {
    narrowed >> 8 << 32 | narrowed & 0xff
}

/// Their count, the least, and a code for how far each is above that.
fn put_numbers(numbers: &[u64], out: &mut Vec<u8>) {
    let least = numbers.iter().copied().min().unwrap_or(0);
    let any_bits = numbers.iter().fold(0, |bits, number| bits | (number - least));
    out.extend((numbers.len() as u32).to_le_bytes());
    out.extend(least.to_le_bytes());
    let width_at = out.len();
    out.push(0);
    out[width_at] = put_codes(numbers.iter().map(|number| number - least), any_bits, out) as u8;
}

fn take_numbers(bytes: &mut &[u8]) -> Option<impl ExactSizeIterator<Item = u64> + use<>> {
    let count = u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?) as usize;
    let least = u64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?);
    let width = usize::from(*bytes.split_off_first()?);
    let mut codes = Vec::new();
    take_codes(bytes.split_off(..width * count)?, count, &mut codes);
    Some(codes.into_iter().map(move |code| least.wrapping_add(code)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::columns::Vector;

    #[test]
    fn any_rows_of_any_column_come_back() {
        let long = "ü".repeat(40);
        let columns = [
            vec![Cell::Int(-1), Cell::Int(i64::MAX), Cell::Int(7)],
            vec![Cell::Null; 3],
            vec![Cell::Text("éa"), Cell::Text("abc"), Cell::Text("aé")],
            vec![Cell::Json(&long); 3],
            vec![Cell::Shape(&[1, 2]), Cell::Shape(&[3, 4]), Cell::Shape(&[5, 6])],
            vec![Cell::Interval(-3, -1), Cell::Blob(&[9]), Cell::Timestamp(5, Some(-60))],
            vec![Cell::Text(""), Cell::Null, Cell::Text(&long)],
        ];
        let (mut all, mut expected) = (VectorBuilder::default(), Vec::new());
        for cells in columns {
            let mut gathered = VectorBuilder::default();
            gathered.append(&cells.iter().copied().collect::<Vector>());
            for rows in [&[2, 0, 2, 2][..], &[1]] {
                let (mut bytes, mut alone) = (Vec::new(), VectorBuilder::default());
                gathered.pack(rows, &mut bytes);
                for column in [&mut alone, &mut all] {
                    let mut unread = &bytes[..];
                    assert_eq!(
                        (column.unpack(rows.len(), &mut unread), unread.len()),
                        (Some(()), 0)
                    );
                }
                let wanted = rows.iter().map(|&row| cells[row as usize]);
                let alone = alone.finish();
                assert_eq!(Vec::from_iter(alone.iter()), wanted.clone().collect::<Vec<Cell>>());
                expected.extend(wanted);
            }
        }
        assert_eq!(Vec::from_iter(all.finish().iter()), expected);
    }
}
