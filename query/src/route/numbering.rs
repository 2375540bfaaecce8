//! Numbering the vertices that a search comes to.

/// How many vertices share an allocation.
const CHUNK: usize = 256;

/// For each vertex, one more than its number. Neighbours have near slots, so a search that stays
/// in one place takes few chunks.
pub(super) struct Numbering(Vec<Option<Box<[u32; CHUNK]>>>);

impl Numbering {
    pub fn new(vertices: usize) -> Self {
        Self(vec![None; vertices.div_ceil(CHUNK)])
    }

    #[inline]
    pub fn get(&self, vertex: u32) -> Option<u32> {
        let chunk = self.0.get(vertex as usize / CHUNK)?.as_ref()?;
        chunk[vertex as usize % CHUNK].checked_sub(1)
    }

    /// The vertex must be one of the network's.
    #[inline]
    pub fn set(&mut self, vertex: u32, number: u32) {
        let chunk = self.0[vertex as usize / CHUNK].get_or_insert_with(|| Box::new([0; CHUNK]));
        chunk[vertex as usize % CHUNK] = number + 1;
    }
}
